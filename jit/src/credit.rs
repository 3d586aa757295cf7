//! How much more `jit` may compile before any of it has run.
//!
//! Compiling a byte takes as long as interpreting ten thousand gas, and a CALL costs 700.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

/// The gas that an outermost call must offer to restore a byte.
const GAS_PER_BYTE: u64 = 100;

/// What any compilation costs, in the bytecode that is compiled in that time.
const FIXED_BYTES: i64 = 64;

/// Bytes of bytecode. A contract may overdraw it, so that none is too large for ever.
pub(crate) struct Credit {
    left: AtomicI64,
    full: i64,
}

impl Credit {
    pub(crate) fn new(bytes: u32) -> Self {
        Self { left: AtomicI64::new(bytes.into()), full: bytes.into() }
    }

    /// Writes nothing once it is full, so that threads do not meet here.
    #[inline]
    pub(crate) fn earn(&self, gas: u64) {
        let raise = |left: i64| (left < self.full).then(|| self.full.min(left + (gas / GAS_PER_BYTE) as i64));
        _ = self.left.fetch_update(Relaxed, Relaxed, raise);
    }

    /// Whether a contract of this size may be compiled now. Only a part of a huge one is, so it costs no more than all.
    pub(crate) fn spend(&self, bytes: usize) -> bool {
        let price = self.full.min(bytes as i64) + FIXED_BYTES;
        self.left.fetch_update(Relaxed, Relaxed, |left| (left > 0).then(|| left - price)).is_ok()
    }
}
