//! Running a window optimistically, validating what it read, and committing it in block order.
//!
//! A lane runs its transactions in block order on a layer of its own, over the state at the window's start. So a
//! transaction sees what it would see in turn, unless an earlier one in *another* lane wrote something that it touched.
//! The window is kept up to the first transaction for which that happened.

use std::cell::RefCell;
use std::ops::Range;

use hashbrown::HashMap;
use rayon::prelude::*;

use super::plan::{Planner, Window};
use super::{Block, Progress};
use crate::rules::Context;
use crate::state::{Checkpoint, Footprints, Layer, Resource, State};
use crate::{BlockError, Receipt, TransactionError, Unsupported};

/// Lanes that outlive a block, since growing their buffers anew is a good part of what running side by side costs.
#[derive(Default)]
pub(crate) struct Lanes {
    lanes: Vec<Lane>,
    /// How many of them hold the writes of the last window.
    unmerged: usize,
}

impl Lanes {
    pub(super) fn start_block(&mut self) {
        self.unmerged = 0;
    }

    /// Moves the writes of the last window down, as the next transaction needs them.
    pub(crate) fn merge_into(&mut self, pending: &mut Layer) {
        if self.unmerged > 0 {
            pending.absorb(&self.last_writes().collect::<Vec<_>>());
            self.unmerged = 0;
        }
    }

    /// The writes that lie above the pending layer when a block has run. Merging is the one step that threads cannot
    /// share, and nothing reads after the last window, so its lanes go straight to the commit.
    pub(crate) fn last_writes(&self) -> impl Iterator<Item = &Layer> {
        self.lanes[..self.unmerged].iter().map(|lane| &lane.layer)
    }
}

/// Aligned so that two threads never write to one cache line.
#[derive(Default)]
#[repr(align(128))]
struct Lane {
    /// Positions in the block, ascending.
    transactions: Vec<usize>,
    layer: Layer,
    footprints: Footprints,
    /// One for each transaction, up to the first that was refused.
    runs: Vec<Run>,
    results: Vec<Result<Receipt, TransactionError>>,
}

struct Run {
    before: Checkpoint,
    accesses: Range<usize>,
}

impl Lane {
    fn run(&mut self, block: Block<'_>, pending: &Layer, gas_ceiling: Option<u64>) {
        self.layer.clear();
        self.footprints.clear();
        self.runs.clear();
        self.results.clear();
        let footprints = RefCell::new(std::mem::take(&mut self.footprints));
        let state = State::new(&mut self.layer, Some(pending), block.committed).tracked(&footprints);
        let mut context = Context::new(state, block.env, block.engine);
        // What is left of the reserve depends on all earlier transactions, so one that needs it is run again in turn.
        context.unpriced.reserve = 0;
        context.block_gas_limit = gas_ceiling;
        for &index in &self.transactions {
            let before = context.state.checkpoint();
            self.results.push(context.apply_transaction(&block.transactions[index]));
            self.runs.push(Run { before, accesses: footprints.borrow_mut().finish_transaction() });
            if self.results.last().is_some_and(Result::is_err) {
                break;
            }
        }
        self.footprints = footprints.take();
    }

    /// The position in the block of its transaction that was stopped at a limit, perhaps for lack of the reserve.
    fn stopped_at(&self) -> Option<usize> {
        let is_stopped = matches!(self.results.last()?, Err(TransactionError::Unsupported(Unsupported::PastLimit(_))));
        is_stopped.then(|| self.transactions[self.results.len() - 1])
    }

    /// Undoes its transactions from the block's `index`th on.
    fn cut_at(&mut self, index: usize) {
        if let Some(first_undone) = self.runs.get(self.transactions.partition_point(|&own| own < index)) {
            self.layer.roll_back(&first_undone.before);
        }
    }
}

impl Block<'_> {
    /// Appends the receipts of as much of the window as is valid, and tells how many transactions ran.
    /// Their writes stay in the lanes.
    pub(super) fn run_window(
        self,
        pending: &Layer,
        window: &Window,
        Lanes { lanes, unmerged }: &mut Lanes,
        planner: &mut Planner,
        progress: &mut Progress,
    ) -> Result<usize, BlockError> {
        lanes.resize_with(lanes.len().max(window.lane_count), Lane::default);
        let lanes = &mut lanes[..window.lane_count];
        lanes.iter_mut().for_each(|lane| lane.transactions.clear());
        window.lane_of.iter().zip(window.start..).for_each(|(&lane, index)| lanes[lane].transactions.push(index));
        lanes.par_iter_mut().with_max_len(1).for_each(|lane| lane.run(self, pending, progress.gas.ceiling(self)));

        let stopped = lanes.iter().filter_map(Lane::stopped_at).map(|index| index - window.start);
        let valid = stopped.fold(self.validate(window, lanes, planner), usize::min);
        let ran = lanes.iter().map(|lane| lane.runs.len()).sum();
        let mut results: Vec<_> = lanes.iter_mut().map(|lane| lane.results.drain(..)).collect();
        for &lane in &window.lane_of[..valid] {
            // A lane has a result for each transaction up to its first refusal, and that refusal ends this loop.
            results[lane].next().map_or(Ok(()), |result| progress.push(self, result))?;
        }
        drop(results);
        if valid < window.lane_of.len() {
            planner.note_cut();
            lanes.iter_mut().for_each(|lane| lane.cut_at(window.start + valid));
        }
        *unmerged = lanes.len();
        Ok(ran)
    }

    /// How many of the window's transactions saw the right state. Conflicts past the first still teach the planner.
    fn validate(self, window: &Window, lanes: &[Lane], planner: &mut Planner) -> usize {
        let mut valid = window.lane_of.len();
        let mut last_writer = HashMap::<Resource, usize>::with_capacity(2 * valid);
        let transactions = &self.transactions[window.start..];
        let mut runs: Vec<_> = lanes.iter().map(|lane| (lane.runs.iter(), lane.footprints.accesses())).collect();
        for (at, &lane) in window.lane_of.iter().enumerate() {
            let (runs, accesses) = &mut runs[lane];
            let Some(run) = runs.next() else { continue };
            let accesses = &accesses[run.accesses.clone()];
            planner.observe(&transactions[at], accesses);
            for access in accesses {
                let writer = match access.write {
                    true => last_writer.insert(access.resource, at),
                    false => last_writer.get(&access.resource).copied(),
                };
                if let Some(writer) = writer.filter(|&writer| window.lane_of[writer] != lane) {
                    valid = valid.min(at);
                    planner.note_conflict(&transactions[writer], access.resource);
                    planner.note_conflict(&transactions[at], access.resource);
                }
            }
        }
        valid
    }
}
