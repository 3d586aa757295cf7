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
