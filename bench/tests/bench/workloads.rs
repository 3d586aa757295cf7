//! What is timed.

use serde_json::Value;

use crate::support::{Folder, ONE, engines_of};

#[test]
fn the_built_in_workloads_agree_on_every_engine_and_yardstick() {
    let folder = Folder::with(&[]);
    let rows = folder.bench(&["--json", "--report", "report.html"]).rows();
    for machine in ["aevm", "fate"] {
        for kernel in ["fib", "collatz", "merge_sort", "queens", "modexp", "pool_math", "strings"] {
            assert_eq!(engines_of(&rows, kernel, machine), ["interp", "jit", "tiered", "revm", "native"], "{kernel}");
        }
        for call in ["swap", "routes", "merkle", "metadata", "orderbook", "loans", "dao"] {
            assert_eq!(engines_of(&rows, call, machine)[..3], ["interp", "jit", "tiered"], "{call}");
        }
        let is_last_stage = |row: &&Value| row["workload"] == "width_cents_again" && row["machine"] == machine;
        let tiered = rows.iter().rfind(is_last_stage).unwrap();
        assert!(tiered["meanwhile_vs_interp"].is_f64() && tiered["vs_first"].is_f64(), "{tiered}");
    }
    for kernel in ["bigint", "maps", "records"] {
        assert_eq!(engines_of(&rows, kernel, "fate"), ["interp", "jit", "tiered", "native"], "{kernel}");
    }
    assert_eq!(engines_of(&rows, "maps_store", "fate"), ["interp", "jit", "tiered"]);
    assert_eq!(engines_of(&rows, "signature", "aevm"), ["ed25519"]);
    let page = folder.read("report.html");
    assert_eq!(page.matches("<svg").count(), 2);
    assert_eq!(page.matches("logarithmic scale").count(), 2);
    assert!(page.contains("native is the same algorithm in plain Rust"));
    for title in ["Kernels on both machines", "Calls on both machines", "When values change width"] {
        assert!(page.contains(title), "{title}");
    }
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
fn a_stock_target_leaves_out_the_workloads_that_it_cannot_run() {
    let rows = Folder::with(&[]).bench(&["--json", "--engine", "interp", "--target", "lima"]).rows();
    assert_eq!(rows.iter().filter(|row| row["engine"] == "interp" && row["machine"] == "aevm").count(), 10);
    assert!(rows.iter().all(|row| row["machine"] == "aevm"));
}

#[test]
fn a_contract_that_only_shares_a_newer_workload_s_name_keeps_its_own_call() {
    let rows = Folder::with(&[("maps.aes", ONE)]).bench(&["maps.aes", "--json", "--engine", "interp"]).rows();
    assert_eq!(engines_of(&rows, "maps", "aevm")[0], "interp");
}

#[test]
fn a_missing_file_is_unreadable_input() {
    Folder::with(&[]).bench(&["no-such-file.json"]).fails(2, "no-such-file.json");
}
