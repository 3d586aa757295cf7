//! Where a frame of VM 128 differs from a stock one. `docs/vm128.md` is the specification.

mod calls;
pub(crate) mod price;
mod state;

pub(crate) use calls::Failure;
