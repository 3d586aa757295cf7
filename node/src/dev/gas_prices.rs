//! What the latest micro blocks paid for gas, and how full they were.

use std::collections::VecDeque;

use aevm_abi::gas::BLOCK_LIMIT;
use aevm_chain::Natural;

use crate::limits::MAX_RECENT_BLOCKS;

#[derive(Default)]
pub(crate) struct RecentBlocks(VecDeque<Usage>);

pub(super) struct Usage {
    /// How many blocks come before this one.
    pub(super) number: u64,
    pub(super) time: u64,
    pub(super) gas_used: u64,
    /// `None` for an empty block.
    pub(super) lowest_price: Option<Natural>,
}

impl RecentBlocks {
    pub(super) fn push(&mut self, usage: Usage) {
        if self.0.len() == MAX_RECENT_BLOCKS {
            self.0.pop_front();
        }
        self.0.push_back(usage);
    }

    pub(super) fn go_back_to(&mut self, number: u64) {
        self.0.truncate(self.0.partition_point(|block| block.number <= number));
    }

    /// The lowest gas price from `time` on, or 0, and the part of the blocks' gas that was used, in per cent.
    pub(crate) fn since(&self, time: u64) -> (Natural, u64) {
        let blocks = || self.0.iter().filter(|block| block.time >= time);
        let lowest = blocks().filter_map(|block| block.lowest_price.as_ref()).min().cloned().unwrap_or_default();
        let (used, room) = (blocks().map(|block| block.gas_used).sum::<u64>(), blocks().count() as u64 * BLOCK_LIMIT);
        (lowest, (100 * used).checked_div(room).unwrap_or(0))
    }
}
