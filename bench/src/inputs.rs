//! From paths and flags to workloads.

use std::{
    fs,
    path::{Path, PathBuf},
};

use aevm_devkit::{Options, Target, project::Project};
use aevm_frontend::Dialect;
use anyhow::{Context, Result, ensure};

use crate::{
    builtin,
    machine::Machine,
    script::{Script, account},
    workload::Workload,
};

/// How Sophia sources become workloads.
#[derive(Clone, Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct SourceFlags {
    /// The call to time in a .aes file: a function, then its arguments as Sophia literals
    #[arg(long, num_args = 1.., value_name = "FUNCTION ARG", allow_negative_numbers = true, requires = "paths")]
    call: Vec<String>,
    /// An argument of the contract's init; may be repeated
    #[arg(long, value_name = "ARG", allow_negative_numbers = true, requires = "paths")]
    init: Vec<String>,
    /// The Sophia dialect [default: the project's for a file, else the built-in workload's, else detected]
    #[arg(long, value_name = "DIALECT")]
    sophia: Option<Dialect>,
    /// What to compile for [default: the project's for a file, else the dialect's own; both machines if built in]
    #[arg(long, value_name = "PROTOCOL")]
    target: Option<Target>,
}

impl SourceFlags {
    /// What the flags ask for. The built-in workloads belong to no project, and take only these.
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.dialect = self.sophia;
        self.target.inspect(|target| target.set(&mut options));
        options
    }

    /// What the built-in workloads are compiled with: what the flags ask for, or without any once for each machine.
    pub fn builtin_options(&self) -> Vec<Options> {
        let on_fate = Self { target: Some(Target::Ceres), ..self.clone() };
        let is_open = self.sophia.is_none() && self.target.is_none();
        std::iter::once(self.options()).chain(is_open.then(|| on_fate.options())).collect()
    }

    /// The workload of a source file. `notify` is told what its author should know.
    ///
    /// # Errors
    /// If the source is rejected, or a call fails.
    pub fn play(&self, path: &Path, source: &[u8], project: &Project, notify: &dyn Fn(&str)) -> Result<Workload> {
        let (name, file) = (name_of(path), path.to_string_lossy());
        let mut options = self.options();
        project.complete(&mut options);
        if let Some(builtin) = builtin::find(&name).filter(|_| self.call.is_empty() && self.init.is_empty()) {
            let workload = builtin.play(&file, source, &options);
            // Names such as `maps` are common, and a contract of the user's own keeps its obvious call.
            if workload.is_ok() || builtin.has_sophia_4() {
                return workload
                    .context("it was given the calls of the built-in workload of its name; name another with --call");
            }
        }
        let mut script = Script::new(&name);
        let contract = script.deploy(account(0), &file, source, &options, &self.init)?;
        if let Some(note) = contract.note() {
            notify(&note);
        }
        let function = self.call.first().map(String::as_str).or(contract.obvious_call());
        let function = function.context("name the call to time, as in `--call run 21`")?;
        script.time(account(0), &contract, function, self.call.get(1..).unwrap_or_default())?;
        Ok(script.finish())
    }
}

/// What revm runs beside `workload`: itself on the AEVM. For a FATE kernel that is the AEVM workload of its name among
/// `all`, or else the built-in one, if it takes and gives the same number.
///
/// # Errors
/// If the built-in one fails.
pub fn on_aevm(workload: &Workload, all: &[Workload]) -> Result<Option<Workload>> {
    if workload.machine() == Machine::Aevm {
        return Ok(Some(workload.clone()));
    }
    let Some(kernel) = workload.kernel() else { return Ok(None) };
    let given = all.iter().find(|other| other.name == workload.name && other.machine() == Machine::Aevm);
    let options = Options::default();
    let namesake = match (given, builtin::find(&workload.name).filter(|builtin| builtin.suits(&options))) {
        (Some(given), _) => given.clone(),
        (None, Some(builtin)) => builtin.workload(&options)?,
        (None, None) => return Ok(None),
    };
    Ok(Some(namesake).filter(|namesake| namesake.kernel() == Some(kernel)))
}

/// A file's name up to its first dot.
pub fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().split('.').next().unwrap_or_default().to_owned()
}

/// Whether the file is Sophia source rather than a scenario.
pub fn is_source(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "aes")
}

/// The file itself, or the workloads in a folder. A source counts there only if no scenario has its name.
///
/// # Errors
/// If the path cannot be read, or is a folder without workloads.
pub fn files(path: &Path) -> Result<Vec<PathBuf>> {
    if !fs::metadata(path)?.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let is_workload =
        |file: &PathBuf| [".aes", ".json", ".json.gz"].iter().any(|end| file.to_string_lossy().ends_with(end));
    let mut files = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    files.retain(is_workload);
    files.sort_by_key(|file| (name_of(file), is_source(file)));
    files.dedup_by(|later, first| is_source(later) && name_of(later) == name_of(first));
    ensure!(!files.is_empty(), "it holds no scenario and no .aes file");
    Ok(files)
}
