//! The bounds that this crate adds to the protocol's own. None is within reach of a block of 6,000,000 gas; those of
//! the VM, which a [`Limit`] names, are.

pub use aevm_vm::limits::{Limit, UNPRICED_WORDS};

/// The longest serialized transaction, checked before decoding. It bounds the cost of arithmetic on its
/// unbounded integers. A block has room for 300,000 bytes.
pub const MAX_TRANSACTION_BYTES: usize = 4 << 20;

/// How many meta and paying-for transactions may enclose one another, checked while decoding.
/// It bounds the native stack. A block has gas for 81.
pub const MAX_NESTING: usize = 100;

/// The most gas that the AEVM counts. A transaction may offer more, as long as its code uses no more than
/// [`MAX_USED_OF_UNCOUNTED_GAS`] and, on the AEVM, does not read how much is left.
pub const MAX_GAS: u64 = aevm_abi::gas::MAX;

/// What a call may use if it is offered more than [`MAX_GAS`]. A callee at the greatest depth is still handed far more
/// than this, so a call that stays below it has not run short anywhere.
pub const MAX_USED_OF_UNCOUNTED_GAS: u64 = 1 << 28;

/// The longest serialized block, checked before decoding. A valid one has gas for 300,000 bytes and their signatures.
pub const MAX_BLOCK_BYTES: usize = 2 << 20;

/// The longest reward delay of a network. A branch keeps that many key headers in memory. The public networks have 180.
pub const MAX_REWARD_DELAY: u64 = 10_000;
