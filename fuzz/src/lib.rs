//! What must hold of each parser for any bytes. Each function panics if it does not.

mod binaries;
mod calls;
mod sophia;

pub use binaries::{calldata, container, rlp, typerep};
pub use calls::call;
pub use sophia::{literal, source};
