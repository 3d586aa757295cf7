//! BLS12-381 as VM 128 has it: on big-endian numbers, with results that do not depend on how a point is represented.

mod group;
pub mod gt;

pub use group::Group;
