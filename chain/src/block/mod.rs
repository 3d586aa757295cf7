//! Executing a block, on one thread or on several.

mod gas;
mod lanes;
mod plan;

use std::ops::Range;

use aevm_jit::Engine;

use self::gas::GasMeter;
pub(crate) use self::lanes::Lanes;
use self::plan::Planner;
use crate::rules::Context;
use crate::signature::Verifier;
use crate::state::{Committed, Layer, State};
use crate::{BlockError, Env, Natural, Receipt, Roots, SignedTransaction, Transaction, TransactionError};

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
    pub(crate) verifier: &'a Verifier,
    pub(crate) env: &'a Env,
    pub(crate) transactions: &'a [SignedTransaction],
}

/// How far a block has got.
struct Progress {
    receipts: Vec<Receipt>,
    schedule: Schedule,
    /// What is left of its reserve of unpriced work.
    reserve: u64,
    gas: GasMeter,
}

impl Progress {
    /// Takes the result of the block's next transaction.
    fn push(&mut self, block: Block<'_>, result: Result<Receipt, TransactionError>) -> Result<(), BlockError> {
        self.receipts.push(self.gas.count(block, self.receipts.len(), result)?);
        Ok(())
    }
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
        let gas = GasMeter::new(self, threads)?;
        let reserve = self.env.unpriced_reserve.saturating_mul(gas.full_blocks);
        self.verifier
            .check(self.transactions, self.env, threads)
            .map_err(|(index, error)| BlockError::at(index, error))?;
        let receipts = Vec::with_capacity(self.transactions.len());
        let mut progress = Progress { receipts, schedule: Schedule::default(), reserve, gas };
        if threads > 1 && self.is_worth_sharing() {
            self.run_in_windows(pending, lanes, threads, &mut progress)?;
        } else {
            self.run_in_turn(pending, 0..self.transactions.len(), &mut progress)?;
        }
        Ok((progress.receipts, progress.schedule))
    }

    /// Waking threads takes as long as a few dozen light transactions.
    pub(crate) fn is_worth_sharing(self) -> bool {
        const MANY: usize = 32;
        const HEAVY: Natural = Natural::new(500_000);
        let is_heavy = |signed: &&SignedTransaction| {
            signed.transaction().layers().filter_map(Transaction::gas_and_price).any(|(gas, _)| *gas >= HEAVY)
        };
        self.transactions.len() >= MANY || self.transactions.iter().filter(is_heavy).count() > 1
    }

    fn run_in_turn(self, pending: &mut Layer, range: Range<usize>, progress: &mut Progress) -> Result<(), BlockError> {
        let mut context = Context::new(State::new(pending, None, self.committed), self.env, self.engine);
        context.unpriced.reserve = progress.reserve;
        context.block_gas_limit = progress.gas.ceiling(self);
        for index in range {
            context.state.forget_history();
            progress.push(self, context.apply_transaction(&self.transactions[index]))?;
        }
        progress.reserve = context.unpriced.reserve;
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
            let ran = self.run_window(pending, &window, lanes, &mut planner, progress)?;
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
