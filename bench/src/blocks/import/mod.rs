//! Importing a chain, as a node does that catches up: legal blocks of signed FATE token transfers, from a file of
//! blocks into a state on disk, with every root checked.
//!
//! Each import runs in a process of its own, so that it starts with empty caches and its memory is its own.

mod produce;
mod report;
mod timed;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use aevm_chain::{Chain, Engine, EngineKind};
use aevm_devkit::Target;
use anyhow::{Context, Result, ensure};

pub use self::report::Report;
use self::timed::Run;
pub use self::timed::time_prepared;
use super::{Token, count, signature_check};
use crate::builtin;

/// The files in the folder of a run: the state before the blocks, the blocks, and the state that is imported into.
const BASE: &str = "base.aevm";
const BLOCKS: &str = "blocks";
const STATE: &str = "state.aevm";

/// What to import. Giving any of these flags asks for that alone.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Import", about = None, long_about = None)]
#[group(id = "import_options", conflicts_with_all = ["paths", "block_options", "report", "chart", "sophia", "target"])]
pub struct Options {
    /// Time only the import of a chain of signed FATE token transfers into a state on disk, on the last engine
    #[arg(long)]
    pub import: bool,
    /// The micro blocks of that chain
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = count(10_000_000))]
    pub import_blocks: usize,
    /// The accounts that hold its token
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = count(10_000_000))]
    pub import_holders: usize,
    /// The numbers of threads to import it on
    #[arg(long, value_name = "N,…", value_delimiter = ',', default_value = "1,2", value_parser = count(256))]
    pub import_threads: Vec<usize>,
    /// How often to import it on each; the best time counts
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = count(1000))]
    pub import_rounds: usize,
    /// The folder of a run, for the process that does one import.
    #[arg(long, hide = true)]
    pub prepared: Option<PathBuf>,
}

/// Makes the chain and times its imports. `progress` is told what is about to happen.
///
/// # Errors
/// If any answer is wrong, or the temporary folder cannot be used.
pub fn run(engine: EngineKind, options: &Options, progress: &dyn Fn(&str)) -> Result<Report> {
    let mut for_fate = aevm_devkit::Options::default();
    Target::Ceres.set(&mut for_fate);
    let token = Token::of(&builtin::find("token").context("there is no token workload")?.workload(&for_fate)?)?;
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    let folder = folder.path();
    progress("making the blocks");
    let (economy, made) = produce::chain(&token, folder, options)?;
    let mut report = Report { engine, options: options.clone(), made, signature: signature_check()?, runs: Vec::new() };
    for round in 0..options.import_rounds {
        for (at, &threads) in options.import_threads.iter().enumerate() {
            progress(&format!("importing on {threads} threads"));
            let run = import_apart(folder, engine, threads)?;
            let state = Chain::open(folder.join(STATE), Engine::new(engine))?;
            ensure!(state.roots() == report.made.roots, "an import on {threads} threads ends in another state");
            if round == 0 && at == 0 {
                economy.check_balances(&state)?;
            }
            match report.runs.get_mut(at) {
                Some(best) if run.time < best.time => *best = run,
                Some(_) => {}
                None => report.runs.push(run),
            }
            report.signature = report.signature.min(signature_check()?);
        }
    }
    Ok(report)
}

fn import_apart(folder: &Path, engine: EngineKind, threads: usize) -> Result<Run> {
    fs::copy(folder.join(BASE), folder.join(STATE))?;
    // Or the first commit would wait for the copy.
    fs::File::open(folder.join(STATE))?.sync_all()?;
    let output = Command::new(env::current_exe()?)
        .args(["--engine", engine.name(), "--import-threads", &threads.to_string(), "--prepared"])
        .arg(folder)
        .stderr(Stdio::inherit())
        .output()?;
    ensure!(output.status.success(), "an import on {threads} threads failed");
    Run::from_json(&serde_json::from_slice(&output.stdout)?).context("an import gave no figures")
}
