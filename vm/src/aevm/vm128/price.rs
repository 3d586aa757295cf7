//! VM 128's prices for the work that the stock VMs do for free.

use std::cell::Cell;

use aevm_abi::gas;

/// The first use of a stored map in a frame, besides [`reading`] its info record.
pub(crate) const FETCH: u64 = 50;
/// Per entry or tombstone in the own data of a map that is read whole.
pub(crate) const OWN_ENTRY: u64 = 10;
/// Per entry that a save deletes.
pub(crate) const DELETION: u64 = 50;
/// Per byte of text, or per character, that a string primop is given.
pub(crate) const CHARACTER: u64 = 2;

/// The price of going through `bytes` once.
#[inline]
pub(crate) const fn reading(bytes: usize) -> u64 {
    gas::MEMORY_WORD * (bytes as u64).div_ceil(32)
}

/// The price of adding `bytes` to the chain's state.
#[inline]
pub(crate) const fn storing(bytes: usize) -> u64 {
    gas::STORE_BYTE * bytes as u64
}

/// The gas that work on maps runs up while the machine is borrowed as a conversion's source. It stays at zero on the
/// stock VMs.
#[derive(Default)]
pub(crate) struct Meter {
    /// The frame's gas when the work began.
    pub(crate) limit: u64,
    owed: Cell<u64>,
}

impl Meter {
    /// Adds the price of work that is about to be done. `None` if the frame cannot pay for it.
    #[inline]
    pub(crate) fn charge(&self, price: u64) -> Option<()> {
        self.owed.set(self.owed.get().saturating_add(price));
        (self.owed.get() <= self.limit).then_some(())
    }

    pub(crate) fn gas_left(&self) -> u64 {
        self.limit.saturating_sub(self.owed.get())
    }

    /// What is owed, which the caller now charges.
    #[inline]
    pub(crate) fn take(&self) -> u64 {
        self.owed.take()
    }
}
