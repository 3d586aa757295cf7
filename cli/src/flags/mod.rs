//! Flags that several commands share.

mod compiler;
mod moment;
mod state;

use std::io::Write;
use std::path::{Path, PathBuf};

use aevm_chain::Natural;
use aevm_chain::limits::MAX_GAS;
use aevm_devkit::limits::DEFAULT_GAS;
use aevm_devkit::text::{grouped, parse_amount, parse_whole};
use aevm_devkit::trace::Watch;
use aevm_devkit::{Engine, EngineKind, Error, LocalChain, Sender, output};
use aevm_node::{OwnCall, Remote};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

pub(crate) use self::compiler::{CompilerFlags, ContractFlags, LanguageFlags, target_parser};
pub(crate) use self::moment::{MomentFlags, parse_hash};
pub(crate) use self::state::StateFlag;
use crate::console::Console;

#[derive(Args)]
pub(crate) struct EngineFlag {
    /// What runs the code; the results are the same
    #[arg(
        long,
        default_value_t,
        value_parser = PossibleValuesParser::new(EngineKind::ALL.map(EngineKind::name)).try_map(|name| name.parse::<EngineKind>()),
    )]
    engine: EngineKind,
}

impl EngineFlag {
    pub(crate) fn start(&self, console: &mut Console) -> Engine {
        let engine = Engine::new(self.engine);
        engine.notice().into_iter().for_each(|notice| console.note(notice));
        engine
    }
}

#[derive(Args)]
pub(crate) struct JsonFlag {
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

impl JsonFlag {
    pub(crate) fn apply(&self, console: &mut Console) {
        console.json = self.json;
    }
}

#[derive(Args)]
pub(crate) struct UrlFlag {
    /// Use the chain of a running `aevm node`, such as http://localhost:3001
    #[arg(long, conflicts_with_all = ["state", "MomentFlags"])]
    url: Option<String>,
}

impl UrlFlag {
    pub(crate) fn node(&self) -> Result<Option<Remote>, Error> {
        self.url.as_deref().map(Remote::new).transpose()
    }
}

/// What a transaction carries.
#[derive(Args)]
pub(crate) struct SenderFlags {
    /// The sender: a name or an address [default: alice]
    #[arg(long, value_name = "ACCOUNT")]
    from: Option<String>,

    /// Coins to send along: aettos, or AE as in 1.5ae
    #[arg(long, visible_alias = "value", value_name = "COINS", default_value = "0", value_parser = parse_amount)]
    amount: Natural,

    /// The gas limit
    #[arg(long, value_name = "GAS", default_value_t = DEFAULT_GAS, value_parser = parse_gas)]
    gas: u64,
}

pub(crate) fn parse_gas(text: &str) -> Result<u64, Error> {
    let gas = parse_whole::<Natural>(text)?.to_u64().filter(|&gas| gas <= MAX_GAS);
    gas.ok_or_else(|| Error::Input(format!("give a whole number up to {}", grouped(MAX_GAS))))
}

impl SenderFlags {
    pub(crate) fn on(&self, chain: &LocalChain) -> Result<Sender, Error> {
        let mut sender = Sender::default();
        sender.account = chain.address(self.from.as_deref().unwrap_or("alice"))?;
        sender.amount = self.amount.clone();
        sender.gas = self.gas;
        Ok(sender)
    }

    /// A call to a node, with nothing but what these flags say.
    pub(crate) fn for_node(&self) -> OwnCall {
        let mut call = OwnCall::default();
        call.from.clone_from(&self.from);
        call.amount = Some(self.amount.to_string());
        call.gas = Some(self.gas);
        call
    }
}

#[derive(Args)]
pub(crate) struct TraceFlags {
    /// Show the call tree, with arguments, results, events and gas
    #[arg(long)]
    pub(crate) trace: bool,

    /// Write one line of JSON per instruction (EIP-3155) to standard error, or to FILE
    #[arg(long, value_name = "FILE", num_args = 0..=1, require_equals = true)]
    trace_steps: Option<Option<PathBuf>>,
}

impl TraceFlags {
    /// The engine whose share of the gas to note, unless standard error is taken by the steps.
    pub(crate) fn engine_to_report(&self, flag: &EngineFlag) -> Option<EngineKind> {
        (self.trace_steps != Some(None)).then_some(flag.engine)
    }

    pub(crate) fn watch(&self, inputs: &[&Path]) -> Result<Watch, Error> {
        let mut watch = Watch::default();
        watch.calls = self.trace;
        watch.steps = match &self.trace_steps {
            Some(Some(path)) => Some(Box::new(output::create(path, inputs)?) as Box<dyn Write>),
            Some(None) => Some(Box::new(std::io::stderr())),
            None => None,
        };
        Ok(watch)
    }
}
