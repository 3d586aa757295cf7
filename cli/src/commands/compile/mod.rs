//! `compile`, which also stands in for aesophia_cli.

mod classic;
mod translate;

use std::path::{Path, PathBuf};

use aevm_abi::{Container, VmVersion};
use aevm_devkit::machine::{disassemble, intended_vm};
use aevm_devkit::project::Project;
use aevm_devkit::text::{encode_bytes, printable};
use aevm_devkit::{Error, Input, Options, Program, Target, Vm, output};
use aevm_frontend::{Checked, Diagnostic, DiagnosticKind, Dialect};
use clap::Args;
use serde_json::{Value, json};

use self::classic::{Backend, ClassicFlags};
use super::Ending;
use crate::Verdict;
use crate::console::{Console, with_progress};
use crate::flags::{CompilerFlags, JsonFlag};

/// Compile Sophia to a cb_… container
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm compile token.aes --target ceres -o token.aeb
  aevm compile token.aes --target lima -i lib --json
  aevm compile --create_calldata fib.aes --call 'fib(25)'")]
pub(crate) struct Compile {
    /// Sophia source; `-` for standard input
    #[arg(required_unless_present_any = ["compiled_by", "decode_data", "encode_value", "decode_value", "version"])]
    file: Option<PathBuf>,

    /// Write the result to this file
    #[arg(short, long, value_name = "FILE")]
    out: Option<PathBuf>,

    /// Another contract of the source than the main one
    #[arg(long, value_name = "NAME")]
    contract: Option<String>,

    #[command(flatten)]
    json: JsonFlag,
    #[command(flatten)]
    compiler: CompilerFlags,
    #[command(flatten)]
    classic: ClassicFlags,
}

/// For the tasks that need no file.
const LEAST_SOURCE: &str = "contract C =\n  entrypoint f() = ()\n";

/// A result as JSON and as text.
type Product = (Value, String);

fn named(key: &str, text: String) -> Product {
    (json!({ key: text }), text)
}

fn container_in(path: &Path) -> Result<Container, Error> {
    match Input::read(path)? {
        Input::Container(container) | Input::Named(container, _) => Ok(container),
        Input::Source { .. } | Input::Aci(_) => {
            Err(Error::Input(format!("{} does not hold a cb_… container", path.display())))
        }
    }
}

/// Says that no network runs the code, unless that VM was asked for.
pub(super) fn note_unusable_target<'a>(
    mut programs: impl Iterator<Item = &'a Program>,
    options: &Options,
    flags: &CompilerFlags,
    console: &mut Console,
) {
    let is_unasked = Vm::named_by(options).is_none() && !flags.no_warnings;
    if is_unasked && programs.any(|program| program.main().vm == VmVersion::Vm128.into()) {
        console.note("this code is for VM 128, which no network runs; `--target ceres` gives code for today's");
    }
}

