//! `build`: the containers and ACIs of a whole project.

use std::path::PathBuf;

use aevm_devkit::project::{self, Project};
use aevm_devkit::text::{grouped, shown};
use aevm_devkit::{Error, build};
use clap::Args;
use serde_json::json;

use super::Ending;
use super::compile::note_unusable_target;
use crate::console::{Console, with_progress};
use crate::flags::{CompilerFlags, JsonFlag};
use crate::{Verdict, table};

/// Compile every contract of a project to a container and a JSON ACI
#[derive(Args)]
#[command(after_help = "\
Tests and libraries are left out. Nothing is written unless every contract compiles.

Examples:
  aevm build
  aevm build contracts --target ceres -o artifacts")]
pub(crate) struct Build {
    /// Files, or folders to search [default: the project, or the current folder]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,

    /// The folder to write to [default: build, at the top of the project if there is one]
    #[arg(short, long, value_name = "DIR")]
    out: Option<PathBuf>,

    #[command(flatten)]
    json: JsonFlag,
    #[command(flatten)]
    compiler: CompilerFlags,
}

impl Build {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        self.json.apply(console);
        let (root, mut options) = (project::root().unwrap_or_default(), self.compiler.own_options());
        Project::current()?.complete(&mut options);
        let paths = if self.paths.is_empty() { &[PathBuf::from(".").join(&root)][..] } else { &self.paths };
        let built = with_progress("compiling", || build::Build::of(paths, &options))?;
        for compiled in built.programs.values().filter_map(|program| program.compiled()) {
            console.has_read(&compiled.checked);
            self.compiler.warn(compiled.checked.warnings(), compiled.checked.sources(), console);
        }
        if !built.errors.is_empty() {
            print_errors(&built.errors, console);
            return Ok(Verdict::Failed);
        }
        let written = built.write(&self.out.unwrap_or_else(|| root.join("build")))?;
        note_unusable_target(built.programs.values(), &options, &self.compiler, console);
        let (mut objects, mut rows) = (Vec::new(), Vec::new());
        for ((name, program), files) in built.programs.iter().zip(&written) {
            let (vm, size) = (program.main().vm.number(), program.main().container.encode().len());
            let [container, aci] = files.each_ref().map(|path| path.display().to_string());
            let sophia = program.dialect().map(|dialect| dialect.number());
            objects.push(
                json!({ "name": name, "sophia": sophia, "vm": vm, "size": size, "container": container, "aci": aci }),
            );
            rows.push([name.clone(), vm.to_string(), grouped(size), shown(&files[0]), shown(&files[1])]);
        }
        if console.json {
            console.json_line(&json!({ "contracts": objects }));
        } else {
            table::print(console, ["contract", "vm", "bytes", "container", "aci"], &[1, 2], &rows);
        }
        Ok(Verdict::Done)
    }
}

/// As JSON, all of them are one list.
fn print_errors(errors: &[Error], console: &mut Console) {
    if console.json {
        return console.json_line(&json!({ "errors": Vec::from_iter(errors.iter().flat_map(Error::to_json)) }));
    }
    errors.iter().for_each(|error| console.error(error));
}
