//! Runs the examples of README.md and of every page under docs/, each page in a folder with a copy of examples/.
//!
//! - A fenced block whose first line is `// NAME.aes` is saved under that name. So is one marked `file=NAME`.
//! - In a `console` block, each `$ ` line runs in `sh`. The lines after it, if any, are what it must print, with or
//!   without standard error; `...` stands for anything. It must succeed, unless those lines show a failure.
//! - `cargo run … -- ARGS` runs as `aevm ARGS`. Other uses of cargo, and the project's other binaries, are left out.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{AEVM, Folder, Ran, matches, repository};

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(repository().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    docs.chain([repository().join("README.md")])
        .filter(|path| path.is_file() && path.extension().is_some_and(|it| it == "md"))
        .collect()
}

/// Each fenced block, with the text after its opening fence.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("\n```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap_or((block, "")))
}

fn as_script(command: &str) -> Option<String> {
    match command.split_once(" -- ") {
        Some((cargo, args)) if cargo.starts_with("cargo run") && !cargo.contains("aevm-") => {
            Some(format!("aevm {args}"))
        }
        _ if ["cargo ", "aevm-", "target/", ".ci/"].iter().any(|other| command.starts_with(other)) => None,
        _ => Some(command.to_owned()),
    }
}

struct Shell {
    folder: Folder,
    directory: PathBuf,
    commands_run: usize,
}

impl Shell {
    fn run(&mut self, command: &str, expected: &str) {
        let Some(script) = as_script(command) else { return };
        let path = format!("{}:{}", Path::new(AEVM).parent().unwrap().display(), std::env::var("PATH").unwrap());
        let wrapped = format!("{script}\nstatus=$?; pwd >{:?}; exit $status", self.folder.path(".pwd"));
        let mut shell = Command::new("sh");
        shell.args(["-c", &wrapped]).current_dir(&self.directory).env("PATH", path).env("NO_COLOR", "1");
        let ran = Ran::of(command, shell.output().unwrap());
        self.directory = self.folder.read(".pwd").trim_end().into();
        self.commands_run += 1;

        let shows_failure = ["error", "abort", "failed:", "FAIL", "revert"].iter().any(|word| expected.contains(word));
        ran.check(ran.status == Some(0) || shows_failure && matches!(ran.status, Some(1 | 2)), "success");
        let views = [ran.out.clone(), format!("{}{}", ran.out, ran.err), format!("{}{}", ran.err, ran.out)];
        ran.check(
            expected.trim().is_empty() || views.iter().any(|view| matches(expected, view)),
            &format!("the output\n{expected}"),
        );
    }

    fn follow(&mut self, info: &str, block: &str) {
        let named = block
            .lines()
            .next()
            .and_then(|line| line.strip_prefix("// "))
            .filter(|name| name.ends_with(".aes") && !name.contains(' '));
        if let Some(name) = named.or(info.split_once("file=").map(|(_, name)| name.trim())) {
            self.folder.write(self.directory.join(name).to_str().unwrap(), format!("{block}\n"));
        } else if info.trim() == "console" {
            for step in format!("\n{}", block.replace("\\\n", " ")).split("\n$ ").skip(1) {
                let (command, expected) = step.split_once('\n').unwrap_or((step, ""));
                self.run(command, expected);
            }
        }
    }
}

#[test]
fn every_page_does_what_it_says() {
    let follow = |page: &Path| {
        let folder = Folder::new();
        let mut shell = Shell { directory: folder.path(""), folder, commands_run: 0 };
        blocks(&fs::read_to_string(page).unwrap()).for_each(|(info, block)| shell.follow(info, block));
        shell.commands_run
    };
    let commands_run: usize = std::thread::scope(|scope| {
        let spawn = |page: PathBuf| {
            std::thread::Builder::new().name(page.display().to_string()).spawn_scoped(scope, move || follow(&page))
        };
        let threads: Vec<_> = pages().into_iter().map(spawn).collect();
        threads.into_iter().map(|thread| thread.unwrap().join().expect("the page above is wrong")).sum()
    });
    assert!(commands_run > 30, "only {commands_run} commands were found");
}

#[test]
fn the_manual_has_every_command_and_flag() {
    let folder = Folder::new();
    let manual: String = pages().iter().map(|page| fs::read_to_string(page).unwrap()).collect();
    for command in crate::terminal::commands(&folder) {
        assert!(manual.contains(&format!("aevm {command}")), "{command}");
        let help = folder.aevm(&format!("{command} -h")).out;
        let flags = help.lines().filter(|line| line.trim_start().starts_with('-'));
        for flag in flags.filter_map(|line| line.split([' ', '[']).find(|word| word.starts_with("--"))) {
            assert!(manual.contains(flag), "{command} {flag}");
        }
    }
}
