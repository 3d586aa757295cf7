//! `aevm-conformance fuzz`, as a user runs it.

use crate::support::{Run, run};

fn fuzz(arguments: &[&str]) -> Run {
    run(tempfile::tempdir().unwrap().path(), &[&["fuzz"], arguments].concat())
}

/// The number before `what` in the statistics.
fn count(run: &Run, what: &str) -> u64 {
    let (before, _) = run.remarks.split_once(what).unwrap_or_else(|| panic!("no `{what}` in {}", run.remarks));
    before.split_whitespace().last().unwrap().parse().unwrap()
}

#[test]
fn each_generator_does_its_kind_of_work() {
    for (generator, cases, work) in [
        ("bytecode", "40", " compilations"),
        ("model", "100", " calls modelled"),
        ("fate", "40", " compilations"),
        ("fate", "40", " store maps"),
        ("mutation", "4", " compilations"),
        ("sophia", "10", " end well"),
        ("blocks", "2", " transactions applied"),
    ] {
        let run = fuzz(&["--seed", "7", "--generator", generator, "--cases", cases]);
        assert_eq!((run.status, &*run.results), (Some(0), &*format!("{cases} passed, 0 failed\n")));
        assert!(count(&run, work) > 0, "{generator}: {}", run.remarks);
    }
}

#[test]
fn shards_add_up_to_the_whole_however_many_workers_there_are() {
    let modelled = |flags: &[&str]| count(&fuzz(&[&["--generator", "model", "--cases", "200"], flags].concat()), " ok");
    let parts = ["1/3", "2/3", "3/3"].map(|shard| modelled(&["--shard", shard, "--jobs", "1"]));
    assert_eq!(parts.iter().sum::<u64>(), modelled(&["--jobs", "3"]));
}

#[test]
fn a_disagreement_is_shrunk_saved_and_replayed() {
    let (folder, always_aborts) =
        (tempfile::tempdir().unwrap(), r#"while read -r line; do echo '{"return_type":"abort"}'; done"#);
    let flags = ["fuzz", "--generator", "model", "--cases", "1", "--against", always_aborts];
    let found = run(folder.path(), &flags);
    assert_eq!(found.status, Some(1));
    assert!(found.results.contains("call 1 of 1: the other implementation differs"), "{}", found.results);
    assert!(found.results.ends_with("check fuzz-failures/model-1-0.json\n0 passed, 1 failed\n"), "{}", found.results);
    let saved = std::fs::read_to_string(folder.path().join("fuzz-failures/model-1-0.json")).unwrap();
    assert!(saved.contains(r#""code":"","#), "{saved}");

    let replayed = run(folder.path(), &["check", "fuzz-failures"]);
    assert_eq!(replayed.status, Some(1));
    assert!(replayed.results.contains(r#"return_type: expected "ok", found "abort""#), "{}", replayed.results);
    std::fs::write(folder.path().join("agreed.json"), saved.replace(r#"{"return_type":"abort"}"#, "null")).unwrap();
    assert_eq!(run(folder.path(), &["check", "agreed.json"]).results, "1 passed, 0 failed\n");
}

#[test]
fn a_disagreement_on_fate_is_shrunk_saved_and_replayed() {
    let (folder, always_aborts) =
        (tempfile::tempdir().unwrap(), r#"while read -r line; do echo '{"return_type":"abort"}'; done"#);
    let found = run(folder.path(), &["fuzz", "--generator", "fate", "--cases", "1", "--against", always_aborts]);
    assert!(found.results.contains("call 1 of 1\n  the other implementation differs"), "{}", found.results);
    assert!(!found.results.contains("\n  function "), "{}", found.results);
    let replayed = run(folder.path(), &["check", "fuzz-failures"]);
    assert_eq!((found.status, replayed.status), (Some(1), Some(1)));
    assert!(replayed.results.contains(r#"found "abort""#), "{}", replayed.results);
}

#[test]
fn bad_usage_is_refused_with_its_cause() {
    for (flags, cause) in [
        (&["--against", "exit 3"][..], "ended without an answer (exit status: 3)"),
        (&["--against", "echo hello"], "printed \"hello\", which is no answer"),
        (&["--against", "exec cat /dev/zero"], "a line of more than 64 MiB"),
        (&["--against", "cat", "--generator", "sophia"], "cannot run with --against"),
        (&["--shard", "0/2"], "I from 1 to N"),
        (&["--cases", "0"], "--cases"),
        (&["--generator", "poetry"], "possible values: bytecode"),
    ] {
        let run = fuzz(flags);
        assert_eq!((run.status, &*run.results), (Some(2), ""));
        assert!(run.remarks.contains(cause), "{}", run.remarks);
    }
}

#[test]
fn a_damaged_saved_case_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    for damaged in [r#"{"fuzz":"bytecode","case":{"engine":null,"calls":[]}}"#, r#"{"fuzz":"poetry"}"#] {
        std::fs::write(folder.path().join("case.json"), damaged).unwrap();
        assert_eq!(run(folder.path(), &["check", "case.json"]).status, Some(2), "{damaged}");
    }
}
