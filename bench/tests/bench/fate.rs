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

#[test]
fn an_import_is_timed_alone_on_each_number_of_threads() {
    let flags = "--json --import-blocks 61 --import-holders 30 --import-rounds 1";
    let rows = Folder::with(&[]).bench(&flags.split(' ').collect::<Vec<_>>()).rows();
    let column = |field: &str| rows.iter().map(|row| row[field].as_u64()).collect::<Vec<_>>();
    assert_eq!(column("threads"), [Some(1), Some(2), None]);
    assert!((61 * 10..61 * 30).contains(&column("transactions")[0].unwrap()));
    assert_eq!(engines_of(&rows, "signature", "fate"), ["ed25519"]);
}
