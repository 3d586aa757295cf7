//! A scratch folder with the examples in it, and checks on what a command prints.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use serde_json::Value;

pub(crate) const AEVM: &str = env!("CARGO_BIN_EXE_aevm");
pub(crate) const ENGINES: [&str; 3] = ["interp", "jit", "tiered"];
pub(crate) const BOB: &str = "ak_2oGddUJBjGHqP42BspdwNMtb8wB6cxrrN8sX4JQCa2mbip2Epk";

pub(crate) fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

pub(crate) struct Folder(tempfile::TempDir);

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &target)
        } else {
            _ = fs::copy(entry.path(), target).unwrap()
        }
    }
}

impl Folder {
    pub(crate) fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        copy_folder(&repository().join("examples"), &folder.path("examples"));
        folder
    }

    pub(crate) fn with(name: &str, contents: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write(name, contents);
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `aevm` with these arguments, which are split as a shell would split them.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = Command::new(AEVM);
        command.args(shlex::split(line).unwrap()).current_dir(self.0.path());
        command.env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub(crate) fn aevm(&self, line: &str) -> Ran {
        self.aevm_reading(line, b"")
    }

    pub(crate) fn aevm_in(&self, subfolder: &str, line: &str) -> Ran {
        Ran::of(line, self.command(line).current_dir(self.path(subfolder)).output().unwrap())
    }

    /// The input must fit a pipe's buffer.
    pub(crate) fn aevm_reading(&self, line: &str, input: &[u8]) -> Ran {
        let mut child = self.command(line).spawn().unwrap();
        _ = child.stdin.take().unwrap().write_all(input);
        Ran::of(line, child.wait_with_output().unwrap())
    }
}

#[derive(Debug)]
pub(crate) struct Ran {
    line: String,
    pub(crate) status: Option<i32>,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Ran {
    pub(crate) fn of(line: &str, output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { line: line.to_owned(), status: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }

    #[track_caller]
    pub(crate) fn check(&self, holds: bool, what: &str) -> &Self {
        assert!(
            holds,
            "`{}`: expected {what}\nstatus: {:?}\nout:\n{}\nerr:\n{}",
            self.line, self.status, self.out, self.err
        );
        self
    }

    #[track_caller]
    pub(crate) fn exits(&self, status: i32) -> &Self {
        self.check(self.status == Some(status), &format!("status {status}"))
    }

    /// Checks all of standard output against a [pattern](matches).
    #[track_caller]
    pub(crate) fn prints(&self, pattern: &str) -> &Self {
        self.check(matches(pattern, &self.out), &format!("the output\n{pattern}"))
    }

    #[track_caller]
    pub(crate) fn says(&self, part: &str) -> &Self {
        self.check(self.err.contains(part), &format!("`{part}` on standard error"))
    }

    #[track_caller]
    pub(crate) fn is_quiet(&self) -> &Self {
        self.check(self.err.is_empty(), "nothing on standard error")
    }

    /// Checks for bad usage or unreadable input: status 2, this message, and no result.
    #[track_caller]
    pub(crate) fn refuses(&self, part: &str) {
        self.exits(2).says(part).prints("");
    }

    /// The first line of a command that went well.
    #[track_caller]
    pub(crate) fn value(&self) -> String {
        self.exits(0).out.lines().next().unwrap_or_default().to_owned()
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        let parsed = serde_json::from_str(&self.out);
        self.check(parsed.is_ok(), "JSON");
        parsed.unwrap()
    }
}

/// Whether the text is the pattern, in which `...` stands for anything. Space at the ends of lines does not count.
pub(crate) fn matches(pattern: &str, text: &str) -> bool {
    let tidy = |text: &str| text.trim_end().lines().map(str::trim_end).collect::<Vec<_>>().join("\n");
    let (pattern, text) = (tidy(pattern), tidy(text));
    let Some((start, rest)) = pattern.split_once("...") else { return pattern == text };
    let (middle, end) = rest.rsplit_once("...").unwrap_or(("", rest));
    let inner = text.strip_prefix(start).and_then(|text| text.strip_suffix(end));
    inner.and_then(|inner| middle.split("...").try_fold(inner, |text, part| Some(text.split_once(part)?.1))).is_some()
}

pub(crate) fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The names and attributes of all elements, and all text, of a document that must be well-formed XML.
pub(crate) fn xml_parts(xml: &str) -> Vec<String> {
    use quick_xml::events::Event;
    let (mut reader, mut parts) = (quick_xml::Reader::from_str(xml), Vec::new());
    let unescaped = |bytes: &[u8]| quick_xml::escape::unescape(&String::from_utf8_lossy(bytes)).unwrap().into_owned();
    loop {
        match reader.read_event().unwrap() {
            Event::Start(tag) | Event::Empty(tag) => {
                parts.push(format!("<{}>", unescaped(tag.name().as_ref())));
                let attributes = tag.attributes().map(Result::unwrap);
                parts.extend(attributes.map(|it| format!("{}={}", unescaped(it.key.as_ref()), unescaped(&it.value))));
            }
            Event::Text(text) => parts.push(unescaped(&text)),
            Event::Eof => return parts,
            _ => {}
        }
    }
}

#[test]
fn a_pattern_can_fail() {
    assert!(matches("a...c\n...e", "abc\nde\n") && matches("...", ""));
    assert!(!matches("a", "ab") && !matches("ab...bc", "abc") && !matches("...b...a...", "ab") && !matches("", "a"));
}
