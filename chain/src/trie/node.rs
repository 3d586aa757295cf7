//! Nodes in memory, and the consensus encoding that their hashes cover.

use std::sync::{Arc, OnceLock};

use aevm_abi::blake2b;
use aevm_abi::rlp::{put_bytes, put_list_header};
use smallvec::SmallVec;

use super::{NodeSource, record};
use crate::key::Key;
use crate::stack::with_stack;
use crate::{Hash, StorageError};

/// An extension is folded into the branch below it, which leaves two kinds of node.
#[derive(Clone)]
pub(super) enum Node {
    Leaf(Leaf),
    Branch(Branch),
}

/// The whole key and then the value, in one allocation.
#[derive(Clone)]
pub(super) struct Leaf {
    bytes: Arc<[u8]>,
    key_len: u32,
}

/// A branch lives inside its parent's array of links, so that a step down touches one new cache line.
#[derive(Clone)]
pub(super) struct Branch {
    pub(super) children: Arc<[Link]>,
    stem: Option<Arc<Stem>>,
    /// Which nibble of a key chooses the child.
    depth: u32,
    /// Which of the 16 children exist.
    mask: u16,
}

/// What most branches lack.
struct Stem {
    /// The nibbles between the branch's place and its depth.
    extension: Box<[u8]>,
    /// The entry whose key ends at the branch.
    entry: Option<Leaf>,
}

/// A parent's hold on a child, which may not have been fetched yet.
#[derive(Clone, Default)]
pub(super) struct Link {
    pub(super) reference: Reference,
    pub(super) node: OnceLock<Node>,
}

/// A node's hash, or its encoding when that is shorter. Empty while the node has changes that are not hashed.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Reference {
    len: u8,
    bytes: Hash,
}

#[inline]
pub(super) fn nibble(key: impl Key, at: usize) -> u8 {
    key.byte(at / 2) >> (4 - at % 2 * 4) & 15
}

pub(super) fn nibbles(key: &[u8]) -> impl Iterator<Item = u8> {
    (0..2 * key.len()).map(move |at| nibble(key, at))
}

/// Two nibbles to a byte; an odd last one gets a zero after it.
pub(crate) fn pack(nibbles: &[u8]) -> Vec<u8> {
    nibbles.chunks(2).map(|pair| pair[0] << 4 | pair.get(1).unwrap_or(&0)).collect()
}

impl Node {
    /// Appends the node's consensus encoding.
    pub(super) fn encode(&self, depth: usize, out: &mut Vec<u8>) {
        match self {
            Self::Leaf(leaf) => leaf.encode(depth, out),
            Self::Branch(branch) => branch.encode(out),
        }
    }

    /// How a parent refers to this node when it sits `depth` nibbles down.
    pub(super) fn reference(&self, depth: usize) -> Reference {
        let mut encoding = Vec::with_capacity(1 << 10);
        self.encode(depth, &mut encoding);
        Reference::inline(&encoding).unwrap_or_else(|| Reference::hashed(blake2b(&[&encoding])))
    }
}

impl Leaf {
    pub(super) fn new(key: &[u8], value: &[u8], scratch: &mut Vec<u8>) -> Self {
        scratch.clear();
        scratch.extend_from_slice(key);
        scratch.extend_from_slice(value);
        Self { bytes: scratch[..].into(), key_len: key.len() as u32 }
    }

    #[inline]
    pub(super) fn key(&self) -> &[u8] {
        &self.bytes[..self.key_len as usize]
    }

    #[inline]
    pub(super) fn value(&self) -> &[u8] {
        &self.bytes[self.key_len as usize..]
    }

    /// Overwrites the value, if the new one is as long and no other tree shares it. Tells whether it has.
    pub(super) fn overwrite(&mut self, value: &[u8]) -> bool {
        let old = Arc::get_mut(&mut self.bytes).map(|bytes| &mut bytes[self.key_len as usize..]);
        old.filter(|old| old.len() == value.len()).map(|old| old.copy_from_slice(value)).is_some()
    }

    /// The bytes of its key and its value.
    pub(super) fn size(&self) -> usize {
        self.bytes.len()
    }

    fn encode(&self, depth: usize, out: &mut Vec<u8>) {
        let first = if depth % 2 == 1 { 0x30 | nibble(self.key(), depth) } else { 0x20 };
        encode_pair(first, &self.key()[depth.div_ceil(2)..], self.value(), out);
    }
}

/// The list of a path, given as its flag byte and the rest, and one more string.
fn encode_pair(first: u8, rest: &[u8], second: &[u8], out: &mut Vec<u8>) {
    let mut path = SmallVec::<[u8; 128]>::from_slice(&[first]);
    path.extend_from_slice(rest);
    put_list_header(out, string_size(&path) + string_size(second));
    put_bytes(out, &path);
    put_bytes(out, second);
}

/// The length of a string's RLP.
#[inline]
fn string_size(bytes: &[u8]) -> usize {
    match bytes {
        [0..0x80] => 1,
        _ if bytes.len() <= 55 => 1 + bytes.len(),
        _ => 2 + bytes.len().ilog2() as usize / 8 + bytes.len(),
    }
}

