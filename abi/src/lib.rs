//! The formats and tables of æternity's machines.
//!
//! RLP, text forms, containers and protocols are common to both. The AEVM's words, opcodes, gas, typereps and binaries
//! stand at the root, and FATE's values, types and code in [`fate`]. This crate knows neither Sophia's syntax nor how a
//! contract is executed.
//!
//! ```
//! use aevm_abi::fate::{FunctionId, Value, encode_calldata};
//! use aevm_abi::text::{self, Prefix};
//!
//! // The calldata of `fib(25)` on FATE, as a node's API spells it.
//! let calldata = encode_calldata(FunctionId::of("fib"), &[Value::Integer(25u64.into())])?;
//! let spelt = text::encode(Prefix::ContractBytes, &calldata);
//! assert!(spelt.starts_with("cb_"));
//! assert_eq!(text::decode_as(Prefix::ContractBytes, &spelt)?, calldata);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod aevm;
mod container;
pub mod fate;
mod integer;
#[doc(hidden)]
pub mod limbs;
mod protocol;
pub mod rlp;
pub mod text;
#[doc(hidden)]
pub mod unicode;
#[doc(hidden)]
pub mod walk;

use blake2::{Blake2b, Digest, digest::consts::U32};

#[doc(hidden)]
pub use aevm::primop::PrimopFamily;
pub use aevm::{
    arith, binary, gas, opcode,
    primop::Primop,
    signature::function_hash,
    typerep::{Constructors, Fields, Kind, MapUse, TypeRef, TypeRep},
    value::Value,
    version::VmVersion,
};
pub use container::{Container, ContainerError, FunctionInfo};
pub use ethnum::{I256, U256};
pub use integer::Integer;
pub use protocol::{BLOCK_GAS_LIMIT, Protocol};

/// The 32-byte key of an account, contract or oracle.
pub type Address = [u8; 32];

/// A 32-byte digest.
pub type Hash = [u8; 32];

/// BLAKE2b-256 of the parts, joined.
pub fn blake2b(parts: &[&[u8]]) -> Hash {
    let mut hasher = Blake2b::<U32>::new();
    parts.iter().for_each(|part| hasher.update(part));
    hasher.finalize().into()
}
