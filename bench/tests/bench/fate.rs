//! Workloads on FATE.

use crate::support::{Folder, engines_of};

#[test]
fn revm_is_no_yardstick_for_a_namesake_that_computes_something_else() {
    let folder = Folder::with(&[("fib.aes", "contract Fib =\n  entrypoint run(n : int) = n + 1\n")]);
    let rows = folder.bench(&["fib.aes", "--json", "--target", "ceres", "--engine", "interp"]).rows();
    assert_eq!(engines_of(&rows, "fib", "fate"), ["interp"]);
}

#[test]
fn blocks_can_be_of_a_fate_token() {
    let folder = Folder::with(&[("token.aes", include_str!("../../workloads/token.aes"))]);
    let flags = "token.aes --json --target ceres --transactions 40 --rounds 1 --holders 5 --contention 0 --contracts 3";
    let rows = folder.bench(&flags.split(' ').collect::<Vec<_>>()).rows();
    for workload in ["transfer", "block", "legal_blocks"] {
        assert_eq!(engines_of(&rows, workload, "fate"), ["tiered"], "{workload}");
    }
}