impl Branch {
    pub(super) fn new(depth: usize, extension: &[u8], entry: Option<Leaf>, mask: u16, children: Arc<[Link]>) -> Self {
        let mut branch = Self { children, stem: None, depth: depth as u32, mask };
        branch.set_stem(extension, entry);
        branch
    }

    #[inline]
    pub(super) fn depth(&self) -> usize {
        self.depth as usize
    }

    pub(super) fn mask(&self) -> u16 {
        self.mask
    }

    #[inline]
    pub(super) fn child(&self, nibble: u8) -> Option<&Link> {
        // The upper levels of a large tree are full, and not every processor counts bits in one instruction.
        if self.mask == u16::MAX {
            return self.children.get(usize::from(nibble));
        }
        let bit = 1 << nibble;
        (self.mask & bit != 0).then(|| &self.children[(self.mask & (bit - 1)).count_ones() as usize])
    }

    /// Each child, with the nibble that leads to it.
    pub(super) fn steps(&self) -> impl Iterator<Item = (u8, &Link)> {
        (0..16).filter(|step| self.mask >> step & 1 == 1).zip(self.children.iter())
    }

    #[inline]
    pub(super) fn extension(&self) -> &[u8] {
        self.stem.as_ref().map_or(&[], |stem| &stem.extension)
    }

    #[inline]
    pub(super) fn entry(&self) -> Option<&Leaf> {
        self.stem.as_ref()?.entry.as_ref()
    }

    /// The value of the key that ends here; empty if there is none.
    pub(super) fn value(&self) -> &[u8] {
        self.entry().map_or(&[], Leaf::value)
    }

    pub(super) fn set_extension(&mut self, extension: &[u8]) {
        self.set_stem(extension, self.entry().cloned());
    }

    fn set_stem(&mut self, extension: &[u8], entry: Option<Leaf>) {
        let needed = !extension.is_empty() || entry.is_some();
        self.stem = needed.then(|| Arc::new(Stem { extension: extension.into(), entry }));
    }

    /// The consensus encoding of the branch without its extension.
    pub(super) fn encode_children(&self, out: &mut Vec<u8>) {
        let references: usize = self.children.iter().map(|child| string_size(child.reference.bytes())).sum();
        put_list_header(out, references + (16 - self.children.len()) + string_size(self.value()));
        let mut children = self.children.iter();
        for nibble in 0..16 {
            let child = if self.mask >> nibble & 1 == 1 { children.next() } else { None };
            match child.map(|child| &child.reference) {
                // The first two are `put_bytes` for a length that is known.
                None => out.push(0x80),
                Some(Reference { len: 32, bytes }) => {
                    out.push(0x80 + 32);
                    out.extend_from_slice(bytes);
                }
                Some(inline) => put_bytes(out, inline.bytes()),
            }
        }
        put_bytes(out, self.value());
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let start = out.len();
        self.encode_children(out);
        let extension = self.extension();
        if !extension.is_empty() {
            // Unlike Ethereum's, an extension holds its branch's hash however short the branch is.
            let hash = blake2b(&[&out[start..]]);
            let odd = extension.len() % 2;
            out.truncate(start);
            encode_pair(if odd == 1 { 0x10 | extension[0] } else { 0 }, &pack(&extension[odd..]), &hash, out);
        }
    }
}

impl Drop for Branch {
    fn drop(&mut self) {
        const HARMLESS_DEPTH: u32 = 256;
        if self.depth > HARMLESS_DEPTH
            && let Some(children) = Arc::get_mut(&mut self.children)
        {
            with_stack(|| children.iter_mut().for_each(|child| drop(child.node.take())));
        }
    }
}

impl Link {
    pub(super) fn to_hash(hash: Hash) -> Self {
        Self { reference: Reference::hashed(hash), node: OnceLock::new() }
    }

    pub(super) fn unhashed(node: Node) -> Self {
        Self { reference: Reference::default(), node: node.into() }
    }

    /// Whether it waits to be hashed.
    #[inline]
    pub(super) fn is_changed(&self) -> bool {
        self.reference.len == 0
    }

    /// The node, whose place is the nibbles `path`.
    #[inline]
    pub(super) fn load(&self, path: &[u8], source: &impl NodeSource) -> Result<&Node, StorageError> {
        if let Some(node) = self.node.get() {
            return Ok(node);
        }
        let node = record::fetch(path, self.reference, source)?;
        Ok(self.node.get_or_init(|| node))
    }

    pub(super) fn into_node(self, path: &[u8], source: &impl NodeSource) -> Result<Node, StorageError> {
        self.node.into_inner().map_or_else(|| record::fetch(path, self.reference, source), Ok)
    }
}

impl Reference {
    pub(super) fn new(reference: &[u8]) -> Option<Self> {
        let mut bytes = Hash::default();
        bytes.get_mut(..reference.len())?.copy_from_slice(reference);
        Some(Self { len: reference.len() as u8, bytes })
    }

    /// That of a node with this encoding, unless it takes a hash.
    pub(super) fn inline(encoding: &[u8]) -> Option<Self> {
        if encoding.len() < 32 { Self::new(encoding) } else { None }
    }

    fn hashed(hash: Hash) -> Self {
        Self { len: 32, bytes: hash }
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len as usize]
    }

    pub(super) fn hash(&self) -> Hash {
        if self.len == 32 { self.bytes } else { blake2b(&[self.bytes()]) }
    }
}
