//! How much a conversion may write, and whose rule that is.

use crate::limits::{Limit, MAX_EXPANSION, MAX_MEMORY_WORDS};

/// The bytes that a conversion's body may still take.
#[derive(Clone, Copy)]
pub(crate) struct Bound {
    /// What the engine lets it write.
    pub(super) left: usize,
    /// How much more than that the reference would.
    slack: usize,
    /// Whether gas is not charged for it, so that what shared pointers add to the input counts as unpriced work.
    is_unpriced: bool,
}

impl Bound {
    const MEMORY_BYTES: usize = 32 * MAX_MEMORY_WORDS;

    /// The reference's own limit.
    #[inline]
    pub(crate) fn priced(bytes: usize) -> Self {
        Self { left: bytes, slack: 0, is_unpriced: false }.above(0)
    }

    /// For a conversion of `input` on which the reference has no limit and no price.
    #[inline]
    pub(crate) fn unfolding(input: &[u8]) -> Self {
        Self { left: MAX_EXPANSION + input.len(), slack: usize::MAX, is_unpriced: true }
    }

    /// For a conversion that cannot make its input larger.
    pub(super) fn none() -> Self {
        Self { left: usize::MAX, slack: 0, is_unpriced: false }
    }

    /// The same for a body that is to lie in memory from address `base` on.
    #[inline]
    pub(crate) fn above(self, base: usize) -> Self {
        let left = self.left.min(Self::MEMORY_BYTES.saturating_sub(base));
        Self { left, slack: self.slack.saturating_add(self.left - left), ..self }
    }

    /// What the reference would let it write.
    #[inline]
    pub(crate) fn of_reference(self) -> usize {
        self.left.saturating_add(self.slack)
    }

    /// The bytes written beyond the size of the input, if they have no price.
    #[inline]
    pub(super) fn unfolded(self) -> usize {
        if self.is_unpriced { MAX_EXPANSION.saturating_sub(self.left) } else { 0 }
    }

    /// Whose limit stops `bytes` more, which do not fit: the engine's, or else the reference's.
    pub(super) fn engine_limit(self, bytes: usize) -> Option<Limit> {
        (bytes <= self.of_reference()).then_some(if self.is_unpriced { Limit::Expansion } else { Limit::Memory })
    }
}
