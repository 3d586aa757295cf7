//! The `aevm-conformance` command.

use std::{path::PathBuf, process::ExitCode};

use aevm_conformance::{Tally, check::Checker};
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
        /// Files or folders of any kind of vector
        #[arg(required = true)]
        paths: Vec<PathBuf>,
        /// Run on this engine only (interp, jit or tiered); may be repeated
        #[arg(long = "engine", value_name = "ENGINE", default_values_t = EngineKind::ALL)]
        engines: Vec<EngineKind>,
    },
}

fn main() -> ExitCode {
    match run(Arguments::parse().command) {
        Ok(tally) => {
            println!("{tally}");
            ExitCode::from(u8::from(!tally.failures.is_empty()))
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(2)
        }
    }
}

fn run(command: Command) -> Result<Tally> {
    match command {
        Command::Check { paths, engines } => {
            let checker = Checker::new(&engines);
            paths.iter().map(|path| checker.check(path)).sum()
        }
    }
}
