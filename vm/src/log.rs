//! The events that contracts emit.

use aevm_abi::{Address, Hash};

/// One event.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Log {
    /// The contract that emitted it.
    pub address: Address,
    /// Up to four words.
    pub topics: Vec<Hash>,
    /// The payload.
    pub data: Vec<u8>,
}
