//! Executing a block, on one thread or on several.

mod lanes;
mod plan;

use std::ops::Range;

use aevm_abi::gas;
use aevm_jit::Engine;
use rayon::prelude::*;

pub(crate) use self::lanes::Lanes;
use self::plan::Planner;
use crate::rules::Context;
use crate::state::{Committed, Layer, State};
use crate::{BlockError, Env, InvalidTransaction, Natural, Receipt, Roots, SignedTransaction, Transaction};

/// A committed block.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AppliedBlock {
    /// One for each transaction, in order.
    pub receipts: Vec<Receipt>,
    /// The roots after the block.
    pub roots: Roots,
    /// How the work was spread. Unlike the rest, it depends on the number of threads.
    pub schedule: Schedule,
}

/// How a block was executed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Schedule {
    /// The transactions whose results come from running beside others.
    pub parallel: usize,
    /// The runs that were thrown away because of a conflict that had not been foreseen.
    pub repeated: usize,
}

/// What every part of a block's execution reads.
#[derive(Clone, Copy)]
pub(crate) struct Block<'a> {
    pub(crate) committed: &'a Committed,
    pub(crate) engine: &'a Engine,
    pub(crate) env: &'a Env,
    pub(crate) transactions: &'a [SignedTransaction],
}

/// How far a block has got.
struct Progress {
    receipts: Vec<Receipt>,
    schedule: Schedule,
    /// What is left of its reserve of unpriced work.
    reserve: u64,
}

/// Checks the outermost signature, if `env` asks for that.
pub(crate) fn check_signature(transaction: &SignedTransaction, env: &Env) -> Result<(), InvalidTransaction> {
    // Who signs for a channel is in state that we do not keep. The transaction is refused when its turn comes.
    let skip = !env.check_signatures || matches!(transaction.transaction(), Transaction::StateChannel(_));
    if skip { Ok(()) } else { transaction.verify(env) }
}

impl Block<'_> {
    /// Checks and applies the block, to `pending` and [`Lanes::last_writes`]. After an error the caller restores `pending`.
    pub(crate) fn execute(
        self,
        pending: &mut Layer,
        lanes: &mut Lanes,
        threads: usize,
    ) -> Result<(Vec<Receipt>, Schedule), BlockError> {
        lanes.start_block();
        let full_blocks = self.check_gas(threads)?.div_ceil(gas::BLOCK_LIMIT).max(1);
        let reserve = self.env.unpriced_reserve.saturating_mul(full_blocks);
        self.check_signatures(threads)?;
        let receipts = Vec::with_capacity(self.transactions.len());
        let mut progress = Progress { receipts, schedule: Schedule::default(), reserve };
        if threads > 1 && self.is_worth_sharing() {
            self.run_in_windows(pending, lanes, threads, &mut progress)?;
        } else {
            self.run_in_turn(pending, 0..self.transactions.len(), &mut progress)?;
        }
        Ok((progress.receipts, progress.schedule))
    }

    /// Gives the gas that the transactions reserve.
    fn check_gas(self, threads: usize) -> Result<u64, BlockError> {
        /// Fewer are added up sooner than another thread wakes.
        const SHARE: usize = 1024;
        let sum =
            |part: &[SignedTransaction]| part.iter().fold(Natural::ZERO, |gas, next| &gas + &next.block_gas(self.env));
        let gas = if threads > 1 {
            self.transactions.par_chunks(SHARE).map(sum).reduce(|| Natural::ZERO, |left, right| &left + &right)
        } else {
            sum(self.transactions)
        };
        let limit = self.env.block_gas_limit;
        gas.to_u64().filter(|&gas| gas <= limit).ok_or(BlockError::GasLimit { gas, limit })
    }

    fn check_signatures(self, threads: usize) -> Result<(), BlockError> {
        let fault = |(index, signed)| check_signature(signed, self.env).err().map(|error| BlockError::at(index, error));
        let first = if threads > 1 && self.env.check_signatures {
            self.transactions.par_iter().enumerate().find_map_first(fault)
        } else {
            self.transactions.iter().enumerate().find_map(fault)
        };
        first.map_or(Ok(()), Err)
    }

    /// Waking threads takes as long as a few dozen light transactions.
    fn is_worth_sharing(self) -> bool {
        const MANY: usize = 32;
        const HEAVY: Natural = Natural::new(500_000);
        let is_heavy = |signed: &&SignedTransaction| {
            signed.transaction().layers().filter_map(Transaction::gas_and_price).any(|(gas, _)| *gas >= HEAVY)
        };
        self.transactions.len() >= MANY || self.transactions.iter().filter(is_heavy).count() > 1
    }

    fn run_in_turn(
        self,
        pending: &mut Layer,
        range: Range<usize>,
        Progress { receipts, reserve, .. }: &mut Progress,
    ) -> Result<(), BlockError> {
        let mut context = Context::new(State::new(pending, None, self.committed), self.env, self.engine, None);
        context.unpriced.reserve = *reserve;
        for index in range {
            context.state.forget_history();
            receipts.push(
                context.apply_transaction(&self.transactions[index]).map_err(|error| BlockError::at(index, error))?,
            );
        }
        *reserve = context.unpriced.reserve;
        Ok(())
    }

    /// Takes the block a window at a time. Each window is split into lanes that should not touch one another, and
    /// these run side by side. Where that does not pay, ever longer stretches run in turn before the next try.
    fn run_in_windows(
        self,
        pending: &mut Layer,
        lanes: &mut Lanes,
        threads: usize,
        progress: &mut Progress,
    ) -> Result<(), BlockError> {
        const FIRST_STRETCH: usize = 16;
        let total = self.transactions.len();
        let mut planner = Planner::new(threads);
        let mut stretch = 0;
        while progress.receipts.len() < total {
            let start = progress.receipts.len();
            let (window, ()) = rayon::join(|| planner.plan(self.transactions, start), || lanes.merge_into(pending));
            let ran = self.run_window(pending, &window, lanes, &mut planner, &mut progress.receipts)?;
            let kept = progress.receipts.len() - start;
            progress.schedule.repeated += ran - kept;
            let side_by_side = window.lane_count > 1;
            if side_by_side {
                progress.schedule.parallel += kept;
            }
            if side_by_side && 4 * kept >= 3 * window.lane_of.len() {
                stretch /= 2;
            } else {
                lanes.merge_into(pending);
                // With nothing kept, the first transaction needs the reserve, which only this path has.
                let end = start + kept + stretch.max(usize::from(kept == 0));
                self.run_in_turn(pending, start + kept..total.min(end), progress)?;
                stretch = (3 * stretch).max(FIRST_STRETCH);
            }
        }
        Ok(())
    }
}
