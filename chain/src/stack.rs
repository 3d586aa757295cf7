//! Room on the native stack, for recursion whose depth a stranger chooses: in a tree, or through enclosed transactions.

/// Runs `work`, on a new piece of stack if little of this one is left.
#[inline]
pub(crate) fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 2 << 20, work)
}
