//! `aevm-conformance check` on small vectors, each right and then wrong, to see that every comparison can fail.

mod chains;
mod compiler;
mod fate;
mod language;
mod recompiled;
mod sample;

use serde_json::Value;

use crate::support::{Run, run};

/// Checks `vector`, with `files` beside it.
fn check(flags: &[&str], vector: &Value, files: &[(&str, &str)]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files.iter().chain([&("vector.json", &*vector.to_string())]) {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    run(folder.path(), &[&["check", "--engine", "interp", "vector.json"], flags].concat())
}

#[track_caller]
fn assert_passes(run: &Run) {
    assert_eq!((run.status, &*run.results), (Some(0), "1 passed, 0 failed\n"), "{}", run.remarks);
}

#[track_caller]
fn assert_fails(run: &Run, complaint: &str) {
    assert!(run.status == Some(1) && run.results.contains(complaint), "{}{}", run.results, run.remarks);
}
