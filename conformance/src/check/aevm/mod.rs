//! The kinds of vector that only the AEVM has.

pub(super) mod codec;
pub(super) mod opcodes;
