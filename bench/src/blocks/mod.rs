//! Blocks of token transfers: their cost by the number of holders, by contention and by threads.
//!
//! A block is timed from decoded transactions to receipts and state root, fees included. Each round is a new block on
//! the state that the last one left, and the best round counts. Every receipt, balance and root is checked.

mod economy;
mod memory;
mod tables;

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use aevm_chain::{Chain, Engine, EngineKind, Env, Schedule};
use anyhow::{Result, ensure};
use clap::{builder::RangedU64ValueParser, value_parser};

pub use self::economy::Token;
use self::economy::{Economy, Shape, check_receipts};
pub use self::memory::Memory;
use crate::yardstick;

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
        self.holders.len() + self.contention.len() + 1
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
    /// The transfers in each block.
    pub transactions: usize,
    /// One Ed25519 check of a transaction.
    pub signature: Duration,
    /// One row for each number of holders.
    pub sizes: Vec<SizeRow>,
    /// One row for each contention and number of threads.
    pub parallel: Vec<ParallelRow>,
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

/// The same blocks on one thread and on several.
#[derive(Clone, Debug)]
pub struct ParallelRow {
    /// The percentage of transfers that call one contract.
    pub contention: u32,
    /// The gas of the last block.
    pub gas: u64,
    /// Whether checking signatures is included.
    pub signatures: bool,
    /// How many threads `parallel` had.
    pub threads: usize,
    /// A block on one thread.
    pub sequential: Duration,
    /// A block on `threads`.
    pub parallel: Duration,
    /// How the best block was spread.
    pub schedule: Schedule,
}

impl ParallelRow {
    /// How many times as fast as on one thread.
    pub fn speedup(&self) -> f64 {
        self.sequential.div_duration_f64(self.parallel)
    }
}

/// Measures blocks of `token` on `engine`. `progress` is told what is about to be measured.
///
/// # Errors
/// If any answer is wrong.
pub fn run(token: &Token, engine: &Engine, options: &Options, progress: &mut dyn FnMut(&str)) -> Result<Report> {
    let (engine_kind, transactions, signature) = (engine.kind(), options.transactions, signature_check()?);
    let mut report = Report { engine: engine_kind, transactions, signature, sizes: Vec::new(), parallel: Vec::new() };
    for &holders in &options.holders {
        progress(&format!("blocks with {holders} holders"));
        report.sizes.push(measure_size(token, engine, options, holders)?);
    }
    for (contention, signatures) in options.contention.iter().map(|&percent| (percent, false)).chain([(0, true)]) {
        progress(&format!("parallel blocks at {contention}% contention"));
        report.parallel.extend(measure_threads(token, engine, options, contention, signatures)?);
    }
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
        let block = economy.next_block(options.transactions, 100)?;
        for _ in 0..WARM_REPEATS {
            let (receipt, time) = timed(|| chain.dry_run(&economy.env, &block[0]));
            check_receipts(&[receipt?])?;
            row.warm_transfer = row.warm_transfer.min(time);
        }
        let mut receipts = Vec::with_capacity(block.len());
        let (applied, time) =
            timed(|| block.iter().try_for_each(|signed| chain.apply(&economy.env, signed).map(|it| receipts.push(it))));
        applied?;
        check_receipts(&receipts)?;
        row.transfer = row.transfer.min(time.div_f64(block.len() as f64));
        start_generation(&mut chain, &economy.env)?;

        let block = economy.next_block(options.transactions, 100)?;
        let ((applied, time), memory) = memory::watch(|| timed(|| chain.apply_block(&economy.env, &block)));
        row.gas = check_receipts(&applied?.receipts)?;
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

fn measure_threads(
    token: &Token,
    engine: &Engine,
    options: &Options,
    contention: u32,
    signatures: bool,
) -> Result<Vec<ParallelRow>> {
    let shape = Shape { holders: options.transactions, contracts: 1 + options.contracts, signed: signatures };
    let (mut economy, mut sequential) = Economy::new(token, engine, shape)?;
    sequential.set_threads(NonZeroUsize::MIN)?;
    let mut runs = Vec::new();
    for threads in options.thread_counts() {
        // Built again, because the first writes to a fork would pay for copying what it shares.
        let (_, mut chain) = Economy::new(token, engine, shape)?;
        chain.set_threads(threads)?;
        let (threads, never, schedule) = (threads.get(), Duration::MAX, Schedule::default());
        runs.push((
            chain,
            ParallelRow { contention, gas: 0, signatures, threads, sequential: never, parallel: never, schedule },
        ));
    }
    for _ in 0..options.rounds {
        let block = economy.next_block(options.transactions, contention)?;
        let (expected, sequential_time) = timed(|| sequential.apply_block(&economy.env, &block));
        let expected = expected?;
        let gas = check_receipts(&expected.receipts)?;
        start_generation(&mut sequential, &economy.env)?;
        for (chain, row) in &mut runs {
            let (applied, time) = timed(|| chain.apply_block(&economy.env, &block));
            let applied = applied?;
            let agrees = applied.roots == expected.roots && applied.receipts == expected.receipts;
            ensure!(agrees, "a block on {} threads differs from the same block on one", row.threads);
            row.gas = gas;
            row.sequential = row.sequential.min(sequential_time);
            if time < row.parallel {
                (row.parallel, row.schedule) = (time, applied.schedule);
            }
            start_generation(chain, &economy.env)?;
        }
    }
    economy.check_balances(&sequential)?;
    Ok(runs.into_iter().map(|(_, row)| row).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::builtin;

    #[test]
    fn a_small_run_checks_out_and_fills_every_row() {
        let token = Token::of(&builtin::find("token").unwrap().workload(&builtin::options()).unwrap()).unwrap();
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
        assert_eq!(report.tables().map(|table| table.rows.len()), [2, 4]);
        assert_eq!(report.json_rows().len(), 2 * 2 + 4);
    }
}
