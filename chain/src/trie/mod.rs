//! æternity's Merkle Patricia tree.
//!
//! Nodes are shared and copied on write, so a clone is free. A node that is not in memory is fetched from a
//! [`NodeSource`] by its place and the hash that its parent holds, and checked against that.

mod entries;
mod hashing;
mod node;
mod proof;
mod record;
mod save;
#[cfg(test)]
mod tests;
mod update;

pub(crate) use self::entries::{Entry, EntryWriter, as_writes, put_sized, read_entries, take_sized};
pub(crate) use self::node::pack;
use self::node::{Leaf, Link, Node, nibble, nibbles};
pub(crate) use self::proof::{ProofNodes, proven_value};
pub(crate) use self::save::NodeSink;
pub(crate) use self::update::Write;
use crate::key::Key;
use crate::{Hash, StorageError};

/// Where the nodes that are not in memory are kept.
pub(crate) trait NodeSource: Sync {
    /// The record of the node that has this hash, and lies the nibbles `place` below the root.
    fn record(&self, place: &[u8], hash: &Hash) -> Result<Option<Vec<u8>>, StorageError>;
}

/// The source of a tree that is all in memory.
impl NodeSource for () {
    fn record(&self, _: &[u8], _: &Hash) -> Result<Option<Vec<u8>>, StorageError> {
        Ok(None)
    }
}

/// A map from bytes to non-empty bytes, whose hashes are always up to date.
#[derive(Clone, Default)]
pub(crate) struct Trie {
    root: Option<Link>,
}

impl Trie {
    /// The tree with this root, with none of its nodes in memory.
    pub(crate) fn stored(root: Hash) -> Self {
        Self { root: (root != Hash::default()).then(|| Link::to_hash(root)) }
    }

    pub(crate) fn root(&self) -> Hash {
        self.root.as_ref().map_or_else(Hash::default, |root| root.reference.hash())
    }

    /// Follows only the nibbles at which the tree branches, and compares the whole key once, at the leaf.
    #[inline]
    pub(crate) fn get(&self, key: impl Key, source: &impl NodeSource) -> Result<Option<&[u8]>, StorageError> {
        let mut link = self.root.as_ref();
        let leaf = loop {
            match link.map(|link| link.node.get()) {
                Some(Some(Node::Branch(branch))) if branch.depth() < 2 * key.len() => {
                    link = branch.child(nibble(key, branch.depth()));
                }
                Some(Some(Node::Branch(branch))) => break branch.entry(),
                Some(Some(Node::Leaf(leaf))) => break Some(leaf),
                Some(None) => break self.fetch_towards(&key.to_vec(), source)?,
                None => break None,
            }
        };
        Ok(leaf.filter(|leaf| key.equals(leaf.key())).map(Leaf::value))
    }

    /// The one entry that can have `key`. Fetching a node needs its true place, so this looks at every nibble.
    #[cold]
    fn fetch_towards(&self, key: &[u8], source: &impl NodeSource) -> Result<Option<&Leaf>, StorageError> {
        let path: Vec<u8> = nibbles(key).collect();
        let (mut link, mut depth) = (self.root.as_ref(), 0);
        while let Some(next) = link {
            match next.load(&path[..depth], source)? {
                Node::Leaf(leaf) => return Ok(Some(leaf)),
                Node::Branch(branch) if !path[depth..].starts_with(branch.extension()) => break,
                Node::Branch(branch) if branch.depth() == path.len() => return Ok(branch.entry()),
                Node::Branch(branch) => (link, depth) = (branch.child(path[branch.depth()]), branch.depth() + 1),
            }
        }
        Ok(None)
    }

    /// Visits every entry whose key starts with `prefix` and comes `after` the given one, in key order, until `visit`
    /// returns false.
    pub(crate) fn scan(
        &self,
        prefix: &[u8],
        after: Option<&[u8]>,
        source: &impl NodeSource,
        mut visit: impl FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<(), StorageError> {
        let wanted: Vec<u8> = nibbles(prefix).collect();
        let start: Vec<u8> = nibbles(after.unwrap_or_default()).collect();
        let mut visit = |leaf: &Leaf| Some(leaf.key()) <= after || visit(leaf.key(), leaf.value());
        let mut path = Vec::new();
        // Each link waits with the depth of its parent and the nibble that leads to it.
        let mut waiting: Vec<(&Link, usize, Option<u8>)> = self.root.iter().map(|root| (root, 0, None)).collect();
        while let Some((link, depth, step)) = waiting.pop() {
            path.truncate(depth);
            path.extend(step);
            match link.load(&path, source)? {
                Node::Leaf(leaf) if leaf.key().starts_with(prefix) && !visit(leaf) => break,
                Node::Leaf(_) => {}
                Node::Branch(branch) => {
                    let checked = path.len();
                    path.extend_from_slice(branch.extension());
                    if path.iter().zip(&wanted).skip(checked).any(|(a, b)| a != b) {
                        continue;
                    }
                    let only = wanted.get(path.len());
                    if only.is_none() && branch.entry().is_some_and(|entry| !visit(entry)) {
                        break;
                    }
                    let first = start.strip_prefix(&path[..]).and_then(<[u8]>::first).copied().unwrap_or(0);
                    for step in (first..16).rev().filter(|step| only.is_none_or(|only| only == step)) {
                        waiting.extend(branch.child(step).map(|child| (child, path.len(), Some(step))));
                    }
                }
            }
        }
        Ok(())
    }
}
