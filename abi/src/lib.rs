//! The formats and tables of the AEVM: words, opcodes, gas, typereps, binaries and containers.
//!
//! This crate knows neither Sophia's syntax nor how a contract is executed.

pub mod arith;
pub mod binary;
mod container;
pub mod gas;
mod limbs;
pub mod opcode;
mod primop;
pub mod rlp;
pub mod text;
mod typerep;
#[doc(hidden)]
pub mod unicode;
mod value;
mod version;
#[doc(hidden)]
pub mod walk;

use blake2::{Blake2b, Digest, digest::consts::U32};

pub use container::{Container, ContainerError, FunctionInfo, function_hash};
pub use ethnum::{I256, U256};
pub use primop::Primop;
pub use typerep::{Constructors, Fields, Kind, MapUse, TypeRef, TypeRep};
pub use value::Value;
pub use version::{Protocol, VmVersion};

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
