//! Operands.

use super::Local;

/// An operand. All but a local can be pushed anew wherever they are needed, and fit any type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Value {
    Local(Local),
    /// An integer.
    Small(i32),
    /// Any other constant, by its place in the machine's table.
    Wide(u32),
    /// What this opcode pushes, which is the same throughout a contract call.
    Context(u8),
    /// A value that nobody looks at.
    Any,
}

impl Value {
    pub(crate) fn local(self) -> Option<Local> {
        if let Value::Local(local) = self { Some(local) } else { None }
    }
}

impl From<Local> for Value {
    fn from(local: Local) -> Value {
        Value::Local(local)
    }
}
