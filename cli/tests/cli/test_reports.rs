//! Coverage, the gas report, gas snapshots and profiles of `aevm test`; on both machines.

use serde_json::json;

use crate::support::Folder;
use crate::test_tools::TARGETS;

const GRADES: &str = r#"contract Grades =
  record state = { marks : map(int, int) }
  entrypoint init() = { marks = { [1] = 70 } }
  entrypoint grade(pupil : int) : int =
    let mark = state.marks[pupil]
    if (mark >= 50)
      mark / 10
    else
      mark * 2
  stateful entrypoint mark(pupil : int, mark : option(int)) =
    switch (mark)
      None => put(state{ marks = Map.delete(pupil, state.marks) })
      Some(m) => put(state{ marks[pupil] = m })
  entrypoint count() : int =
    Map.size(state.marks)
"#;

const TESTS: &str = r#"include "../src/grades.aes"
main contract T =
  stateful entrypoint test_pass() =
    let grades : Grades = Chain.create()
    grades.grade(1) + grades.grade(1) == 14
  stateful entrypoint test_marks() =
    let grades : Grades = Chain.create()
    grades.mark(2, Some(5))
    grades.mark(2, None)
"#;

const DEPLOYING: &str = r#"include "Test.aes"
contract interface G =
  entrypoint count : () => int
main contract U =
  entrypoint test_count() = (Address.to_contract(Test.deploy("../src/grades.aes", [])) : G).count() == 1
"#;

fn project() -> Folder {
    let folder = Folder::with("p/src/grades.aes", GRADES);
    folder.write("p/test/t.aes", TESTS);
    folder
}

#[test]
fn coverage_has_the_lines_and_the_branches_that_ran() {
    for target in TARGETS {
        let folder = project();
        let ran = folder.aevm_in("p", &format!("test --target {target} --lcov out/lcov.info"));
        ran.exits(0)
            .prints("...file ... lines ... branches  lines not run\nsrc/grades.aes ... 3/4 (75%)  9, ...15\n...");
        let lcov = folder.read("p/out/lcov.info");
        let branches: Vec<&str> = lcov.lines().filter_map(|line| line.strip_prefix("BRDA:")).collect();
        let line_and_count =
            |branch: &&str| format!("{} {}", branch.split(',').next().unwrap(), branch.rsplit(',').next().unwrap());
        let mut ways: Vec<String> = branches.iter().map(line_and_count).collect();
        ways.sort();
        assert_eq!(ways, ["11 1", "11 1", "6 0", "6 2"], "{lcov}");
        assert!(
            ["SF:src/grades.aes\n", "DA:7,2\n", "DA:9,0\n", "DA:12,1\n"].iter().all(|line| lcov.contains(line)),
            "{lcov}"
        );

        folder.write("p/test/u.aes", DEPLOYING);
        let coverage =
            folder.aevm_in("p", &format!("test --target {target} --coverage --json")).json()["coverage"].take();
        assert_eq!((&coverage[0]["lines"]["3"], &coverage[0]["lines"]["15"]), (&json!(3), &json!(1)), "{coverage}");
    }
}

#[test]
fn the_gas_report_and_the_profile_agree_with_the_trace() {
    for target in TARGETS {
        let folder = project();
        let json = folder.aevm_in("p", &format!("test --target {target} --gas-report --trace --profile --json")).json();
        let (test, rows) = (&json["files"][0]["tests"][1], json["gas_report"].as_array().unwrap());
        let mut marks = [1, 2].map(|index| test["trace"]["entries"][index]["gas_used"].as_u64().unwrap());
        marks.sort();
        let expected = json!({ "contract": "Grades", "function": "mark", "calls": 2, "min": marks[0], "median": marks[1], "max": marks[1] });
        assert_eq!((rows.len(), &rows[2]), (3, &expected));
        assert_eq!(test["profile"]["gas_used"], test["gas_used"]);
        let ran = folder.aevm_in("p", &format!("test --target {target} --gas-report --profile -f pass"));
        ran.prints("...self ...Grades.grade\n...entrypoint ...median...\nGrades.grade      2 ...");
    }
}

#[test]
fn a_snapshot_notices_changed_gas_and_is_read_with_care() {
    for target in TARGETS {
        let folder = project();
        let test = |flags: &str| folder.aevm_in("p", &format!("test --target {target} {flags}"));
        test("--check-snapshot").refuses("there is no gas snapshot .gas-snapshot; --snapshot writes one");
        test("--snapshot").exits(0);
        let saved = folder.read("p/.gas-snapshot");
        assert!(crate::support::matches(
            "# aevm gas snapshot 1\ntest/t.aes:T.test_marks ...\ntest/t.aes:T.test_pass ...",
            &saved
        ));
        folder.write(
            "p/.gas-snapshot",
            format!("\u{feff}{}", saved.trim_end().replace('\n', "\r\n").replace("pass ", "pass\t")),
        );
        test("./test/t.aes --check-snapshot").exits(0);
        test("--snapshot -f pass").exits(0);
        assert_eq!(folder.read("p/.gas-snapshot"), saved);

        folder
            .write("p/test/t.aes", TESTS.replace("test_marks", "test_new").replace("+ grades.grade(1) == 14", "== 7"));
        test("--check-snapshot").exits(1).prints(
            "...the gas differs from .gas-snapshot:
  test/t.aes:T.test_new is not in the snapshot
  test/t.aes:T.test_pass uses ... gas, not ... (-...)
  test/t.aes:T.test_marks is only in the snapshot
...",
        );
        for (contents, problem) in [
            (format!("{saved}<<<<<<< HEAD\n"), "line 4, `<<<<<<< HEAD`, is not a test and its gas"),
            (format!("{saved}test/t.aes:T.test_pass 1\n"), "line 4 has `test/t.aes:T.test_pass` a second time"),
            (saved.replace("snapshot 1", "snapshot 2"), "its version, 2, is not one"),
            ("my notes".to_owned(), "it does not start with"),
        ] {
            folder.write("p/other", &contents);
            ["--snapshot=other", "--check-snapshot=other"].iter().for_each(|flag| test(flag).refuses(problem));
            assert_eq!(folder.read("p/other"), contents);
        }
    }
}
