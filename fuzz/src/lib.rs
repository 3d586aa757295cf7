//! What must hold of each parser for any bytes. Each function panics if it does not.

mod binaries;
mod sophia;

pub use binaries::{calldata, container, rlp, typerep};
pub use sophia::{literal, source};
