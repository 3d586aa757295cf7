//! Flags that several commands share.

use std::io::Write;
use std::path::{Path, PathBuf};

use aevm_abi::VmVersion;
use aevm_chain::Natural;
use aevm_devkit::limits::DEFAULT_GAS;
use aevm_devkit::text::parse_amount;
use aevm_devkit::trace::Watch;
use aevm_devkit::{Engine, EngineKind, Error, Input, LocalChain, Offer, Options, Program};
use aevm_frontend::{Colour, Diagnostic, Dialect, Sources};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};

use crate::console::{Console, with_progress};
use crate::output_file;

/// How to read Sophia.
#[derive(Args)]
#[command(next_help_heading = "Compiler")]
pub(crate) struct LanguageFlags {
    /// The dialect: 0, 1, 2, 3, 4, 6 or 8 [default: the latest that accepts the source]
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
    pub(crate) fn options(&self) -> Options {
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

    /// The protocol whose VM the code is for [default: the dialect's own]
    #[arg(long, value_name = "PROTOCOL")]
    target: Option<Target>,

    /// -O0 turns the optimiser off
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=1))]
    level: u8,

    /// Print no warnings
    #[arg(long)]
    no_warnings: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Target {
    Roma,
    Minerva,
    Fortuna,
    Lima,
    Dev,
}

impl Target {
    pub(crate) fn vm(self) -> VmVersion {
        match self {
            Self::Roma => VmVersion::Vm1,
            Self::Minerva => VmVersion::Vm3,
            Self::Fortuna => VmVersion::Vm4,
            Self::Lima => VmVersion::Vm6,
            Self::Dev => VmVersion::Vm128,
        }
    }
}

impl CompilerFlags {
    pub(crate) fn options(&self) -> Options {
        let mut options = self.language.options();
        options.optimise = self.level > 0;
        options.target = self.target.map(Target::vm);
        options
    }

    /// Reads and compiles a file, and prints its warnings.
    pub(crate) fn load(&self, file: &Path, console: &mut Console) -> Result<Program, Error> {
        self.compile(&Input::read(file)?, &self.options(), console)
    }

    pub(crate) fn compile(&self, input: &Input, options: &Options, console: &mut Console) -> Result<Program, Error> {
        let program = with_progress("compiling", || input.compile(options))?;
        if let Some(compiled) = program.compiled() {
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

/// What a transaction carries.
#[derive(Args)]
pub(crate) struct OfferFlags {
    /// The sender: a name or an address
    #[arg(long, value_name = "ACCOUNT", default_value = "alice")]
    from: String,

    /// Coins to send along: aettos, or AE as in 1.5ae
    #[arg(long, visible_alias = "value", value_name = "COINS", default_value = "0", value_parser = parse_amount)]
    amount: Natural,

    /// The gas limit
    #[arg(long, value_name = "GAS", default_value_t = DEFAULT_GAS, value_parser = parse_gas)]
    gas: u64,
}

pub(crate) fn parse_gas(text: &str) -> Result<u64, String> {
    let gas = text.replace('_', "").parse().ok().filter(|&gas| gas <= aevm_chain::limits::MAX_GAS);
    gas.ok_or_else(|| format!("give a whole number up to {}", aevm_chain::limits::MAX_GAS))
}

impl OfferFlags {
    pub(crate) fn on(&self, chain: &LocalChain) -> Result<Offer, Error> {
        let mut offer = Offer::default();
        offer.from = chain.address(&self.from)?;
        offer.amount = self.amount.clone();
        offer.gas = self.gas;
        Ok(offer)
    }
}

#[derive(Args)]
pub(crate) struct TraceFlags {
    /// Show the call tree, with arguments, results, events and gas
    #[arg(long)]
    trace: bool,

    /// Write one line of JSON per instruction (EIP-3155) to standard error, or to FILE
    #[arg(long, value_name = "FILE", num_args = 0..=1, require_equals = true)]
    trace_steps: Option<Option<PathBuf>>,
}

impl TraceFlags {
    /// The engine whose share of the gas to note, unless standard error is taken by the steps.
    pub(crate) fn engine_to_report(&self, flag: &EngineFlag) -> Option<EngineKind> {
        (self.trace_steps != Some(None)).then_some(flag.engine)
    }

    pub(crate) fn watch(&self) -> Result<Watch, Error> {
        let mut watch = Watch::default();
        watch.calls = self.trace;
        watch.steps = match &self.trace_steps {
            Some(Some(path)) => Some(Box::new(output_file::create(path)?) as Box<dyn Write>),
            Some(None) => Some(Box::new(std::io::stderr())),
            None => None,
        };
        Ok(watch)
    }
}

#[derive(Args)]
pub(crate) struct StateFlag {
    /// The folder that holds the local chain
    #[arg(long, value_name = "DIR", default_value = ".aevm")]
    state: PathBuf,
}

impl StateFlag {
    /// The chain, which is created if there is none.
    pub(crate) fn open_or_create(&self, engine: Engine) -> Result<LocalChain, Error> {
        LocalChain::open(&self.state, engine)
    }

    /// The chain, or what a new one would be.
    pub(crate) fn open_or_imagine(&self) -> Result<LocalChain, Error> {
        if LocalChain::exists(&self.state) {
            self.open(Engine::default())
        } else {
            LocalChain::in_memory(Engine::default())
        }
    }

    pub(crate) fn open(&self, engine: Engine) -> Result<LocalChain, Error> {
        if !LocalChain::exists(&self.state) {
            let folder = self.state.display();
            return Err(Error::Input(format!("there is no local chain in {folder}; `aevm deploy` starts one")));
        }
        self.open_or_create(engine)
    }
}
