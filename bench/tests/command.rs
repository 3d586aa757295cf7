//! `aevm-bench` through its binary. These tests look at answers and shapes, never at times.

use std::{
    fs,
    process::{Command, Output},
};

use serde_json::Value;

fn bench(arguments: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_aevm-bench")).args(["--time", "0"]).args(arguments).output().unwrap()
}

fn rows(output: &Output) -> Vec<Value> {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn engines_of<'a>(rows: &'a [Value], workload: &str) -> Vec<&'a str> {
    rows.iter().filter(|row| row["workload"] == workload).map(|row| row["engine"].as_str().unwrap()).collect()
}

#[test]
fn the_built_in_workloads_agree_on_every_engine_and_yardstick() {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("report.html");
    let rows = rows(&bench(&["--json", "--report", page.to_str().unwrap()]));
    for kernel in ["fib", "collatz", "merge_sort", "queens", "modexp", "pool_math", "strings"] {
        assert_eq!(engines_of(&rows, kernel), ["interp", "jit", "tiered", "revm", "native"], "{kernel}");
    }
    assert_eq!(engines_of(&rows, "swap"), ["interp", "jit", "tiered"]);
    assert_eq!(engines_of(&rows, "signature"), ["ed25519"]);
    let page = fs::read_to_string(page).unwrap();
    assert_eq!(page.matches("<svg").count(), 2);
    assert!(!page.contains("src=") && !page.contains("href="));
}

#[test]
fn a_user_names_the_call_of_their_own_contract() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("mine.v2.aes");
    fs::write(
        &file,
        "contract Mine =\n  type state = int\n  entrypoint init(x : int) = x\n  entrypoint add(y : int) = state + y\n",
    )
    .unwrap();
    let file = file.to_str().unwrap();
    let rows = rows(&bench(&[file, "--json", "--engine", "interp", "--init", "2", "--call", "add", "-3"]));
    assert_eq!(engines_of(&rows, "mine")[0], "interp");

    let without_call = bench(&[file, "--init", "2"]);
    assert_eq!(without_call.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&without_call.stderr).contains("--call"));
}

#[test]
fn a_missing_file_is_unreadable_input() {
    let output = bench(&["no-such-file.json"]);
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("no-such-file.json"));
}
