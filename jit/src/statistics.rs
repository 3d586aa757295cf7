//! What an engine tells of its compilations.

use std::time::Duration;

/// An engine's work so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// The contracts in the cache.
    pub contracts: usize,
    /// The bytes that they take.
    pub bytes: usize,
    /// Compilations that gave native code.
    pub compilations: u64,
    /// Compilations that did not. Their contracts are interpreted.
    pub failures: u64,
    /// The time that all compilations took.
    pub compile_time: Duration,
    /// Contracts dropped to stay within the limit.
    pub evictions: u64,
}