impl Compile {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        self.json.apply(console);
        console.one_line_diagnostics = self.classic.oneline_errors;
        let named = [&self.file, &self.classic.validate, &self.classic.compiled_by].map(Option::as_deref);
        self.guard_inputs(&named.into_iter().flatten().collect::<Vec<_>>())?;
        let (json, text) = self.product(console)?;
        match &self.out {
            Some(path) => output::write(path, &[], if console.json { json.to_string() } else { text })?,
            None if text.is_empty() && !console.json => {}
            None => console.result(&json, text.trim_end()),
        }
        Ok(Verdict::Done)
    }

    fn guard_inputs(&self, inputs: &[&Path]) -> Result<(), Error> {
        self.out.iter().try_for_each(|path| output::prepare(path, inputs))
    }

    fn has_read(&self, source: &Checked, console: &mut Console) -> Result<(), Error> {
        console.has_read(source);
        self.guard_inputs(&Vec::from_iter(source.sources().files().iter().map(|file| Path::new(file.name()))))
    }

    fn product(&self, console: &mut Console) -> Result<Product, Error> {
        let classic = &self.classic;
        if classic.version {
            let program = Program::from_text("", LEAST_SOURCE, &Options::default())?;
            let version = String::from_utf8_lossy(&program.main().container.compiler_version).into_owned();
            return Ok((json!({ "version": version }), format!("Sophia compiler version {version}")));
        }
        if let Some(path) = &classic.compiled_by {
            let version = printable(&String::from_utf8_lossy(&container_in(path)?.compiler_version));
            return Ok(named("version", if version.is_empty() { "unknown".to_owned() } else { version }));
        }
        let input = match &self.file {
            Some(path) => Input::read(path)?,
            None => Input::Source { name: "the type".to_owned(), bytes: LEAST_SOURCE.into() },
        };
        let mut options = self.options(&input)?;
        if let Some(product) = self.translate(&input, &options, console)? {
            return Ok(product);
        }
        let is_compiled = || Error::Input("this is a container already, not source".into());
        if classic.no_code {
            let source = input.check(&options)?.ok_or_else(is_compiled)?;
            self.review(&source, console)?;
            return Ok((console.with_dialect(json!({ "aci": source.aci() })), String::new()));
        }
        let expected = classic.validate.as_deref().map(container_in).transpose()?;
        let vm = expected.as_ref().map(intended_vm).transpose()?;
        vm.filter(|vm| vm.is_fate() && Vm::named_by(&options).is_none())
            .into_iter()
            .for_each(|vm| vm.set(&mut options));
        let program = with_progress("compiling", || input.compile(&options))?;
        let (compiled, code) = (program.compiled().ok_or_else(is_compiled)?, program.main());
        self.review(&compiled.checked, console)?;
        if classic.verbose {
            let files = Vec::from_iter(program.files().iter().map(|path| path.display().to_string())).join(", ");
            console.note(format_args!(
                "{} in Sophia {} for VM {}, from {files}",
                code.name,
                compiled.checked.dialect(),
                code.vm.number()
            ));
        }
        if let Some(container) = &expected {
            program.validate(container)?;
            return Ok((json!({ "valid": true }), "Validation successful".to_owned()));
        }
        note_unusable_target([&program].into_iter(), &options, &self.compiler, console);
        let bytes = code.container.encode();
        if self.classic.pp_asm {
            console.line(disassemble(code)?);
        }
        if self.classic.pp_size {
            console.line(format_args!("Bytecode size: {}", bytes.len()));
        }
        Ok((compiled.to_json(), encode_bytes(&bytes)))
    }

    /// Says how the source was read, and prints the warnings that are wanted.
    fn review(&self, source: &Checked, console: &mut Console) -> Result<(), Error> {
        self.has_read(source, console)?;
        let is_wanted = |warning: &&Diagnostic| {
            let is_kind = |name: &String| matches!(warning.kind, DiagnosticKind::Warning(kind) if kind.name() == name);
            !self.classic.no_warning.iter().any(|name| name == "all" || is_kind(name))
        };
        let wanted: Vec<Diagnostic> = source.warnings().iter().filter(is_wanted).cloned().collect();
        self.compiler.warn(&wanted, source.sources(), console);
        match wanted.first().filter(|_| self.classic.error_warning) {
            Some(first) => {
                Err(Error::Refused(format!("-e makes an error of each warning, such as: {}", first.message)))
            }
            None => Ok(()),
        }
    }

    /// `--backend` is a flag, so it beats the project's target.
    fn options(&self, input: &Input) -> Result<Options, Error> {
        let mut options = self.compiler.own_options();
        options.contract.clone_from(&self.contract);
        let wants_fate = self.classic.backend.map(|backend| backend == Backend::Fate);
        let disagrees = |vm: Vm| wants_fate.is_some_and(|wanted| wanted != vm.is_fate());
        if Vm::named_by(&options).is_some_and(disagrees) {
            return Err(Error::Input("--backend and --target name different machines; give one of them".into()));
        }
        if input.container().is_none() {
            let mut project = Project::current()?;
            project.target = project.target.filter(|target| !disagrees(target.vm()));
            project.complete(&mut options);
        }
        match wants_fate {
            Some(true) if Vm::named_by(&options).is_none() => Target::Ceres.set(&mut options),
            Some(false) if options.dialect.is_none() => {
                options.dialect = Some(Dialect::V4);
                options.dialect = options.dialect.filter(|_| input.check(&options).is_ok());
            }
            _ => {}
        }
        Ok(options)
    }
}
