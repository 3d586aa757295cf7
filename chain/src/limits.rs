//! The bounds that this crate adds to the protocol's own. None is within reach of a block of 6,000,000 gas; those of
//! the VM, which a [`Limit`] names, are.

pub use aevm_vm::limits::Limit;

/// The longest serialized transaction, checked before decoding. It bounds the cost of arithmetic on its
/// unbounded integers. A block has room for 300,000 bytes.
pub const MAX_TRANSACTION_BYTES: usize = 4 << 20;

/// How many meta and paying-for transactions may enclose one another, checked while decoding.
/// It bounds the native stack. A block has gas for 81.
pub const MAX_NESTING: usize = 100;

/// The most gas that one transaction may offer, checked just before its code runs.
pub const MAX_GAS: u64 = aevm_abi::gas::MAX;
