//! What is timed.

use crate::support::{Folder, engines_of};

#[test]
fn the_built_in_workloads_agree_on_every_engine_and_yardstick() {
    let folder = Folder::with(&[]);
    let rows = folder.bench(&["--json", "--report", "report.html"]).rows();
    for kernel in ["fib", "collatz", "merge_sort", "queens", "modexp", "pool_math", "strings"] {
        assert_eq!(engines_of(&rows, kernel, "aevm"), ["interp", "jit", "tiered", "revm", "native"], "{kernel}");
    }
    assert_eq!(engines_of(&rows, "swap", "aevm"), ["interp", "jit", "tiered"]);
    assert_eq!(engines_of(&rows, "signature", "aevm"), ["ed25519"]);
    let page = folder.read("report.html");
    assert_eq!(page.matches("<svg").count(), 2);
    assert_eq!(page.matches("logarithmic scale").count(), 2);
    assert!(page.contains("native is the same algorithm in plain Rust"));
    assert!(!page.contains("src=") && !page.contains("href="));
}

#[test]
fn a_user_names_the_call_of_their_own_contract() {
    let source =
        "contract Mine =\n  type state = int\n  entrypoint init(x : int) = x\n  entrypoint add(y : int) = state + y\n";
    let folder = Folder::with(&[("mine.v2.aes", source)]);
    let rows =
        folder.bench(&["mine.v2.aes", "--json", "--engine", "interp", "--init", "2", "--call", "add", "-3"]).rows();
    assert_eq!(engines_of(&rows, "mine", "aevm")[0], "interp");
    folder.bench(&["mine.v2.aes", "--init", "2"]).fails(1, "--call");
}

#[test]
fn a_missing_file_is_unreadable_input() {
    Folder::with(&[]).bench(&["no-such-file.json"]).fails(2, "no-such-file.json");
}
