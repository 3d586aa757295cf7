//! Running `aevm-conformance`.

use std::{path::Path, process::Command};

pub(crate) struct Run {
    pub(crate) status: Option<i32>,
    pub(crate) results: String,
    pub(crate) remarks: String,
}

pub(crate) fn run(folder: &Path, arguments: &[&str]) -> Run {
    let output =
        Command::new(env!("CARGO_BIN_EXE_aevm-conformance")).current_dir(folder).args(arguments).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run { status: output.status.code(), results: text(output.stdout), remarks: text(output.stderr) }
}
