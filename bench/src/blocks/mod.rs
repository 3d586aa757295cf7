//! Blocks of token transfers: their cost by the number of holders, by contention and by threads.
//!
//! A block is timed from decoded transactions to receipts and state root, fees included, in memory.
//! Each round is a new block on
//! the state that the last one left, and the best round counts. Every receipt, balance and root is checked.

mod economy;
pub mod import;
mod memory;
mod tables;
mod threads;

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use aevm_chain::{Chain, Engine, EngineKind, Env};
use anyhow::Result;
use clap::{builder::RangedU64ValueParser, value_parser};

pub use self::economy::Token;
use self::economy::{Economy, Shape};
pub use self::memory::Memory;
pub use self::threads::ParallelRow;
use self::threads::Traffic;
use crate::{machine::Machine, yardstick};

const WARM_REPEATS: usize = 200;

/// What to measure. Giving any of these flags asks for blocks.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Blocks", about = None, long_about = None)]
#[group(id = "block_options")]
pub struct Options {
    /// Also time whole blocks of the `token` workload's transfers, on the last engine
    #[arg(long)]
    pub blocks: bool,
    /// The transfers in a block
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = count(1_000_000))]
    pub transactions: usize,
    /// The timed blocks of each kind
    #[arg(long, value_name = "N", default_value_t = 7, value_parser = count(1000))]
    pub rounds: usize,
    /// The sizes of the single token that runs on one thread
    #[arg(long, value_name = "N,…", value_delimiter = ',', default_value = "1000,1000000", value_parser = count(10_000_000))]
    pub holders: Vec<usize>,
    /// The numbers of threads to compare with one [default: all cores]
    #[arg(long, value_name = "N,…", value_delimiter = ',', value_parser = count(256))]
    pub threads: Vec<usize>,
    /// The percentages of transfers that call one and the same contract
    #[arg(long, value_name = "PERCENT,…", value_delimiter = ',', default_value = "0,10,50,100", value_parser = value_parser!(u32).range(..=100))]
    pub contention: Vec<u32>,
    /// How many contracts the other transfers spread over
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = count(50_000))]
    pub contracts: usize,
}

fn count(most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most)
}

impl Options {
    /// How often [`run`] reports progress.
    pub fn steps(&self) -> usize {
        self.holders.len() + self.contention.len() + 2
    }

    fn thread_counts(&self) -> Vec<NonZeroUsize> {
        match self.threads[..] {
            [] => vec![std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN)],
            _ => self.threads.iter().copied().filter_map(NonZeroUsize::new).collect(),
        }
    }
}

/// The figures of one run.
#[derive(Clone, Debug)]
pub struct Report {
    /// What ran the contracts.
    pub engine: EngineKind,
    /// The token's machine.
    pub machine: Machine,
    /// The transfers in each round.
    pub transactions: usize,
    /// One Ed25519 check of a transaction.
    pub signature: Duration,
    /// One row for each number of holders.
    pub sizes: Vec<SizeRow>,
    /// One row for each contention and number of threads.
    pub parallel: Vec<ParallelRow>,
    /// Signed transfers in blocks of the legal size: one row for each number of threads.
    pub legal: Vec<ParallelRow>,
}

/// One token on one thread, signatures apart.
#[derive(Clone, Debug)]
pub struct SizeRow {
    /// How many accounts hold it.
    pub holders: usize,
    /// The gas of the last block.
    pub gas: u64,
    /// One transaction that has just run before, as single calls are timed, without the root.
    pub warm_transfer: Duration,
    /// One between two random holders, whose entries are mostly not in the processor's cache, without the root.
    pub transfer: Duration,
    /// A whole block, with the root.
    pub block: Duration,
    /// The highest use of memory in any block.
    pub memory: Option<Memory>,
}

