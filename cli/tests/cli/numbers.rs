//! Numbers as people type them, in arguments and in flags.

use crate::support::Folder;

const ECHO: &str = "contract Echo =
  entrypoint init(_ : int) = ()
  entrypoint int(x : int) = x
  entrypoint both(x : list(int), s : string) = (x, s)
";

#[test]
fn an_argument_is_read_as_it_was_meant() {
    let folder = Folder::with("echo.aes", ECHO);
    folder.aevm("deploy echo.aes -1_0").exits(0);
    let quintillion = "1000000000000000000";
    for (typed, meant) in [
        ("-1_000", "-1000"),
        ("-0x10", "-16"),
        ("0x1ae", "430"),
        ("1ae", quintillion),
        ("1e18", quintillion),
        ("-1.5e3", "-1500"),
        ("-1,000", "-1000"),
    ] {
        assert_eq!(folder.aevm(&format!("run echo.aes int {typed} --init {typed} --json")).json()["value"], meant);
        assert_eq!(folder.aevm(&format!("call echo int {typed} --dry-run")).value(), meant);
        let [as_typed, plain] = [typed, meant].map(|it| folder.aevm(&format!("encode echo.aes int {it}")).value());
        assert_eq!(as_typed, plain);
    }
    assert_eq!(folder.aevm("call echo both '[1e2,-2e1]' '\"1e2\"'").value(), "([100, -20], \"1e2\")");
}

#[test]
fn a_flag_is_read_as_it_was_meant() {
    let folder = Folder::new();
    for gas in ["1,000", "1e3", "1_000", "0x3e8"] {
        folder.aevm(&format!("run examples/fib.aes fib 20 --gas {gas}")).prints("...gas: 1,000 ...");
    }
    folder.aevm("advance 1_000").prints("height: 1010");
    assert_eq!(folder.aevm("account erin --fund 1e18 --json").json()["balance"], "1000000000000000000");
    folder.write("t.aes", "contract T =\n  entrypoint test_any(n : int) = n == n\n");
    folder.aevm("test t.aes --runs 1e1 --seed 1_000").exits(0).prints("...(10 runs...");
}

#[test]
fn a_doubtful_number_gets_what_to_type() {
    let folder = Folder::with("echo.aes", ECHO);
    for (typed, cause) in [("1.5", "is not a whole number"), ("1,5ae", "has a comma"), ("10k", "is not a number")] {
        let ran = folder.aevm(&format!("run echo.aes int {typed} --init 0"));
        ran.says(&format!("argument 1 of `int`: `{typed}` {cause}")).refuses("write a number as in 1000, 1_000, 1e18");
    }
    folder.aevm("advance 1.000").refuses("write a number as in 1000, 1_000 or 1e6");
    folder.aevm("advance -1").refuses("is negative");
    folder.aevm("test --runs 0").refuses("`0` is too small");
}
