//! A type as text, in the notation of the specification.

use std::fmt;

use super::{Fields, Tag, TypeRef, TypeRep};
use crate::walk::deeper;

impl TypeRef<'_> {
    fn print(self, f: &mut fmt::Formatter<'_>, depth: usize) -> fmt::Result {
        let (open, close) = match self.node().tag {
            Tag::Word => ("word", ""),
            Tag::String => ("string", ""),
            Tag::TypeRep => ("typerep", ""),
            Tag::Function => ("function", ""),
            Tag::ByteArray => ("bytes", ""),
            Tag::Ancestor => return write!(f, "ancestor({})", self.node().count),
            Tag::List => ("list(", ")"),
            Tag::Tuple => ("tuple(", ")"),
            Tag::Variant => ("variant(", ")"),
            Tag::Map => ("map(", ")"),
            Tag::Constructor => ("[", "]"),
        };
        f.write_str(open)?;
        for (i, child) in self.raw_children().enumerate() {
            f.write_str(if i == 0 { "" } else { ", " })?;
            deeper(depth, || child.print(f, depth + 1))?;
        }
        f.write_str(close)
    }
}

impl fmt::Display for TypeRep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.root().print(f, 0)
    }
}

impl fmt::Debug for TypeRep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.root().print(f, 0)
    }
}

impl fmt::Debug for TypeRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.print(f, 0)
    }
}

impl fmt::Debug for Fields<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(*self).finish()
    }
}
