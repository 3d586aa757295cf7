//! `aevm.toml`, and the one chain of a project.

use crate::saved_files::saved_forms;
use crate::support::Folder;

const SOURCE: &str = "include \"five.aes\"\ncontract C =\n  entrypoint f(x : int) = x mod Five.get()\n";
const SETTINGS: &str = "# Café\nsophia = 4\ntarget = \"lima\"\ninclude = [\n  \"lib\",\n]\n";

fn project(settings: impl AsRef<[u8]>) -> Folder {
    let folder = Folder::with("aevm.toml", settings);
    folder.write("src/c.aes", SOURCE);
    folder.write("lib/five.aes", "namespace Five =\n  function get() = 5\n");
    folder
}

#[test]
fn the_file_holds_at_and_below_its_folder_and_flags_beat_it() {
    let folder = project(SETTINGS);
    assert_eq!(folder.aevm("run src/c.aes f -2").is_quiet().value(), "4");
    assert_eq!(folder.aevm_in("src", "run c.aes f -2").value(), "4");
    assert_eq!(folder.aevm_in("src", "run c.aes f -2 --sophia 8").value(), "-2");
    let vm = |flags: &str| folder.aevm_in("src", &format!("disasm c.aes --json {flags}")).exits(0).json()["vm"].take();
    assert_eq!([vm("--sophia 8"), vm("--sophia 8 --target dev")], [6, 128]);
    folder.write("other/five.aes", "namespace Five =\n  function get() = 7\n");
    assert_eq!(folder.aevm("run src/c.aes f 6 -i other").value(), "6");
    folder.aevm_in("src", "aci c.aes").exits(0).prints("...type_defs...");
    folder.aevm_in("src", "encode c.aes f 1").exits(0);

    folder.aevm("compile src/c.aes --sophia 8 --target dev -o c.aeb").exits(0);
    assert_eq!(folder.aevm("disasm c.aeb --json").json()["vm"], 128);
    folder.write("src/aevm.toml", "include = '../lib'");
    assert_eq!(folder.aevm_in("src", "run c.aes f -2").value(), "-2");
}

#[test]
fn a_test_deploys_with_the_projects_settings() {
    let folder = project(SETTINGS);
    folder.write(
        "test/t.aes",
        "include \"Test.aes\"
contract interface C =
  entrypoint f : (int) => int
contract T =
  entrypoint test_f() =
    let c : C = Address.to_contract(Test.deploy(\"../src/c.aes\", []))
    c.f(-2) == 4
",
    );
    folder.aevm_in("test", "test --sophia 8 --target dev").exits(0).is_quiet();
}

#[test]
fn the_file_is_read_however_it_was_saved() {
    let legacy = SETTINGS.chars().map(|character| character as u8).collect();
    let loose = "sophia = \"4\"\ntarget = 'Lima'\ninclude = ['.\\lib']".into();
    for form in saved_forms(SETTINGS).into_iter().chain([legacy, loose]) {
        assert_eq!(project(form).aevm("run src/c.aes f -2").value(), "4");
    }
}

#[test]
fn a_mistake_in_the_file_is_named_with_its_line() {
    for (line, complaint) in [
        ("sofia = 8", "unknown key `sofia`; did you mean `sophia`?"),
        ("dialect = 8", "unknown key `dialect`; the dialect's key is `sophia`"),
        ("[project]", "unknown section `project`"),
        ("sophia = 5", "`5` is not a Sophia dialect"),
        ("sophia = 8.0", "`sophia` has the wrong kind of value; write it as in `sophia = 8`"),
        ("target = \"mars\"", "`mars` is not a target; choose one of roma, "),
        ("include = [\"lib\", 1]", "a folder's name needs double quotes"),
        ("include = [\"lbi\"]", "there is no folder `lbi`"),
        ("extensions = false", "duplicate key"),
        ("target = lima", ""),
    ] {
        let folder = project(format!("extensions = true\n\n{line}\n"));
        folder.aevm_in("src", "compile c.aes").refuses(&format!("../aevm.toml:3: {complaint}"));
    }
    project("target = “lima”").aevm("test").refuses("typographic quotes");
}

#[test]
fn a_command_in_a_subfolder_finds_the_projects_chain() {
    for has_project_file in [true, false] {
        let folder = Folder::new();
        folder.aevm("new p").exits(0);
        if !has_project_file {
            std::fs::remove_file(folder.path("p/aevm.toml")).unwrap();
        }
        folder.aevm_in("p/src", "deploy counter.aes 3").exits(0).is_quiet();
        folder.aevm_in("p/test", "advance").prints("height: 11");
        folder.aevm_in("p", "advance").prints("height: 12");
        assert_eq!(folder.aevm_in("p/test", "call counter add 1").value(), "4");
        assert!(!folder.path("p/src/.aevm").exists() && !folder.path("p/test/.aevm").exists());
    }
}

#[test]
fn outside_a_project_a_second_chain_points_to_the_first() {
    let folder = Folder::new();
    folder.aevm("advance 5").exits(0);
    folder.aevm_in("examples", "state c").refuses("`--state ../.aevm` uses the one there");
    folder.aevm_in("examples", "advance").prints("height: 11").says("a new chain starts in .aevm");
    folder.write("aevm.toml", "");
    folder.aevm_in("examples", "advance").prints("height: 12").is_quiet();
}
