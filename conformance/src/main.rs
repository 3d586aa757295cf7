//! The `aevm-conformance` command.

use std::{
    io::{self, Write},
    path::PathBuf,
    process::ExitCode,
};

use aevm_conformance::{Tally, check::Checker, fuzz, slowest};
use aevm_devkit::{Target, text::printable};
use aevm_jit::EngineKind;
use anyhow::Result;
use clap::{Parser, Subcommand};

/// Checks aevm against recorded vectors, and its engines against each other.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run vector files, or folders of them, and report each failure
    Check {
        /// Files or folders of any kind of vector, or a Sophia document that prints the FundMe contract
        #[arg(required = true)]
        paths: Vec<PathBuf>,
        /// Run on this engine only (interp, jit or tiered); may be repeated
        #[arg(long = "engine", value_name = "ENGINE", default_values_t = EngineKind::ALL)]
        engines: Vec<EngineKind>,
        /// Play scenarios with their sources compiled by us, and compare all but the gas
        #[arg(long)]
        recompile: bool,
        /// Compile the language flows that were recorded on FATE for this target
        #[arg(long, value_name = "PROTOCOL", default_value_t = Target::Dev)]
        target: Target,
    },
    /// Generate cases from a seed, compare all ways of running them, and shrink and save each disagreement
    Fuzz(fuzz::Campaign),
    /// Search for the programs that take longest to spend a block's gas, on each engine
    Slowest(slowest::Search),
    #[command(name = fuzz::WORKER_COMMAND, hide = true)]
    FuzzWorker { plan: String },
}

fn main() -> ExitCode {
    run(Arguments::parse().command).unwrap_or_else(|error| {
        format!("error: {error:#}").lines().for_each(|line| eprintln!("{}", printable(line)));
        ExitCode::from(2)
    })
}

fn run(command: Command) -> Result<ExitCode> {
    let tally: Tally = match command {
        Command::Check { paths, engines, recompile, target } => {
            let mut checker = Checker::new(&engines);
            checker.recompile = recompile;
            checker.target = target;
            paths.iter().map(|path| checker.check(path)).sum::<Result<_>>()?
        }
        Command::Fuzz(campaign) => campaign.run()?,
        Command::Slowest(search) => return search.run(io::stdout()).map(|()| ExitCode::SUCCESS),
        Command::FuzzWorker { plan } => {
            return fuzz::serve(&plan, io::stdin().lock(), io::stdout().lock()).map(|()| ExitCode::SUCCESS);
        }
    };
    writeln!(io::stdout(), "{tally}")?;
    Ok(ExitCode::from(u8::from(!tally.failures.is_empty())))
}
