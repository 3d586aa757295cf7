//! Bounds that the reference lacks. Ordinary contracts stay far inside them.
//!
//! A call that passes one fails, and [`Outcome::limit`](crate::Outcome::limit) says so. VM 128 is the exception for
//! memory, logs and depth: there those three bounds are rules of the VM, and the failure is the call's true result.

use std::fmt;

/// The most words of memory that a frame can have, and of a conversion's output. Checked when memory grows. The
/// reference's price for this much is 549 billion gas.
pub const MAX_MEMORY_WORDS: usize = 1 << 24;

/// The most bytes of memory and maps that the frames waiting for a callee can hold together. Checked by each call of a
/// contract.
pub const MAX_WAITING_BYTES: usize = 1 << 29;

/// The most bytes that the maps made by one frame can take. Checked after each CALL. It holds about two million puts.
pub const MAX_MAP_BYTES: usize = 1 << 30;

/// The most bytes that a transaction's frame can log. Checked by each LOG. The reference's price for this much is
/// 2 billion gas.
pub const MAX_LOG_BYTES: usize = 1 << 28;

/// The deepest nesting that a conversion follows; the length of a list does not count. A stock value this deep needs a
/// typerep of more than 6 MB.
pub const MAX_VALUE_DEPTH: usize = 100_000;

/// The bytes by which shared pointers may unfold what no gas is charged for: calldata, a callee's or `init`'s result,
/// a typerep, an oracle's data, and map values read at another type than their own.
pub const MAX_EXPANSION: usize = aevm_abi::binary::MAX_EXPANSION;

/// The most bytes that the values, frames and events of one FATE call can take, with all its remote calls. Nothing is
/// freed before the call ends. It is the same size as [`MAX_MEMORY_WORDS`].
pub const MAX_FATE_BYTES: usize = 32 * MAX_MEMORY_WORDS;

/// How deep FATE follows maps that lie in the keys of maps. No such value can be stored or returned.
pub const MAX_KEY_MAP_DEPTH: usize = 16;

/// The words of unpriced work that a call may cause besides one for each unit of its gas, unless its
/// [host](crate::Host::unpriced_words) says otherwise. It lets any call copy a stored map of 250,000 entries.
pub const UNPRICED_WORDS: u64 = 1 << 22;

/// Which bound a call has passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// [`UNPRICED_WORDS`], or what the host allows.
    UnpricedWork,
    /// [`MAX_EXPANSION`].
    Expansion,
    /// [`MAX_VALUE_DEPTH`].
    Depth,
    /// [`MAX_MEMORY_WORDS`], or [`MAX_FATE_BYTES`].
    Memory,
    /// [`MAX_WAITING_BYTES`].
    WaitingFrames,
    /// [`MAX_MAP_BYTES`].
    Maps,
    /// [`MAX_LOG_BYTES`].
    Logs,
    /// The host's [ceiling](crate::Host::gas_ceiling) on the gas that a call uses.
    Gas,
    /// Under such a ceiling, the code has read its gas, of which it was offered more than the VM counts.
    UncountedGas,
    /// [`MAX_KEY_MAP_DEPTH`].
    KeyDepth,
    /// The time that a [tracer](crate::fate::Tracer::is_out_of_time) allows.
    Time,
}

impl Limit {
    pub(crate) const fn cause(self) -> &'static str {
        match self {
            Self::UnpricedWork => "more work without a gas price than the engine allows",
            Self::Expansion => "shared pointers that unfold to more than the engine allows",
            Self::Depth => "a value nested more deeply than the engine allows",
            Self::KeyDepth => "maps in the keys of maps, nested more deeply than the engine allows",
            Self::Memory => "more memory in one call than the engine allows",
            Self::WaitingFrames => "more memory in the callers of a contract than the engine allows",
            Self::Maps => "more new maps in one call than the engine allows",
            Self::Logs => "more events in one call than the engine allows",
            Self::Gas => "more gas used than a block holds",
            Self::Time => "more time than it is allowed",
            Self::UncountedGas => "a look at more gas than the engine counts",
        }
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bytes = match self {
            Self::UnpricedWork | Self::Gas | Self::UncountedGas | Self::Time => return f.write_str(self.cause()),
            Self::Depth => return write!(f, "{} ({MAX_VALUE_DEPTH} levels)", self.cause()),
            Self::KeyDepth => return write!(f, "{} ({MAX_KEY_MAP_DEPTH} levels)", self.cause()),
            Self::Expansion => MAX_EXPANSION,
            Self::Memory => 32 * MAX_MEMORY_WORDS,
            Self::WaitingFrames => MAX_WAITING_BYTES,
            Self::Maps => MAX_MAP_BYTES,
            Self::Logs => MAX_LOG_BYTES,
        };
        write!(f, "{} ({} MiB)", self.cause(), bytes >> 20)
    }
}
