//! `aevm build`, and choosing one contract of several.

use crate::support::Folder;

const TWO: &str = "contract First =\n  entrypoint f() = 1\ncontract Second =\n  entrypoint f() = 2\n";

#[test]
fn a_project_is_built_from_any_of_its_folders() {
    let folder = Folder::new();
    folder.aevm("new p").exits(0);
    folder.write("p/src/library.aes", "namespace Library =\n  function one() = 1\n");
    let ran = folder.aevm_in("p/test", "build");
    ran.exits(0)
        .is_quiet()
        .prints("contract  vm  bytes ...\nCounter    8 ... ../build/Counter.aeb  ../build/Counter.json");
    assert_eq!(folder.read("p/build/Counter.aeb"), folder.aevm_in("p", "compile src/counter.aes").value());
    folder
        .aevm_in("p", "run build/Counter.aeb add 2 --init 1 --aci build/Counter.json")
        .prints("3\nevent: Added($alice, 2)...");
}

#[test]
fn nothing_is_written_unless_all_compiles() {
    let folder = Folder::new();
    let built = folder.aevm("build examples -o out --json").exits(0).says("VM 128").json();
    let names: Vec<_> = built["contracts"].as_array().unwrap().iter().map(|it| it["name"].as_str().unwrap()).collect();
    assert_eq!(names, ["Exchange", "Fib", "PriceOracle", "Token"]);
    for (text, complaint) in [
        ("contrct Typo =\n", "more.aes:1"),
        (TWO, "more.aes:"),
        ("contract Fib =\n  entrypoint f() = 1\n", "both have a contract `Fib`"),
    ] {
        folder.write("examples/more.aes", text);
        folder.aevm("build examples --sophia 8").exits(1).says(complaint);
        assert!(!folder.path("build").exists());
    }
    folder.aevm("build examples/test").refuses("found no contract");
}

#[test]
fn a_flag_picks_the_contract() {
    let folder = Folder::with("two.aes", TWO);
    for target in ["dev", "ceres"] {
        assert_eq!(folder.aevm(&format!("run two.aes f --contract First --target {target}")).value(), "1");
        folder.aevm(&format!("deploy two.aes --contract Second --target {target}")).exits(0).prints("$second = ...");
        assert_eq!(folder.aevm("account second --json").json()["contract"]["name"], "Second");
        folder.aevm(&format!("compile two.aes --contract First --target {target} -o first.aeb")).exits(0);
        assert_eq!(folder.aevm("run first.aeb f").value(), "1");
    }
    folder.aevm("run two.aes f --contract Third").exits(1).says("Third");
    folder.aevm("run first.aeb f --contract First").refuses("a container holds one contract");
}
