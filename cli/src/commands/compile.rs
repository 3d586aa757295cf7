//! `compile`, which also stands in for aesophia_cli.

use std::path::{Path, PathBuf};

use aevm_abi::{Container, VmVersion};
use aevm_devkit::machine::disassemble;
use aevm_devkit::text::{decode_bytes, encode_bytes, printable};
use aevm_devkit::{Error, Input, Options, Program, Target, codec, output};
use aevm_frontend::{Checked, Dialect, Interface};
use clap::{ArgGroup, Args, ValueEnum};
use serde_json::{Value, json};

use super::Ending;
use super::codec::ReturnKind;
use crate::Verdict;
use crate::console::Console;
use crate::flags::{CompilerFlags, JsonFlag};

/// Compile Sophia to a cb_… container
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm compile token.aes -o token.aeb
  aevm compile token.aes --target lima -i lib --json
  aevm compile --create_calldata fib.aes --call 'fib(25)'")]
pub(crate) struct Compile {
    /// Sophia source; `-` for standard input
    #[arg(required_unless_present_any = ["compiled_by", "decode_data"])]
    file: Option<PathBuf>,

    /// Write the result to this file
    #[arg(short, long, value_name = "FILE")]
    out: Option<PathBuf>,

    #[command(flatten)]
    json: JsonFlag,
    #[command(flatten)]
    compiler: CompilerFlags,
    #[command(flatten)]
    classic: ClassicFlags,
}

#[derive(Args)]
#[command(
    next_help_heading = "As in aesophia_cli",
    rename_all = "snake_case",
    group = ArgGroup::new("task"),
    group = ArgGroup::new("the_call"),
)]
struct ClassicFlags {
    /// Prefer Sophia 4, whose code stock nodes run
    #[arg(short, long)]
    backend: Option<Backend>,

    /// Give the JSON ACI
    #[arg(long, group = "task")]
    create_json_aci: bool,

    /// Give the interface as Sophia
    #[arg(long, group = "task")]
    create_stub_aci: bool,

    /// Give the calldata for --call
    #[arg(long, group = "task", requires = "the_call")]
    create_calldata: bool,

    /// A call with literals as arguments, such as 'add(1, 2)'
    #[arg(long, group = "the_call", requires = "create_calldata")]
    call: Option<String>,

    /// In place of --call: the function
    #[arg(long, value_name = "FUNCTION", group = "the_call", requires = "create_calldata")]
    calldata_fun: Option<String>,

    /// In place of --call: its arguments, separated by commas
    #[arg(long, value_name = "ARGS", requires = "calldata_fun", allow_hyphen_values = true)]
    calldata_args: Option<String>,

    /// Decode this cb_… return value
    #[arg(long, value_name = "DATA", group = "task", requires = "call_result_fun")]
    call_result: Option<String>,

    /// The function that returned it
    #[arg(long, value_name = "FUNCTION", requires = "call_result")]
    call_result_fun: Option<String>,

    /// How its call ended
    #[arg(long, value_name = "TYPE", default_value = "ok")]
    call_result_type: ReturnKind,

    /// Decode this cb_… binary
    #[arg(long, value_name = "DATA", group = "task", requires = "decode_type")]
    decode_data: Option<String>,

    /// Its Sophia type
    #[arg(long, value_name = "TYPE", requires = "decode_data")]
    decode_type: Option<String>,

    /// Check that the source compiles to this container: cb_…, or a file
    #[arg(long, value_name = "CONTAINER", group = "task")]
    validate: Option<PathBuf>,

    /// Give the version of the compiler that made this container: cb_…, or a file
    #[arg(long, value_name = "CONTAINER", group = "task")]
    compiled_by: Option<PathBuf>,

    /// Also print the assembly
    #[arg(long, conflicts_with_all = ["task", "json"])]
    pp_asm: bool,

