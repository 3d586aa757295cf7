//! The AEVM programs that are slowest to run and to compile.

pub(super) mod compiling;
pub(super) mod instructions;
pub(super) mod primops;
pub mod shapes;
