//! Bounds that the reference lacks. A call that gas can pay for on any real chain stays far inside them.

/// The most words of memory that a frame can have, and of a conversion's output. Checked when memory grows; past it
/// the call is `out_of_gas`. The reference's price for this much is 549 billion gas.
pub const MAX_MEMORY_WORDS: usize = 1 << 24;

/// The most bytes that a transaction's frame can log. Checked by each LOG; past it the call is `out_of_gas`. The
/// reference's price for this much is 2 billion gas.
pub const MAX_LOG_BYTES: usize = 1 << 28;

/// The deepest nesting that a conversion follows; the length of a list does not count. Past it the conversion fails.
/// A stock value this deep needs a typerep of more than 6 MB.
pub const MAX_VALUE_DEPTH: usize = 100_000;

/// The bytes that an unpriced conversion may write beyond the size of its input: calldata, a callee's or `init`'s
/// result, the typerep of a name resolve, and map values read at another type than their own.
pub const MAX_EXPANSION: usize = aevm_abi::binary::MAX_EXPANSION;

/// The words of unpriced work that a transaction may cause on the stock VMs, besides one for each unit of its gas:
/// loading maps and callees' states, comparing maps' types, converting maps at another type, and copying them in a save.
/// Past it the call is `out_of_gas`. It lets any call copy a stored map of 190,000 entries.
pub const UNPRICED_WORDS: u64 = 1 << 21;