    /// Also print the container's size
    #[arg(long, conflicts_with_all = ["task", "json"])]
    pp_size: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Backend {
    Aevm,
    #[value(hide = true)]
    Fate,
}

/// A result as JSON and as text.
type Product = (Value, String);

fn named(key: &str, text: String) -> Product {
    (json!({ key: text }), text)
}

fn container_in(path: &Path) -> Result<Container, Error> {
    match Input::read(path)? {
        Input::Container(container) => Ok(container),
        Input::Source { .. } | Input::Aci(_) => {
            Err(Error::Input(format!("{} does not hold a cb_… container", path.display())))
        }
    }
}

impl Compile {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        self.json.apply(console);
        if self.classic.backend == Some(Backend::Fate) {
            return Err(Error::Input("aevm has no FATE back end; use `--backend aevm`, or leave the flag out".into()));
        }
        let named = [&self.file, &self.classic.validate, &self.classic.compiled_by].map(Option::as_deref);
        self.guard_inputs(&named.into_iter().flatten().collect::<Vec<_>>())?;
        let (json, text) = self.product(console)?;
        match &self.out {
            Some(path) => output::write(path, &[], if console.json { json.to_string() } else { text })?,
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

    fn interface(&self, input: &Input, options: &Options, console: &mut Console) -> Result<Interface, Error> {
        let described = input.describe(None, options)?;
        described.source.iter().try_for_each(|source| self.has_read(source, console))?;
        Ok(described.interface)
    }

    fn product(&self, console: &mut Console) -> Result<Product, Error> {
        let classic = &self.classic;
        if let Some(path) = &classic.compiled_by {
            let version = printable(&String::from_utf8_lossy(&container_in(path)?.compiler_version));
            return Ok(named("version", if version.is_empty() { "unknown".to_owned() } else { version }));
        }
        if let (Some(data), Some(sophia_type)) = (&classic.decode_data, &classic.decode_type) {
            return Ok(self.literal(codec::decode_data(sophia_type, &decode_bytes("the data", data)?)?, console));
        }
        let input = Input::read(&self.file.clone().unwrap_or_default())?;
        let options = self.options(&input)?;
        if classic.create_json_aci || classic.create_stub_aci {
            let (aci, source) = input.aci(&options)?;
            source.iter().try_for_each(|source| self.has_read(source, console))?;
            let stub = classic.create_stub_aci.then(|| named("interface", codec::render_aci(&aci)));
            return Ok(stub.unwrap_or_else(|| (aci.clone(), aci.to_string())));
        }
        if classic.create_calldata {
            let (function, args) = match &classic.calldata_fun {
                Some(name) => (name.clone(), codec::split_arguments(classic.calldata_args.as_deref().unwrap_or(""))),
                None => codec::split_call(classic.call.as_deref().unwrap_or(""))?,
            };
            let calldata = codec::encode_call(&self.interface(&input, &options, console)?, &function, &args)?;
            return Ok(named("calldata", encode_bytes(&calldata)));
        }
        if let (Some(data), Some(function)) = (&classic.call_result, &classic.call_result_fun) {
            let (interface, data) =
                (self.interface(&input, &options, console)?, decode_bytes("the call result", data)?);
            let value = codec::decode_return(&interface, function, classic.call_result_type.into(), &data)?;
            return Ok(self.literal(value, console));
        }
        let program = self.compiler.compile(&input, &options, console)?;
        self.guard_inputs(&program.files())?;
        let is_unasked = !Target::is_set(&options) && classic.validate.is_none() && !self.compiler.no_warnings;
        if is_unasked && program.compiled().is_some() && program.main().vm == VmVersion::Vm128.into() {
            console.note("this code is for VM 128, which no network runs; `--target lima` gives code for a stock VM");
        }
        self.bytecode(&program, console)
    }

    fn literal(&self, value: String, console: &Console) -> Product {
        (json!({ "value": value }), if self.out.is_some() { value } else { console.literals(value) })
    }

    fn options(&self, input: &Input) -> Result<Options, Error> {
        let mut options = self.compiler.options(input)?;
        if self.classic.backend.is_some() && options.dialect.is_none() {
            options.dialect = Some(Dialect::V4);
            options.dialect = options.dialect.filter(|_| input.check(&options).is_ok());
        }
        Ok(options)
    }

    fn bytecode(&self, program: &Program, console: &mut Console) -> Result<Product, Error> {
        let compiled =
            program.compiled().ok_or_else(|| Error::Input("this is a container already, not source".into()))?;
        if let Some(path) = &self.classic.validate {
            program.validate(&container_in(path)?)?;
            return Ok((json!({ "valid": true }), "Validation successful".to_owned()));
        }
        let (code, bytes) = (program.main(), program.main().container.encode());
        if self.classic.pp_asm {
            console.line(disassemble(code));
        }
        if self.classic.pp_size {
            console.line(format_args!("Bytecode size: {}", bytes.len()));
        }
        Ok((console.with_dialect(compiled.to_json()), encode_bytes(&bytes)))
    }
}
