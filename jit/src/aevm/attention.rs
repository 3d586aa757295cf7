//! Watching the interpreter slows it down, so a contract that has nothing new to show is watched only now and then.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

/// Threads may lose each other's updates, which only moves a window.
#[derive(Default)]
pub(super) struct Attention {
    /// The profile's count of facts, and the gas that has been interpreted since it last changed.
    facts: AtomicU32,
    quiet_gas: AtomicU64,
}

impl Attention {
    /// Of every few windows of this much gas, the first is watched.
    const WINDOW: u64 = 400_000;
    const WINDOWS: u64 = 4;

    /// Whether to watch the next stretch, now that the profile has this many facts.
    pub(super) fn is_due(&self, facts: u32) -> bool {
        if self.facts.load(Relaxed) != facts {
            self.facts.store(facts, Relaxed);
            self.quiet_gas.store(0, Relaxed);
        }
        (self.quiet_gas.load(Relaxed) / Self::WINDOW).is_multiple_of(Self::WINDOWS)
    }

    pub(super) fn note_interpreted(&self, gas: u64) {
        self.quiet_gas.fetch_add(gas, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quiet_contract_is_watched_one_window_in_four_and_a_new_fact_starts_afresh() {
        let attention = Attention::default();
        let watched = [1, 1, 1, 1, 1, 1, 2, 3, 3].map(|facts| {
            let is_due = attention.is_due(facts);
            attention.note_interpreted(Attention::WINDOW);
            is_due
        });
        assert_eq!(watched, [true, false, false, false, true, false, true, true, false]);
    }
}
