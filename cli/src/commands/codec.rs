//! Looking at a contract without running it: `disasm`, `aci`, `encode` and `decode`.

use std::path::PathBuf;

use aevm_chain::ReturnType;
use aevm_devkit::machine::disassemble;
use aevm_devkit::text::{decode_bytes, encode_bytes, printable};
use aevm_devkit::{Error, Input, codec};
use aevm_frontend::Interface;
use clap::{Args, ValueEnum};
use serde_json::json;

use super::Ending;
use crate::Verdict;
use crate::console::Console;
use crate::flags::{CompilerFlags, ContractFlags, JsonFlag, LanguageFlags};

/// List a contract's instructions, with function names and source lines
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm disasm fib.aes -O0
  aevm disasm exchange.aes --contract Pool
  aevm disasm token.aeb")]
pub(crate) struct Disasm {
    /// Sophia source or a cb_… container
    file: PathBuf,

    #[command(flatten)]
    json: JsonFlag,
    #[command(flatten)]
    which: ContractFlags,
    #[command(flatten)]
    compiler: CompilerFlags,
}

impl Disasm {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        self.json.apply(console);
        let input = self.which.read(&self.file, &self.compiler.language, console)?;
        let program = self.compiler.compile(&input, &self.compiler.options(&input)?, console)?;
        let listing = disassemble(self.which.contract.map_or(Ok(program.main()), |name| program.contract(&name))?)?;
        console.result(&console.with_dialect(json!(listing)), listing.to_string().trim_end());
        Ok(Verdict::Done)
    }
}

/// Print a contract's interface as a JSON ACI
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm aci token.aes > token.json
  aevm aci token.aes --stub > token_interface.aes")]
pub(crate) struct Aci {
    /// Sophia source, a stub, a JSON ACI or a cb_… container
    file: PathBuf,

    /// Print it as Sophia, for another contract to include
    #[arg(long, conflicts_with = "json")]
    stub: bool,

    /// Print it on one line, and errors as JSON too
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    language: LanguageFlags,
}

impl Aci {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        console.json = self.json;
        let input = Input::read(&self.file)?;
        let (aci, source) = input.aci(&self.language.options(&input)?)?;
        source.iter().for_each(|source| console.has_read(source));
        console.result(&aci, if self.stub { codec::render_aci(&aci) } else { format!("{aci:#}") }.trim_end());
        Ok(Verdict::Done)
    }
}

#[derive(Args)]
struct Subject {
    /// Sophia source, a stub, a JSON ACI or a cb_… container
    file: PathBuf,

    #[command(flatten)]
    json: JsonFlag,
    #[command(flatten)]
    which: ContractFlags,
}

impl Subject {
    fn interface(&self, language: &LanguageFlags, console: &mut Console) -> Result<Interface, Error> {
        self.json.apply(console);
        let input = self.which.read(&self.file, language, console)?;
        let described = input.describe(self.which.contract.as_deref(), &language.options(&input)?)?;
        described.source.iter().for_each(|source| console.has_read(source));
        Ok(described.interface)
    }
}

/// Encode the calldata of a call, its result, or an event
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm encode token.aes transfer bob 10
  aevm encode token.aeb balance --result 990
  aevm encode token.aes --event 'Mint($bob, 10)'")]
pub(crate) struct Encode {
    #[command(flatten)]
    subject: Subject,

    /// The entrypoint
    #[arg(required_unless_present = "event")]
    function: Option<String>,

    /// Its arguments, as Sophia literals
    #[arg(value_name = "ARG", allow_negative_numbers = true)]
    args: Vec<String>,

    /// Encode this literal as the entrypoint's result
    #[arg(long, value_name = "VALUE", conflicts_with = "args", allow_hyphen_values = true)]
    result: Option<String>,

    /// Encode this event as its topics and data
    #[arg(long, conflicts_with_all = ["function", "result"])]
    event: Option<String>,

    #[command(flatten)]
    language: LanguageFlags,
}

impl Encode {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        let interface = self.subject.interface(&self.language, console)?;
        if let Some(event) = &self.event {
            let (topics, data) = codec::encode_event(&interface, event)?;
            let (topics, data) = (topics.iter().map(ToString::to_string).collect::<Vec<_>>(), encode_bytes(&data));
            let as_arguments: String = topics.iter().map(|topic| format!(" --topic {topic}")).collect();
            console.result(
                &console.with_dialect(json!({ "topics": topics, "data": data })),
                format_args!("{data}{as_arguments}"),
            );
            return Ok(Verdict::Done);
        }
        let function = self.function.unwrap_or_default();
        let (key, bytes) = match &self.result {
            Some(literal) => ("result", codec::encode_result(&interface, &function, literal)?),
            None => ("calldata", codec::encode_call(&interface, &function, &self.args)?),
        };
        let encoded = encode_bytes(&bytes);
        console.result(&console.with_dialect(json!({ key: encoded })), &encoded);
        Ok(Verdict::Done)
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum ReturnKind {
    Ok,
    Revert,
    Error,
}

impl From<ReturnKind> for ReturnType {
    fn from(kind: ReturnKind) -> Self {
        match kind {
            ReturnKind::Ok => Self::Ok,
            ReturnKind::Revert => Self::Revert,
            ReturnKind::Error => Self::Error,
        }
    }
}

/// Decode calldata, a result or an event
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm decode token.aes cb_AAAA…
  aevm decode token.aes cb_AAAA… --result balance
  aevm decode token.aes --topic 1548…7263 --topic 0x3ac1… --topic 0xed5f… --topic 10")]
pub(crate) struct Decode {
    #[command(flatten)]
    subject: Subject,

    /// cb_…: the calldata, the result, or the event's data
    #[arg(required_unless_present = "topics")]
    data: Option<String>,

    /// The data is what this entrypoint returned
    #[arg(long, value_name = "FUNCTION", conflicts_with = "topics")]
    result: Option<String>,

    /// How that call ended
    #[arg(long, value_name = "TYPE", default_value = "ok", requires = "result")]
    return_type: ReturnKind,

    /// A topic of the event, in decimal or after 0x; repeat it for each
    #[arg(long = "topic", value_name = "NUMBER")]
    topics: Vec<String>,

    #[command(flatten)]
    language: LanguageFlags,
}

impl Decode {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        let interface = self.subject.interface(&self.language, console)?;
        let data = self.data.map_or(Ok(Vec::new()), |data| decode_bytes("the data", &data))?;
        if let Some(function) = &self.result {
            let value = codec::decode_return(&interface, function, self.return_type.into(), &data)?;
            console.result(&console.with_dialect(json!({ "value": value })), console.literals(&value));
        } else if self.topics.is_empty() {
            let (function, args) = codec::decode_call(&interface, &data).map_err(|problem| {
                Error::Input(format!("{problem}; for a result, name its entrypoint with --result"))
            })?;
            let call = format!("{}({})", printable(&function), args.join(", "));
            console
                .result(&console.with_dialect(json!({ "function": function, "args": args })), console.literals(call));
        } else {
            let event = codec::decode_event(&interface, &self.topics, &data)?;
            console.result(
                &console.with_dialect(json!({ "name": event.name, "args": event.args })),
                console.literals(&event),
            );
        }
        Ok(Verdict::Done)
    }
}
