//! A bound on the work with maps and states that the stock VMs do not charge for.
//!
//! For 733 gas a put can convert every value of a large map again, and a save can copy a stored map once for each
//! version of it. A block of such calls would take minutes and gigabytes, as it would on the reference.

use std::cell::Cell;

use crate::limits::UNPRICED_WORDS;

/// The words of such work that a transaction may still cause. Its frames hand it on. It depends on no cache, so
/// that every node refuses the same calls.
#[derive(Debug, Default)]
pub(crate) struct Allowance(Cell<u64>);

impl Allowance {
    /// What making an entry of a map or of the store counts as, beyond its bytes.
    const ENTRY_WORDS: usize = 8;

    /// For an outermost call with this gas limit.
    pub(crate) fn new(gas: u64) -> Self {
        Self(Cell::new(UNPRICED_WORDS.saturating_add(gas)))
    }

    /// Moves all that is left from `other` to this one.
    #[inline]
    pub(crate) fn take_from(&self, other: &Self) {
        self.0.set(other.0.take());
    }

    /// `None` if there are not that many left; then there are none from here on.
    #[inline]
    pub(crate) fn spend(&self, words: usize) -> Option<()> {
        let left = self.0.get().checked_sub(words as u64);
        self.0.set(left.unwrap_or(0));
        left.map(drop)
    }

    /// A state is only copied, and records are mostly parsed already, so both count for less than a conversion.
    #[inline]
    pub(crate) fn spend_on_set_up(&self, state_words: usize, record_bytes: usize) -> Option<()> {
        self.spend(state_words / 8 + record_bytes / 128)
    }

    #[inline]
    pub(crate) fn spend_on_entry(&self, bytes: usize) -> Option<()> {
        self.spend(Self::ENTRY_WORDS + bytes / 32)
    }
}
