//! How to read Sophia and make code of it. A project's file sets whatever these flags leave open.

use std::path::{Path, PathBuf};

use aevm_devkit::project::Project;
use aevm_devkit::{Error, Input, Options, Program, Target};
use aevm_frontend::{Colour, Diagnostic, Dialect, Sources};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::console::{Console, with_progress};

/// How to read Sophia.
#[derive(Args)]
#[command(next_help_heading = "Compiler")]
pub(crate) struct LanguageFlags {
    /// The dialect: 0, 1, 2, 3, 4, 6 or 8 [default: the project's, or the latest that accepts the source]
    #[arg(long, value_name = "N")]
    sophia: Option<Dialect>,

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
        options
    }
}

/// How to read Sophia and make code of it.
#[derive(Args)]
#[command(next_help_heading = "Compiler")]
pub(crate) struct CompilerFlags {
    #[command(flatten)]
    language: LanguageFlags,

    /// The protocol whose VM the code is for [default: the project's, or the dialect's own]
    #[arg(long, value_name = "PROTOCOL", value_parser = target_parser())]
    target: Option<Target>,

    /// -O0 turns the optimiser off
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=1))]
    level: u8,

    /// Print no warnings
    #[arg(long)]
    pub(crate) no_warnings: bool,
}

pub(crate) fn target_parser() -> impl TypedValueParser<Value = Target> {
    PossibleValuesParser::new(Target::ALL.map(Target::name)).try_map(|name| name.parse::<Target>())
}

/// A container was made elsewhere, so the project's target says nothing about it.
fn with_project(mut options: Options, input: &Input) -> Result<Options, Error> {
    if !matches!(input, Input::Container(_)) {
        Project::current()?.complete(&mut options);
    }
    Ok(options)
}

impl CompilerFlags {
    /// What the flags alone say.
    pub(crate) fn own_options(&self) -> Options {
        let mut options = self.language.own_options();
        options.optimise = self.level > 0;
        self.target.into_iter().for_each(|target| target.set(&mut options));
        options
    }

    pub(crate) fn options(&self, input: &Input) -> Result<Options, Error> {
        with_project(self.own_options(), input)
    }

    /// Reads and compiles a file, and prints its warnings.
    pub(crate) fn load(&self, file: &Path, console: &mut Console) -> Result<Program, Error> {
        let input = Input::read(file)?;
        self.compile(&input, &self.options(&input)?, console)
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
            console.aside(warning.render(sources, Colour::On));
        }
    }
}
