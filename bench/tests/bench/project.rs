//! How a source is compiled: by flags, by the project's file, or as detected.

use crate::support::{Folder, ONE};

#[test]
fn the_project_file_holds_below_it_and_flags_beat_it() {
    // `Call.fee` is in no stock VM.
    let source = "include \"fees.aes\"\ncontract C =\n  entrypoint f() = Fees.paid()\n";
    let folder = Folder::with(&[
        ("aevm.toml", "sophia = 8\ntarget = \"lima\"\ninclude = [\"lib\"]\n"),
        ("lib/fees.aes", "namespace Fees =\n  function paid() = Call.fee\n"),
        ("src/c.aes", source),
    ]);
    let bench = |flags: &[&str]| folder.bench_in("src", &[&["c.aes", "--engine", "interp"], flags].concat());
    bench(&[]).fails(1, "Call.fee");
    bench(&["--target", "dev"]).succeeds();
    bench(&["--target", "dev", "--sophia", "2"]).fails(1, "entrypoint");
}

#[test]
fn a_bad_project_file_is_refused_with_its_line() {
    let folder = Folder::with(&[("aevm.toml", "sophia = 8\ntraget = \"lima\"\n"), ("one.aes", ONE)]);
    folder.bench(&["one.aes"]).fails(2, "aevm.toml:2");
}

#[test]
fn detection_says_when_it_passes_over_sophia_8() {
    let folder = Folder::with(&[("old.aes", "contract Old =\n  function one() = 1\n")]);
    let remarks =
        |flags: &[&str]| folder.bench(&[&["old.aes", "--engine", "interp"], flags].concat()).succeeds().remarks;
    assert!(remarks(&[]).contains("is read as Sophia 2"));
    assert!(!remarks(&["--sophia", "2"]).contains("is read as"));
}
