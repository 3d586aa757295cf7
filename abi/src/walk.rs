//! What every walk over an untrusted value needs: a test for cycles, and room to recurse.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

/// Runs `step` at recursion depth `depth`, on a new stack segment if the current one is nearly used up.
#[inline(always)]
pub fn deeper<T>(depth: usize, step: impl FnOnce() -> T) -> T {
    if depth % 16 == 15 { with_room(step) } else { step() }
}

/// Runs `step` with at least 128 KiB of native stack.
#[inline(never)]
pub fn with_room<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 1 << 20, step)
}

/// The addresses of the objects that enclose the one being read.
///
/// Binaries point forwards and heaps point backwards, so comparing with the extremes nearly always settles a test.
#[derive(Default)]
pub struct Path {
    steps: SmallVec<[Visit; 8]>,
    /// The addresses of the first `indexed.len()` steps; filled only when a long path needs a search.
    index: FxHashSet<usize>,
    /// For each of those steps, whether it was the one that added its address.
    indexed: SmallVec<[bool; 8]>,
}

#[derive(Clone, Copy)]
struct Visit {
    address: usize,
    lowest: usize,
    highest: usize,
}

impl Path {
    /// A point that [`Path::leave`] can return to.
    #[inline]
    pub fn here(&self) -> usize {
        self.steps.len()
    }

    /// Marks `address` unless it is marked already, which is a cycle.
    #[inline]
    pub fn enter(&mut self, address: usize) -> Option<()> {
        if self.steps.last().is_some_and(|last| (last.lowest..=last.highest).contains(&address)) && self.holds(address)
        {
            return None;
        }
        self.mark(address);
        Some(())
    }

    /// Marks `address` without a test.
    #[inline]
    pub fn mark(&mut self, address: usize) {
        let (lowest, highest) = self.steps.last().map_or((address, address), |last| (last.lowest, last.highest));
        self.steps.push(Visit { address, lowest: lowest.min(address), highest: highest.max(address) });
    }

    /// Forgets the marks made since `point`.
    #[inline]
    pub fn leave(&mut self, point: usize) {
        while self.indexed.len() > point {
            if self.indexed.pop() == Some(true) {
                self.index.remove(&self.steps[self.indexed.len()].address);
            }
        }
        self.steps.truncate(point);
    }

    fn holds(&mut self, address: usize) -> bool {
        if self.steps.len() <= 16 {
            return self.steps.iter().any(|step| step.address == address);
        }
        for step in &self.steps[self.indexed.len()..] {
            self.indexed.push(self.index.insert(step.address));
        }
        self.index.contains(&address)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_paths_find_cycles_and_forget_what_was_left() {
        let mut path = Path::default();
        (0..100).for_each(|i| path.enter(i * 37 % 100).unwrap());
        path.mark(37);
        path.mark(1000);
        assert!(path.enter(74).is_none());
        path.leave(2);
        (200..230).for_each(|address| path.enter(address).unwrap());
        assert!(path.enter(74).is_some());
        assert!(path.enter(37).is_none());
    }
}
