//! The files that flags name: none replaces an input, and each gets its folder.

use crate::support::Folder;

const SOURCE: &str = "include \"one.inc\"\ncontract C =\n  entrypoint test_f() = One.get() == 1\n";

fn with_inputs() -> Folder {
    let folder = Folder::with("c.txt", SOURCE);
    folder.write("one.inc", "namespace One =\n  function get() = 1\n");
    folder.write("aevm.toml", "sophia = 8\n");
    folder.aevm("deploy c.txt").exits(0);
    folder
}

const WRITERS: [&str; 5] = [
    "compile c.txt -o ",
    "profile c.txt test_f --svg ",
    "run c.txt test_f --trace-steps=",
    "deploy c.txt --trace-steps=",
    "test c.txt --junit ",
];

#[test]
fn no_input_source_or_chain_is_overwritten() {
    let folder = with_inputs();
    std::fs::hard_link(folder.path("c.txt"), folder.path("twin")).unwrap();
    for victim in
        ["c.txt", "./examples/../c.txt", "twin", "one.inc", "examples/fib.aes", "aevm.toml", ".aevm/chain.aevm"]
    {
        for writer in WRITERS {
            folder.aevm(&format!("{writer}{victim}")).exits(2).says("would be overwritten");
        }
    }
    assert_eq!(folder.read("c.txt"), SOURCE);
    folder.aevm("call c test_f").exits(0);
    folder.aevm("compile c.txt -o c.aeb").exits(0);
    folder.aevm("profile c.aeb test_f --svg c.aeb").refuses("would be overwritten");
    folder.aevm("compile c.txt --create_json_aci -o one.inc").refuses("would be overwritten");
}

#[test]
fn a_missing_folder_is_made_and_an_impossible_one_is_refused_before_the_work() {
    let folder = with_inputs();
    for (index, writer) in WRITERS.iter().enumerate() {
        folder.aevm(&format!("{writer}reports/{index}/out")).exits(0);
        assert!(!folder.read(&format!("reports/{index}/out")).is_empty());
        folder.aevm(&format!("{writer}c.txt/out")).refuses("cannot make the folder of c.txt/out");
        folder.aevm(&format!("{writer}reports")).refuses("reports is a folder");
    }
}
