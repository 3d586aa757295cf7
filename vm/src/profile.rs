//! What a compiled tier may learn from watching the interpreter. It steers speculation and never an answer.

use std::sync::atomic::{AtomicU8, AtomicU32, Ordering::Relaxed};

use crate::code::Code;

/// Facts about runs of one [`Code`]. They only accumulate, and threads may add them at once.
pub struct Profile {
    /// Per offset: whether the instruction there has left the small, aligned fast path.
    irregular: Box<[AtomicU8]>,
    /// Per block: whether it has run.
    reached: Box<[AtomicU8]>,
    /// Per block that ends in a computed jump: the first few blocks it went to, each plus one.
    targets: Box<[[AtomicU32; Self::MAX_TARGETS]]>,
    facts: AtomicU32,
}

impl Profile {
    /// The targets remembered for one computed jump.
    pub const MAX_TARGETS: usize = 8;

    /// An empty profile.
    pub fn new(code: &Code) -> Self {
        fn zeros<T: Default>(count: usize) -> Box<[T]> {
            (0..count).map(|_| T::default()).collect()
        }
        Self {
            irregular: zeros(code.bytes().len()),
            reached: zeros(code.block_count()),
            targets: zeros(code.block_count()),
            facts: AtomicU32::new(0),
        }
    }

    /// A count that rises whenever something is learnt.
    pub fn facts(&self) -> u32 {
        self.facts.load(Relaxed)
    }

    /// Notes that the instruction at `pc` met a wide value, an unaligned address or a far growth of memory.
    #[inline]
    pub fn note_irregular(&self, pc: usize) {
        self.raise(&self.irregular[pc]);
    }

    /// Whether that has been noted.
    pub fn is_irregular(&self, pc: usize) -> bool {
        self.irregular[pc].load(Relaxed) != 0
    }

    /// Notes that `block` ran.
    #[inline]
    pub fn note_reached(&self, block: usize) {
        self.raise(&self.reached[block]);
    }

    /// Whether that has been noted.
    pub fn is_reached(&self, block: usize) -> bool {
        self.reached[block].load(Relaxed) != 0
    }

    /// Notes that the computed jump which ends `block` went to `target`.
    #[inline]
    pub fn note_jump(&self, block: usize, target: usize) {
        let target = target as u32 + 1;
        for slot in &self.targets[block] {
            match slot.load(Relaxed) {
                0 => {
                    self.facts.fetch_add(1, Relaxed);
                    return slot.store(target, Relaxed);
                }
                known if known == target => return,
                _ => {}
            }
        }
    }

    /// The targets noted for the jump that ends `block`, in the order first seen.
    pub fn targets(&self, block: usize) -> impl Iterator<Item = usize> {
        self.targets[block].iter().map_while(|slot| (slot.load(Relaxed) as usize).checked_sub(1))
    }

    #[inline]
    fn raise(&self, flag: &AtomicU8) {
        // Writing only once keeps the cache line shared between threads.
        if flag.load(Relaxed) == 0 {
            flag.store(1, Relaxed);
            self.facts.fetch_add(1, Relaxed);
        }
    }
}
