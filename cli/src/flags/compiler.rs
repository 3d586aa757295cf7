//! How to read Sophia and make code of it. A project's file sets whatever these flags leave open.

use std::path::{Path, PathBuf};

use aevm_devkit::project::Project;
use aevm_devkit::{Error, Input, Options, Program, Target};
use aevm_frontend::{Diagnostic, Dialect, Sources};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::console::{Console, with_progress};

/// How to read Sophia.
#[derive(Args)]
#[command(next_help_heading = "Compiler")]
pub(crate) struct LanguageFlags {
    /// The dialect: 0, 1, 2, 3, 4, 6, 7 or 8 [default: the project's, or the latest that accepts the source]
    #[arg(long, value_name = "N")]
    sophia: Option<Dialect>,

    /// The protocol whose VM the code is for [default: the project's, or the dialect's own]
    #[arg(long, value_name = "PROTOCOL", value_parser = target_parser())]
    target: Option<Target>,

    /// Also look for includes in this folder
    #[arg(short = 'i', long = "include", alias = "include_path", value_name = "DIR")]
    include_dirs: Vec<PathBuf>,

    /// Allow recursive data types and contract inheritance
    #[arg(long)]
    extensions: bool,
}

impl LanguageFlags {
    pub(crate) fn options(&self, input: &Input) -> Result<Options, Error> {
        with_project(self.own_options(), input)
    }

    fn own_options(&self) -> Options {
        let mut options = Options::default();
        options.dialect = self.sophia;
        options.include_dirs.clone_from(&self.include_dirs);
        options.extensions = self.extensions;
        self.target.into_iter().for_each(|target| target.set(&mut options));
        options
    }
}

/// How to read Sophia and make code of it.
#[derive(Args)]
#[command(next_help_heading = "Compiler")]
pub(crate) struct CompilerFlags {
    #[command(flatten)]
    pub(crate) language: LanguageFlags,

    /// -O0 turns the optimiser off
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=1))]
    level: u8,

    /// Print no warnings
    #[arg(long)]
    pub(crate) no_warnings: bool,
}

/// Which contract of a file is meant, and where a container's names are.
#[derive(Args)]
#[command(next_help_heading = "Compiler")]
pub(crate) struct ContractFlags {
    /// Another contract of the source or the ACI than the main one
    #[arg(long, value_name = "NAME")]
    pub(crate) contract: Option<String>,

    /// The JSON ACI or the source of a container, for the names of its types and events
    #[arg(long, value_name = "FILE")]
    pub(crate) aci: Option<PathBuf>,
}

impl ContractFlags {
    pub(crate) fn read(&self, file: &Path, language: &LanguageFlags, console: &mut Console) -> Result<Input, Error> {
        let input = Input::read(file)?;
        let Some(path) = &self.aci else { return Ok(input) };
        let needless = || Error::Input(format!("--aci is for a container, and {} is none", file.display()));
        let (container, names) = (input.container().ok_or_else(needless)?, Input::read(path)?);
        let (aci, source) = names.aci(&language.options(&names)?)?;
        source.iter().for_each(|source| console.has_read(source));
        Ok(Input::Named(container.clone(), aci))
    }

    /// The files that a program was made from.
    pub(crate) fn inputs<'a>(&'a self, file: &'a Path, program: &'a Program) -> Vec<&'a Path> {
        program.files().into_iter().chain([file]).chain(self.aci.as_deref()).collect()
    }
}

pub(crate) fn target_parser() -> impl TypedValueParser<Value = Target> {
    PossibleValuesParser::new(Target::ALL.map(Target::name)).try_map(|name| name.parse::<Target>())
}

/// A container was made elsewhere, so the project's target says nothing about it.
fn with_project(mut options: Options, input: &Input) -> Result<Options, Error> {
    if input.container().is_none() {
        Project::current()?.complete(&mut options);
    }
    Ok(options)
}

impl CompilerFlags {
    /// What the flags alone say.
    pub(crate) fn own_options(&self) -> Options {
        let mut options = self.language.own_options();
        options.optimise = self.level > 0;
        options
    }

    pub(crate) fn options(&self, input: &Input) -> Result<Options, Error> {
        with_project(self.own_options(), input)
    }

    /// Reads and compiles a file, and prints its warnings.
    pub(crate) fn load(&self, file: &Path, which: &ContractFlags, console: &mut Console) -> Result<Program, Error> {
        let input = which.read(file, &self.language, console)?;
        let mut options = self.options(&input)?;
        options.contract.clone_from(&which.contract);
        self.compile(&input, &options, console)
    }

    pub(crate) fn compile(&self, input: &Input, options: &Options, console: &mut Console) -> Result<Program, Error> {
        let program = with_progress("compiling", || input.compile(options))?;
        if let Some(compiled) = program.compiled() {
            console.has_read(&compiled.checked);
            self.warn(compiled.checked.warnings(), compiled.checked.sources(), console);
        }
        Ok(program)
    }

    pub(crate) fn warn(&self, warnings: &[Diagnostic], sources: &Sources, console: &mut Console) {
        for warning in warnings.iter().filter(|_| !self.no_warnings) {
            console.diagnostic(warning, sources);
        }
    }
}
