//! A type as a binary.

use super::{Layer, Tag, TypeRef, TypeRep};
use crate::{
    VmVersion,
    binary::{self, BinaryError, NIL, push_word, set_word, small_word_at},
    walk::deeper,
};

impl TypeRep {
    /// `enc(T)`: the canonical binary of the type as a value.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = vec![0; 32];
        let address = self.write(&mut out);
        set_word(&mut out, 0, address);
        out
    }

    /// Reads a binary of type `typerep` as this VM does.
    ///
    /// # Errors
    /// If it does not parse.
    pub fn decode(bytes: &[u8], vm: VmVersion) -> Result<Self, BinaryError> {
        Self::decode_within(bytes, vm, &mut (binary::MAX_EXPANSION + bytes.len()))
    }

    /// As [`Self::decode`], and takes the bytes that it goes through from `budget`.
    #[doc(hidden)]
    pub fn decode_within(bytes: &[u8], vm: VmVersion, budget: &mut usize) -> Result<Self, BinaryError> {
        Ok(Self::read(&binary::canonical_within(Self::typerep().root(), bytes, vm, budget)?, 32))
    }

    /// Appends the type's objects to a binary, and gives their address.
    pub(crate) fn write(&self, out: &mut Vec<u8>) -> usize {
        self.root().write(out, 0)
    }

    /// Reads the type at `address` of a canonical binary.
    pub(crate) fn read(canonical: &[u8], address: usize) -> Self {
        let word = |at: usize| small_word_at(canonical, at).unwrap_or(usize::MAX);
        let elements = |list: usize| {
            let cell = |at: usize| small_word_at(canonical, at);
            std::iter::successors(cell(list), move |&at| cell(at + 32)).collect::<Vec<_>>().into_iter()
        };
        // A seed is the address of the word that points to a type, or to a constructor's list of types.
        Self::unfold((false, address), |(constructor, at), _| {
            let types = |list: usize| elements(list).map(|cell| (false, word(cell))).collect();
            if constructor {
                return Layer::Node(Tag::Constructor, types(at));
            }
            let tag = Tag::from_number(word(at)).unwrap_or(Tag::Function);
            let children = match tag {
                Tag::List => vec![(false, word(at + 32))],
                Tag::Map => vec![(false, word(at + 32)), (false, word(at + 64))],
                Tag::Tuple => types(at + 32),
                Tag::Variant => elements(at + 32).map(|cell| (true, cell)).collect(),
                Tag::Ancestor => return Layer::Ancestor(u32::try_from(word(at + 32)).unwrap_or(u32::MAX)),
                _ => vec![],
            };
            Layer::Node(tag, children)
        })
    }
}

impl TypeRef<'_> {
    fn write(self, out: &mut Vec<u8>, depth: usize) -> usize {
        let (address, node) = (out.len(), self.node());
        push_word(out, node.tag as usize);
        match node.tag {
            Tag::Ancestor => push_word(out, node.count as usize),
            Tag::Tuple | Tag::Variant => {
                push_word(out, 0);
                self.write_children(out, address + 32, depth);
            }
            _ => {
                self.raw_children().for_each(|_| push_word(out, 0));
                for (i, child) in self.raw_children().enumerate() {
                    let child = deeper(depth, || child.write(out, depth + 1));
                    set_word(out, address + 32 * (i + 1), child);
                }
            }
        }
        address
    }

    /// Writes the children as a list, whose value word goes to `slot`.
    fn write_children(self, out: &mut Vec<u8>, mut slot: usize, depth: usize) {
        for child in self.raw_children() {
            let cell = out.len();
            set_word(out, slot, cell);
            out.resize(cell + 64, 0);
            if child.node().tag == Tag::Constructor {
                child.write_children(out, cell, depth);
            } else {
                let child = deeper(depth, || child.write(out, depth + 1));
                set_word(out, cell, child);
            }
            slot = cell + 32;
        }
        out[slot..slot + 32].copy_from_slice(&NIL);
    }
}
