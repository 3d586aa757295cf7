//! All that the compiler knows of FATE.

pub(crate) mod codec;
mod types;
