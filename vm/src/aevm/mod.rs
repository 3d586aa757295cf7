//! The AEVM: frames, the interpreter, conversions, maps, the store and primops.

pub(crate) mod call;
pub(crate) mod code;
pub(crate) mod contract;
mod convert;
pub(crate) mod frame;
pub(crate) mod halt;
pub(crate) mod host;
pub(crate) mod interp;
pub(crate) mod machine;
mod maps;
pub(crate) mod memory;
mod primops;
pub(crate) mod profile;
mod remote;
mod step;
mod store;
pub mod testing;
pub(crate) mod trace;
mod unpriced;
mod vm128;
pub(crate) mod word;