/// Measures blocks of `token` on `engine`. `progress` is told what is about to be measured.
///
/// # Errors
/// If any answer is wrong.
pub fn run(token: &Token, engine: &Engine, options: &Options, progress: &mut dyn FnMut(&str)) -> Result<Report> {
    let mut report = Report {
        engine: engine.kind(),
        machine: token.machine,
        transactions: options.transactions,
        signature: signature_check()?,
        sizes: Vec::new(),
        parallel: Vec::new(),
        legal: Vec::new(),
    };
    for &holders in &options.holders {
        progress(&format!("blocks with {holders} holders"));
        report.sizes.push(measure_size(token, engine, options, holders)?);
    }
    for (contention, signatures) in options.contention.iter().map(|&percent| (percent, false)).chain([(0, true)]) {
        progress(&format!("parallel blocks at {contention}% contention"));
        let traffic = Traffic { contention, signatures, is_legal: false };
        report.parallel.extend(threads::measure(token, engine, options, traffic)?);
    }
    progress("signed blocks of the legal size");
    report.legal =
        threads::measure(token, engine, options, Traffic { contention: 0, signatures: true, is_legal: true })?;
    report.signature = report.signature.min(signature_check()?);
    Ok(report)
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    let result = work();
    (result, start.elapsed())
}

fn signature_check() -> Result<Duration> {
    let check = yardstick::signature_check();
    (0..2000).try_fold(Duration::MAX, |best, _| {
        let (verdict, time) = timed(&check);
        verdict?;
        Ok(best.min(time))
    })
}

fn measure_size(token: &Token, engine: &Engine, options: &Options, holders: usize) -> Result<SizeRow> {
    let (mut economy, mut chain) = Economy::new(token, engine, Shape { holders, contracts: 1, signed: false })?;
    chain.set_threads(NonZeroUsize::MIN)?;
    let never = Duration::MAX;
    let mut row = SizeRow { holders, gas: 0, warm_transfer: never, transfer: never, block: never, memory: None };
    for _ in 0..options.rounds {
        // Two different blocks, so that neither finds its holders in the cache thanks to the other.
        let block = economy.next_block(&chain, options.transactions, 100)?;
        for _ in 0..WARM_REPEATS {
            let (receipt, time) = timed(|| chain.dry_run(&economy.env, &block[0]));
            token.check_receipts(&[receipt?])?;
            row.warm_transfer = row.warm_transfer.min(time);
        }
        let mut receipts = Vec::with_capacity(block.len());
        let (applied, time) =
            timed(|| block.iter().try_for_each(|signed| chain.apply(&economy.env, signed).map(|it| receipts.push(it))));
        applied?;
        token.check_receipts(&receipts)?;
        row.transfer = row.transfer.min(time.div_f64(block.len() as f64));
        start_generation(&mut chain, &economy.env)?;

        let block = economy.next_block(&chain, options.transactions, 100)?;
        let ((applied, time), memory) = memory::watch(|| timed(|| chain.apply_block(&economy.env, &block)));
        row.gas = token.check_receipts(&applied?.receipts)?;
        row.block = row.block.min(time);
        row.memory = row.memory.into_iter().chain(memory).reduce(|a, b| Memory {
            peak_bytes: a.peak_bytes.max(b.peak_bytes),
            growth_bytes: a.growth_bytes.max(b.growth_bytes),
        });
        start_generation(&mut chain, &economy.env)?;
    }
    economy.check_balances(&chain)?;
    Ok(row)
}

/// Empties the calls tree, so that every round starts alike.
fn start_generation(chain: &mut Chain, env: &Env) -> Result<()> {
    chain.key_block(env.protocol, env.height)?;
    chain.commit()?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::builtin;

    #[test]
    fn a_small_run_checks_out_and_fills_every_row() {
        let token = Token::of(&builtin::find("token").unwrap().workload(&Default::default()).unwrap()).unwrap();
        let options = Options {
            blocks: true,
            transactions: 200,
            rounds: 1,
            holders: vec![1, 50],
            threads: vec![2, 3],
            contention: vec![100],
            contracts: 20,
        };
        let mut steps = 0;
        let report = run(&token, &Engine::default(), &options, &mut |_| steps += 1).unwrap();
        let spread: Vec<bool> = report.parallel.iter().map(|row| row.schedule.parallel > 0).collect();
        assert_eq!((steps, spread), (options.steps(), vec![false, false, true, true]));
        assert_eq!(report.tables().map(|table| table.rows.len()), [4, 2, 4]);
        assert_eq!(report.json_rows().len(), 2 * 2 + 4 + 2);
        assert!(report.legal.iter().all(|row| row.signatures && (2..200).contains(&row.block_length)));
    }
}
