//! Help, completions and colour.

use crate::support::{Folder, Ran};

/// The subcommands that `aevm --help` lists.
pub(crate) fn commands(folder: &Folder) -> Vec<String> {
    let help = folder.aevm("--help").out;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<String> = listed.filter_map(|line| line.split_whitespace().next()).map(str::to_owned).collect();
    assert!(commands.len() > 15);
    commands.into_iter().filter(|command| command != "help").collect()
}

#[test]
fn every_command_has_examples_that_parse() {
    let folder = Folder::new();
    for command in commands(&folder) {
        let help = folder.aevm(&format!("{command} --help"));
        let examples = help.exits(0).out.split_once("Examples:\n").unwrap().1.lines();
        for example in examples.flat_map(|line| line.split("&&")).filter_map(|part| part.trim().strip_prefix("aevm ")) {
            // Arguments are read from the left, so a wrong one is refused before `--help` is seen.
            folder.aevm(&format!("{} --help", example.split(['<', '>', '#']).next().unwrap())).exits(0);
        }
    }
    folder.aevm("run --no-such-flag --help").exits(2);
    folder.aevm("").exits(2).says("Usage");
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        Folder::new().aevm(&format!("completions {shell}")).exits(0).prints("...trace-steps...");
    }
}

#[test]
fn colour_follows_the_flag_the_environment_and_pipes() {
    let folder = Folder::with("bad.aes", "contract");
    for line in ["compile bad.aes", "run examples/fib.aes fib 1"] {
        let has_colour = |flags: &str, variables: &[&str]| {
            let mut command = folder.command(&format!("{line} {flags}"));
            let ran = Ran::of(line, command.envs(variables.iter().map(|name| (name, "1"))).output().unwrap());
            (ran.out + &ran.err).contains('\u{1b}')
        };
        assert!(has_colour("--color always", &[]) && has_colour("", &["CLICOLOR_FORCE"]));
        assert!(!has_colour("", &[]) && !has_colour("", &["CLICOLOR_FORCE", "NO_COLOR"]));
        assert!(!has_colour("--color never", &["CLICOLOR_FORCE"]));
    }
}

#[test]
fn a_contract_cannot_steer_the_terminal() {
    let folder = Folder::with("c.aes", "contract C =\n  entrypoint f() : int = abort(\"\\x1b]0;owned\\x07\\n\")\n");
    let ran = folder.aevm("run c.aes f --trace --color always");
    ran.exits(1)
        .prints("...\\u{1b}]0;owned\\u{7}\\n...")
        .check(!ran.out.contains("\u{1b}]"), "no escape of the contract's");
}

#[cfg(unix)]
#[test]
fn a_files_name_cannot_steer_the_terminal() {
    let folder = Folder::new();
    let name = |stem: &str| format!("t/{stem}\u{1b}]0;x\u{7}\u{9b}\u{202e}.aes");
    folder.write(&name("bad"), "contract C =\n  entrypoint test_f() = 1 + true\n");
    folder.write(&name("old"), "contract C =\n  function test_f(unused) = 1 / 0\n  function testG() = 1\n");
    let [bad, old] = ["bad", "old"].map(name);
    let lines = ["compile BAD", "compile BAD --json", "compile OLD", "compile BAD OLD", "run OLD test_f 1 --trace"];
    for line in lines.into_iter().chain(["profile OLD test_f 1", "disasm OLD", "test t", "run OLD.txt f", "new OLD.d"])
    {
        let ran = folder.aevm(&format!("{} --color always", line.replace("BAD", &bad).replace("OLD", &old)));
        let all = format!("{}{}", ran.out, ran.err);
        let is_json = line.contains("--json");
        let is_raw =
            all.contains("\u{1b}]") || all.contains(['\u{7}', '\u{9b}']) || all.contains('\u{202e}') && !is_json;
        ran.check(all.contains("]0;x") && !is_raw, "the name, escaped");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_terminal_gets_readable_text_and_a_program_the_canonical_form() {
    let source = "contract C =
  type state = string
  datatype event = Said(string)
  entrypoint init() = \"Zoë\"
  entrypoint f() =
    Chain.event(Said(state))
    (state, \"\\x1b\")
";
    let folder = Folder::with("c.aes", source);
    folder.aevm("deploy c.aes").exits(0);
    let on_terminal = |line: &str| {
        // `script` is part of util-linux.
        let mut script = std::process::Command::new("script");
        script
            .args(["-qec", &format!("\"$AEVM\" {line} --color never"), "/dev/null"])
            .env("AEVM", crate::support::AEVM);
        Ran::of(line, script.current_dir(folder.path("")).output().unwrap())
    };
    on_terminal("call c f").prints("...(\"Zoë\", \"\\x{1b}\")\nevent: Said(\"Zoë\")...");
    on_terminal("state c").prints("...\"Zoë\"...");
    on_terminal("state c --json").prints(r#"...{"state":"\"Zo\\x{eb}\""}..."#);
    assert_eq!(folder.aevm("state c").value(), r#""Zo\x{eb}""#);
}
