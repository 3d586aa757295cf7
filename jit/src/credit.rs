//! How much more `jit` may compile before any of it has run.
//!
//! One compilation can take as long as interpreting a hundred million gas, and a CALL costs 700.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

/// The gas that an outermost call must offer to restore a byte.
const GAS_PER_BYTE: u64 = 4;

/// Bytes of native code, which follow the time that making it takes far better than bytes of bytecode do. They are
/// known only afterwards, so a compilation may overdraw it.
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

    pub(crate) fn is_left(&self) -> bool {
        self.left.load(Relaxed) > 0
    }

    /// Pays for a compilation. One that gave no code takes a full credit.
    pub(crate) fn spend(&self, bytes: Option<usize>) {
        self.left.fetch_sub(bytes.map_or(self.full, |bytes| bytes as i64), Relaxed);
    }
}
