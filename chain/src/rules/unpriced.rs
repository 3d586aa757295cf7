//! Keeping count of the work that gas does not pay for, across the calls of a transaction and the block.

use aevm_vm::limits::Limit;

use crate::Unsupported;

/// The words of such work that are left.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Unpriced {
    /// The transaction's own: one for each unit of gas that it has reserved so far.
    share: u64,
    /// What it draws on after that, and what the next transaction finds.
    pub(crate) reserve: u64,
}

impl Unpriced {
    pub(super) const fn new(reserve: u64) -> Self {
        Self { share: 0, reserve }
    }

    pub(crate) fn left(self) -> u64 {
        self.share.saturating_add(self.reserve)
    }

    pub(super) fn earn(&mut self, gas: u64) {
        self.share = self.share.saturating_add(gas);
    }

    pub(crate) fn spend(&mut self, words: u64) -> Result<(), Unsupported> {
        let beyond_share = words.saturating_sub(self.share);
        self.share -= words - beyond_share;
        self.reserve = self.reserve.checked_sub(beyond_share).ok_or(Unsupported::PastLimit(Limit::UnpricedWork))?;
        Ok(())
    }
}
