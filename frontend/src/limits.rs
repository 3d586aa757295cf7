//! Every bound that the front end puts on its input.

/// Runs one level of a recursive walk, on a fresh piece of stack if the thread's own is nearly used up.
pub(crate) fn deeper<R>(walk: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(128 * 1024, 4 * 1024 * 1024, walk)
}
