//! The same blocks on one thread and on several.

use std::num::NonZeroUsize;
use std::time::Duration;

use aevm_chain::{AppliedBlock, Chain, Engine, Schedule, abi::gas::BLOCK_LIMIT};
use anyhow::{Result, ensure};

use super::economy::{Economy, Shape};
use super::{Options, Token, start_generation, timed};

/// What the blocks hold.
#[derive(Clone, Copy)]
pub(super) struct Traffic {
    pub(super) contention: u32,
    pub(super) signatures: bool,
    /// Whether a block keeps to a network's gas limit. If not, it holds a whole round.
    pub(super) is_legal: bool,
}

/// The same blocks on one thread and on several.
#[derive(Clone, Debug)]
pub struct ParallelRow {
    /// The percentage of transfers that call one contract.
    pub contention: u32,
    /// The transfers in a block. A round is cut into as many blocks as that takes.
    pub block_length: usize,
    /// The gas of the last round.
    pub gas: u64,
    /// Whether checking signatures is included.
    pub signatures: bool,
    /// How many threads `parallel` had.
    pub threads: usize,
    /// A round on one thread.
    pub sequential: Duration,
    /// A round on `threads`.
    pub parallel: Duration,
    /// How the best round was spread.
    pub schedule: Schedule,
}

impl ParallelRow {
    /// How many times as fast as on one thread.
    pub fn speedup(&self) -> f64 {
        self.sequential.div_duration_f64(self.parallel)
    }
}

/// One row for each number of threads.
pub(super) fn measure(token: &Token, engine: &Engine, options: &Options, traffic: Traffic) -> Result<Vec<ParallelRow>> {
    let Traffic { contention, signatures, is_legal } = traffic;
    let shape = Shape { holders: options.transactions, contracts: 1 + options.contracts, signed: signatures };
    let (mut economy, mut sequential) = Economy::new(token, engine, shape)?;
    sequential.set_threads(NonZeroUsize::MIN)?;
    if is_legal {
        economy.env.block_gas_limit = BLOCK_LIMIT;
    }
    let mut runs = Vec::new();
    for threads in options.thread_counts() {
        // Built again, because the first writes to a fork would pay for copying what it shares.
        let (_, mut chain) = Economy::new(token, engine, shape)?;
        chain.set_threads(threads)?;
        let row = ParallelRow {
            contention,
            block_length: 0,
            gas: 0,
            signatures,
            threads: threads.get(),
            sequential: Duration::MAX,
            parallel: Duration::MAX,
            schedule: Schedule::default(),
        };
        runs.push((chain, row));
    }
    for _ in 0..options.rounds {
        let transfers = economy.next_block(&sequential, options.transactions, contention)?;
        let block_length = economy.longest_block(&sequential)?.min(transfers.len());
        let apply = |chain: &mut Chain| {
            let blocks = transfers.chunks(block_length);
            let (applied, time): (Result<Vec<AppliedBlock>, _>, _) =
                timed(|| blocks.map(|block| chain.apply_block(&economy.env, block)).collect());
            let applied = applied?;
            start_generation(chain, &economy.env).map(|()| (applied, time))
        };
        let (expected, sequential_time) = apply(&mut sequential)?;
        let gas = expected.iter().map(|block| token.check_receipts(&block.receipts)).sum::<Result<u64>>()?;
        for (chain, row) in &mut runs {
            let (applied, time) = apply(chain)?;
            let agree = |(a, b): (&AppliedBlock, &AppliedBlock)| a.roots == b.roots && a.receipts == b.receipts;
            let threads = row.threads;
            ensure!(applied.iter().zip(&expected).all(agree), "a block on {threads} threads differs from that on one");
            row.gas = gas;
            row.block_length = block_length;
            row.sequential = row.sequential.min(sequential_time);
            if time < row.parallel {
                row.parallel = time;
                row.schedule.parallel = applied.iter().map(|block| block.schedule.parallel).sum();
                row.schedule.repeated = applied.iter().map(|block| block.schedule.repeated).sum();
            }
        }
    }
    economy.check_balances(&sequential)?;
    Ok(runs.into_iter().map(|(_, row)| row).collect())
}
