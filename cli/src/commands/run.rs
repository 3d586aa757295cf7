//! One call on a throw-away chain: `run` and `profile`.

use std::path::{Path, PathBuf};

use aevm_chain::Natural;
use aevm_devkit::limits::DEFAULT_GAS;
use aevm_devkit::text::{parse_amount, parse_whole};
use aevm_devkit::trace::Watch;
use aevm_devkit::{Error, LocalChain, Report, output};
use clap::Args;

use super::Ending;
use crate::console::{Console, with_progress};
use crate::flags::{CompilerFlags, ContractFlags, EngineFlag, JsonFlag, SenderFlags, TraceFlags};
use crate::{Verdict, report};

#[derive(Args)]
struct OneCall {
    /// Sophia source or a cb_… container; `-` for standard input
    file: PathBuf,

    /// The entrypoint to call
    function: String,

    /// Its arguments, as Sophia literals
    #[arg(value_name = "ARG", allow_negative_numbers = true)]
    args: Vec<String>,

    /// An argument of `init`; repeat it for each
    #[arg(long, value_name = "ARG", allow_hyphen_values = true)]
    init: Vec<String>,

    /// Coins that the contract starts with
    #[arg(long, value_name = "COINS", default_value = "0", value_parser = parse_amount)]
    init_amount: Natural,

    #[command(flatten)]
    sender: SenderFlags,
    #[command(flatten)]
    engine: EngineFlag,
    #[command(flatten)]
    json: JsonFlag,
    #[command(flatten)]
    which: ContractFlags,
    #[command(flatten)]
    compiler: CompilerFlags,
}

impl OneCall {
    /// The report of the call, or of the deploy if that fails.
    fn make(
        &self,
        watch: impl FnOnce(&[&Path]) -> Result<Watch, Error>,
        console: &mut Console,
    ) -> Result<Report, Error> {
        self.json.apply(console);
        let program = self.compiler.load(&self.file, &self.which, console)?;
        let mut chain = LocalChain::in_memory(self.engine.start(console))?;
        let sender = self.sender.on(&chain)?;
        program.main().interface.function(&self.function)?;
        let watch = watch(&self.which.inputs(&self.file, &program))?;
        if self.function == "init" {
            let args = [&self.init[..], &self.args].concat();
            return with_progress("running", || chain.deploy(&program, &args, &sender, watch));
        }
        // The sender, the coins and the limit are the call's. `alice` deploys.
        let mut creation = aevm_devkit::Sender::default();
        creation.amount = self.init_amount.clone();
        creation.gas = sender.gas.max(DEFAULT_GAS);
        let deployed = with_progress("deploying", || chain.deploy(&program, &self.init, &creation, Watch::default()));
        let deployed = deployed.map_err(|error| match error {
            Error::Codec(problem) => Error::Input(format!("{problem}; give each argument of `init` with --init")),
            other => other,
        })?;
        if !deployed.is_ok() {
            console.note(format_args!("`init` failed, so `{}` was not called", self.function));
            return Ok(deployed);
        }
        with_progress("running", || chain.call(&deployed.contract, &self.function, &self.args, &sender, watch))
    }
}

/// Deploy a contract on a throw-away chain, and call one entrypoint
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm run fib.aes fib 25 --engine jit
  aevm run token.aes transfer bob 10 --init '\"Gold\"' --init 1000 --trace
  aevm run sort.aes sort '[3, -1, 2]' --json")]
pub(crate) struct Run {
    #[command(flatten)]
    trace: TraceFlags,
    #[command(flatten)]
    call: OneCall,
}

impl Run {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        let report = self.call.make(|inputs| self.trace.watch(inputs), console)?;
        Ok(report::print(console, &report, None, self.trace.engine_to_report(&self.call.engine)))
    }
}

/// Run a call as `run` does, and show its gas by function and by line
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm profile fib.aes fib 20
  aevm profile token.aes transfer bob 10 --init '\"Gold\"' --init 1000 --svg transfer.svg")]
pub(crate) struct Profile {
    /// Also draw a flame graph into this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,

    /// The most rows of each table
    #[arg(long, value_name = "N", default_value_t = report::PROFILE_ROWS, value_parser = parse_whole::<usize>)]
    top: usize,

    #[command(flatten)]
    call: OneCall,
}

impl Profile {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        let watch = |inputs: &[&Path]| {
            self.svg.iter().try_for_each(|path| output::prepare(path, inputs))?;
            let mut watch = Watch::default();
            watch.profile = true;
            Ok(watch)
        };
        let report = self.call.make(watch, console)?;
        let Some(profile) = &report.profile else {
            return Ok(report::print(console, &report, None, None));
        };
        if let Some(path) = &self.svg {
            let title = format!("{}({})", self.call.function, self.call.args.join(", "));
            output::write(path, &[], profile.flame_graph(&title)?)?;
        }
        if console.json {
            console.json_line(&console.with_dialect(report.to_json()));
        } else {
            report::print_failure(console, &report);
            report::print_profile(console, profile, self.top);
        }
        Ok(Verdict::of(report.is_ok()))
    }
}
