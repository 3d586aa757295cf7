//! All that the compiler knows of the AEVM.

pub(crate) mod codec;
