//! The AEVM's formats and tables: words, opcodes, gas, typereps and binaries.

pub mod arith;
pub mod binary;
pub mod gas;
pub mod opcode;
pub(crate) mod primop;
pub(crate) mod signature;
pub(crate) mod typerep;
pub(crate) mod value;
pub(crate) mod version;
