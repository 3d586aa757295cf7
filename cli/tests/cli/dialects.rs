//! Detection of the dialect: it says what it did, and never lets a test prove another program than is deployed.

use crate::support::Folder;

/// Meant as Sophia 8, but it lacks `include "String.aes"`.
const SPLIT: &str = "contract Split =
  entrypoint label(s : string) = String.concat(\"#\", s)
  entrypoint rest(n : int) = n mod 2
";

const SPLIT_TEST: &str = "include \"Test.aes\"
include \"String.aes\"
include \"../src/split.aes\"
main contract SplitTest =
  stateful entrypoint test_rest() =
    let s : Split = Chain.create()
    Test.assert_eq(s.rest(-7), -1)
";

/// Meant as Sophia 8, with `function` for `entrypoint`.
const SAFE: &str = "contract Safe =
  function pay(to : address) = Chain.spend(to, Contract.balance)
  function test_nothing() = true
";

#[test]
fn a_contract_is_tested_in_the_dialect_that_it_is_deployed_in() {
    let folder = Folder::with("src/split.aes", SPLIT);
    folder.write("test/split_test.aes", SPLIT_TEST);
    let ran = folder.aevm("test test");
    ran.exits(1).says("src/split.aes is tested as Sophia 8, but would be deployed as Sophia 4").says("split.aes:2");
    folder.aevm("test test --sophia 8").exits(0).says("src/split.aes compiles only inside its test");
    folder.write("src/split.aes", format!("include \"String.aes\"\n{SPLIT}"));
    folder.aevm("test test --no-warnings").exits(0).is_quiet();
    folder.aevm("deploy src/split.aes").exits(0).is_quiet();
    assert_eq!(folder.aevm("call split rest -7").value(), "-1");
}

#[test]
fn every_command_says_when_detection_passes_over_sophia_8() {
    let folder = Folder::with("safe.aes", SAFE);
    let calldata = folder.aevm("encode safe.aes pay bob").value();
    let decode = format!("decode safe.aes {calldata}");
    let with_dialect = ["run safe.aes pay bob", "profile safe.aes pay bob", "deploy safe.aes", "compile safe.aes"];
    let with_dialect = [&with_dialect[..], &["disasm safe.aes", "encode safe.aes pay bob", &decode]].concat();
    for line in with_dialect.iter().chain(&["aci safe.aes", "test safe.aes", "compile --create_stub_aci safe.aes"]) {
        let ran = folder.aevm(&format!("{line} --json"));
        ran.exits(0)
            .says("safe.aes is read as Sophia 2")
            .says("anyone can call")
            .says("Sophia 8 refuses it at safe.aes:");
        ran.check(!with_dialect.contains(line) || ran.json()["sophia"] == 2, "the dialect");
        let named = folder.aevm(&format!("{line} --sophia 2"));
        named.exits(0).check(!named.err.contains("read as"), "no note");
    }
    assert_eq!(folder.aevm("test safe.aes --json").json()["files"][0]["sophia"], 2);
    assert_eq!(folder.aevm("run examples/fib.aes fib 1 --json").is_quiet().json()["sophia"], 8);
    folder
        .write("t.aes", "include \"Test.aes\"\ncontract T =\n  entrypoint test_a() = Test.deploy(\"safe.aes\", [])\n");
    folder.aevm("test t.aes").exits(0).says("safe.aes is read as Sophia 2");
}

#[test]
fn code_that_no_network_runs_comes_with_a_note_unless_it_was_asked_for() {
    let folder = Folder::new();
    folder.aevm("compile examples/fib.aes").exits(0).says("VM 128, which no network runs; `--target ");
    for flags in ["--target dev", "--target lima", "--sophia 4"] {
        folder.aevm(&format!("compile examples/fib.aes {flags}")).exits(0).is_quiet();
    }
}
