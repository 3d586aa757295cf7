//! A folder in which to run `aevm-bench`.

use std::{fs, path::PathBuf, process::Command};

use serde_json::Value;
use tempfile::TempDir;

/// A contract whose only call needs no flags.
pub(crate) const ONE: &str = "contract One =\n  entrypoint one() = 1\n";

pub(crate) struct Folder(TempDir);

pub(crate) struct Run {
    pub(crate) status: Option<i32>,
    pub(crate) results: String,
    pub(crate) remarks: String,
}

impl Folder {
    pub(crate) fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (name, text) in files {
            fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
            fs::write(folder.path(name), text).unwrap();
        }
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn bench(&self, arguments: &[&str]) -> Run {
        self.bench_in(".", arguments)
    }

    pub(crate) fn bench_in(&self, subfolder: &str, arguments: &[&str]) -> Run {
        let mut command = Command::new(env!("CARGO_BIN_EXE_aevm-bench"));
        let output = command.current_dir(self.path(subfolder)).args(["--time", "0"]).args(arguments).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Run { status: output.status.code(), results: text(output.stdout), remarks: text(output.stderr) }
    }
}

impl Run {
    #[track_caller]
    pub(crate) fn succeeds(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.remarks);
        self
    }

    #[track_caller]
    pub(crate) fn fails(&self, status: i32, cause: &str) {
        assert!(self.status == Some(status) && self.remarks.contains(cause), "{:?}: {}", self.status, self.remarks);
    }

    #[track_caller]
    pub(crate) fn rows(self) -> Vec<Value> {
        serde_json::from_str(&self.succeeds().results).unwrap()
    }
}

pub(crate) fn engines_of<'a>(rows: &'a [Value], workload: &str, machine: &str) -> Vec<&'a str> {
    let rows = rows.iter().filter(|row| row["workload"] == workload && row["machine"] == machine);
    rows.map(|row| row["engine"].as_str().unwrap()).collect()
}
