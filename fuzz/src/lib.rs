//! What must hold of each parser for any bytes. Each function panics if it does not.

mod binaries;
mod calls;
mod chain;
mod fate;
mod settings;
mod sophia;

pub use binaries::{calldata, container, rlp, typerep};
pub use calls::call;
pub use chain::{block, channel};
pub use fate::{fate_code, fate_value};
pub use settings::{aci, project};
pub use sophia::{literal, source};
