//! Whatever looks like a test either runs, fails the run or gets a warning.

use crate::support::Folder;

const GOOD: &str = "contract Good =\n  entrypoint test_true() = true\n";

#[test]
fn a_test_file_that_does_not_compile_fails_the_run() {
    for (name, text) in [
        ("typo.aes", "contract Typo =\n  entrypont test_false() = false\n"),
        ("split.aes", "contract Split =\n  entrypoint /* soon */ test_false() = 1 + true\n"),
        ("empty_test.aes", "contrct Typo =\n"),
        ("wrong_test.aes", "contract Wrong =\n  entrypoint checks() = 1 + true\n"),
    ] {
        let folder = Folder::with("t/good.aes", GOOD);
        folder.write(&format!("t/{name}"), text);
        folder.aevm("test t").exits(1).prints("...FAIL cannot be run...1 passed, 1 failed").says(name);
    }
}

#[test]
fn a_lookalike_gets_a_warning_with_the_reason() {
    let misnamed = "looks like a test, but does not run: the name of a test starts with `test_`";
    for (name, text, warning) in [
        ("a.aes", format!("{GOOD}  entrypoint testFalse() = false\n"), &*format!("t/a.aes:3: `testFalse` {misnamed}")),
        ("a.aes", format!("{GOOD}  entrypoint tset_false() = false\n"), "`tset_false` looks like a test"),
        ("a.aes", "contract A =\n  entrypoint false_test() = false\n".into(), "`false_test` looks like a test"),
        ("a.aes", format!("{GOOD}  function test_false() = false\n"), "it is a `function`"),
        ("a.aes", "namespace N =\n  function test_false() = false\n".into(), "t/a.aes:2: `test_false`"),
        ("a.aes", format!("{GOOD}main contract M =\n  entrypoint f() = 1\n"), "`Good` is not the main contract"),
        ("a_test.aes", "contract A =\n  entrypoint checks() = false\n".into(), "t/a_test.aes has no test"),
        ("a_test.aes.txt", GOOD.into(), "its name does not end in `.aes`"),
    ] {
        let folder = Folder::with("t/good.aes", GOOD);
        folder.write(&format!("t/{name}"), text);
        folder.aevm("test t").exits(0).says(warning);
        assert!(folder.aevm("test t --json").json()["warnings"][0].as_str().unwrap().contains(warning));
    }
}

#[test]
fn helpers_and_libraries_get_none() {
    let folder = Folder::with(
        "t/test_helpers.aes",
        "namespace H =\n  function test_bit(n : int) = n == 1\n  function one() = test_bit(1)\n",
    );
    folder.write("t/library.aes", "// test_this(), later\nnamespace L =\n  function testament() = \"test_a\"\n");
    let caller =
        "contract interface R =\n  entrypoint test_remote : () => int\ncontract T =\n  entrypoint test_a() = H.one()\n";
    folder.write("t/t.aes", format!("include \"test_helpers.aes\"\n{caller}"));
    folder.aevm("test t").exits(0).prints("...1 passed, 0 failed").is_quiet();
}
