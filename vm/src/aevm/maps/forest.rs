//! The own data of a frame's maps: persistent search trees that share one arena of nodes.
//!
//! Every put makes a new map while the old one stays usable, and nothing is freed before the frame ends. So nodes need
//! neither an allocation nor a reference count of their own, which general persistent maps would pay for.

use std::{cmp::Ordering, hint::select_unpredictable, rc::Rc};

use aevm_abi::U256;
use smallvec::SmallVec;

use super::rank::Rank;

/// A key binary and its heap binary, or a tombstone.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    bytes: Rc<[u8]>,
    key_len: usize,
}

impl Entry {
    /// An empty value makes a tombstone.
    pub(crate) fn new(key: &[u8], value: &[u8]) -> Self {
        Self::from_joined(&[key, value].concat(), key.len())
    }

    #[inline]
    pub(crate) fn from_joined(key_and_value: &[u8], key_len: usize) -> Self {
        Self { bytes: key_and_value.into(), key_len }
    }

    #[inline]
    pub(crate) fn key(&self) -> &[u8] {
        &self.bytes[..self.key_len]
    }

    #[inline]
    pub(crate) fn value(&self) -> &[u8] {
        &self.bytes[self.key_len..]
    }

    /// The bytes of key and value together.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.bytes.len()
    }

    #[inline]
    pub(crate) fn is_tombstone(&self) -> bool {
        self.bytes.len() == self.key_len
    }
}

/// An immutable AVL tree of entries in key order: its root's index plus one, or zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tree(u32);

impl Tree {
    pub(crate) const EMPTY: Self = Self(0);
}

#[derive(Clone, Copy)]
struct Node {
    left: Tree,
    entry: Ranked,
    right: Tree,
    height: u32,
}

/// An entry's index, and the rank of its key, which spares a search nearly all looks at the entries.
#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
struct Ranked {
    rank: Rank,
    index: u32,
}

#[derive(Default)]
pub(crate) struct Forest {
    nodes: Vec<Node>,
    entries: Vec<Entry>,
    entry_bytes: usize,
}

impl Forest {
    pub(crate) fn clear(&mut self) {
        self.nodes.clear();
        self.entries.clear();
        self.entry_bytes = 0;
    }

    #[inline]
    pub(crate) fn bytes(&self) -> usize {
        /// Its place in the list, its counts and the allocator's header.
        const ENTRY: usize = size_of::<Entry>() + 32;
        /// Without its rank: which calls pass the limit on maps must not change with the layout.
        const NODE: usize = size_of::<Node>() - size_of::<Rank>();
        self.nodes.len() * NODE + self.entries.len() * ENTRY + self.entry_bytes
    }

    pub(crate) fn capacity_bytes(&self) -> usize {
        self.nodes.capacity() * size_of::<Node>() + self.entries.capacity() * size_of::<Entry>()
    }

    #[inline]
    pub(crate) fn get(&self, tree: Tree, key: &[u8]) -> Option<&Entry> {
        self.node(tree)?;
        self.find(tree, Rank::of(key), |entry| key.cmp(entry.key()))
    }

    /// The same for a key that is one word.
    #[inline(always)]
    pub(crate) fn get_word(&self, tree: Tree, key: U256) -> Option<&Entry> {
        self.find(tree, Rank::of_word(key), |entry| match entry.key().try_into() {
            Ok(word) => key.cmp(&U256::from_be_bytes(word)),
            Err(_) => key.to_be_bytes().as_slice().cmp(entry.key()),
        })
    }

    /// `compare` orders the wanted key and an entry of the same rank.
    #[inline(always)]
    fn find(&self, mut tree: Tree, rank: Rank, compare: impl Fn(&Entry) -> Ordering) -> Option<&Entry> {
        loop {
            let Node { left, entry: Ranked { rank: here, index }, right, .. } = self.node(tree)?;
            if rank != here {
                tree = select_unpredictable(rank < here, left, right);
                continue;
            }
            let entry = &self.entries[index as usize];
            tree = match compare(entry) {
                Ordering::Less => left,
                Ordering::Equal => return Some(entry),
                Ordering::Greater => right,
            };
        }
    }

    pub(crate) fn iter(&self, mut tree: Tree) -> impl Iterator<Item = &Entry> {
        let mut pending: SmallVec<[Node; 4]> = SmallVec::new();
        std::iter::from_fn(move || {
            while let Some(node) = self.node(tree) {
                pending.push(node);
                tree = node.left;
            }
            let node = pending.pop()?;
            tree = node.right;
            Some(self.entry(node.entry))
        })
    }

    /// A tree of entries that are in key order and have no key twice.
    pub(crate) fn plant(&mut self, entries: Vec<Entry>) -> Tree {
        let first = self.entries.len() as u32;
        self.entry_bytes += entries.iter().map(Entry::size).sum::<usize>();
        self.entries.extend(entries);
        self.span(first, self.entries.len() as u32)
    }

    #[inline]
    pub(crate) fn insert(&mut self, tree: Tree, entry: Entry) -> Tree {
        self.entry_bytes += entry.size();
        self.entries.push(entry);
        self.insert_ranked(tree, self.ranked(self.entries.len() as u32 - 1))
    }

    pub(crate) fn remove(&mut self, tree: Tree, key: &[u8]) -> Tree {
        let Some(Node { mut left, mut entry, mut right, .. }) = self.node(tree) else { return tree };
        match key.cmp(self.entry(entry).key()) {
            Ordering::Less => left = self.remove(left, key),
            Ordering::Greater => right = self.remove(right, key),
            Ordering::Equal => match self.node(right) {
                Some(node) => (entry, right) = self.take_first(node),
                None => return left,
            },
        }
        self.balance(left, entry, right)
    }

    fn span(&mut self, first: u32, end: u32) -> Tree {
        if first == end {
            return Tree::EMPTY;
        }
        let middle = first.midpoint(end);
        let (left, right) = (self.span(first, middle), self.span(middle + 1, end));
        self.join(left, self.ranked(middle), right)
    }

    fn insert_ranked(&mut self, tree: Tree, new: Ranked) -> Tree {
        let Some(Node { mut left, mut entry, mut right, .. }) = self.node(tree) else {
            return self.join(Tree::EMPTY, new, Tree::EMPTY);
        };
        let (rank, here) = (new.rank, entry.rank);
        match rank.cmp(&here).then_with(|| self.entry(new).key().cmp(self.entry(entry).key())) {
            Ordering::Less => left = self.insert_ranked(left, new),
            Ordering::Equal => entry = new,
            Ordering::Greater => right = self.insert_ranked(right, new),
        }
        self.balance(left, entry, right)
    }

    fn take_first(&mut self, node: Node) -> (Ranked, Tree) {
        let Some(left) = self.node(node.left) else { return (node.entry, node.right) };
        let (first, left) = self.take_first(left);
        (first, self.balance(left, node.entry, node.right))
    }

    /// Joins trees whose heights differ by at most two.
    #[inline(always)]
    fn balance(&mut self, left: Tree, entry: Ranked, right: Tree) -> Tree {
        let is_balanced = self.height(left).abs_diff(self.height(right)) <= 1;
        if is_balanced { self.join(left, entry, right) } else { self.rotate(left, entry, right) }
    }

    fn rotate(&mut self, left: Tree, entry: Ranked, right: Tree) -> Tree {
        let ((a, x, b), y, (c, z, d)) = match (self.node(left), self.node(right)) {
            (Some(tall), _) if tall.height > self.height(right) + 1 => match self.node(tall.right) {
                Some(inner) if inner.height > self.height(tall.left) => {
                    ((tall.left, tall.entry, inner.left), inner.entry, (inner.right, entry, right))
                }
                _ => {
                    let right = self.join(tall.right, entry, right);
                    return self.join(tall.left, tall.entry, right);
                }
            },
            (_, Some(tall)) if tall.height > self.height(left) + 1 => match self.node(tall.left) {
                Some(inner) if inner.height > self.height(tall.right) => {
                    ((left, entry, inner.left), inner.entry, (inner.right, tall.entry, tall.right))
                }
                _ => {
                    let left = self.join(left, entry, tall.left);
                    return self.join(left, tall.entry, tall.right);
                }
            },
            _ => return self.join(left, entry, right),
        };
        let (left, right) = (self.join(a, x, b), self.join(c, z, d));
        self.join(left, y, right)
    }

    #[inline]
    fn join(&mut self, left: Tree, entry: Ranked, right: Tree) -> Tree {
        if self.nodes.len() == self.nodes.capacity() {
            self.grow();
        }
        self.nodes.push(Node { left, entry, right, height: 1 + self.height(left).max(self.height(right)) });
        Tree(self.nodes.len() as u32)
    }

    /// Near the limit on maps, doubling would ask for far more memory than they may use.
    #[cold]
    fn grow(&mut self) {
        self.nodes.reserve_exact(self.nodes.len().clamp(4, 1 << 21));
    }

    #[inline]
    fn ranked(&self, index: u32) -> Ranked {
        Ranked { rank: Rank::of(self.entries[index as usize].key()), index }
    }

    #[inline]
    fn entry(&self, ranked: Ranked) -> &Entry {
        &self.entries[ranked.index as usize]
    }

    #[inline]
    fn height(&self, tree: Tree) -> u32 {
        self.node(tree).map_or(0, |node| node.height)
    }

    #[inline]
    fn node(&self, tree: Tree) -> Option<Node> {
        self.nodes.get((tree.0 as usize).wrapping_sub(1)).copied()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn every_version_stays_equal_to_an_ordered_map_and_balanced() {
        let mut forest = Forest::default();
        let mut versions = vec![(Tree::EMPTY, BTreeMap::new())];
        for step in 0..2000u32 {
            let (tree, mut model) = versions.last().cloned().unwrap();
            let key = [(step.wrapping_mul(2_654_435_761) >> 24) as u8];
            let tree = if step % 3 == 0 {
                model.remove(&key[0]);
                forest.remove(tree, &key)
            } else {
                model.insert(key[0], step as u8);
                forest.insert(tree, Entry::new(&key, &[step as u8]))
            };
            versions.push((tree, model));
        }
        for (tree, model) in versions {
            assert!(forest.iter(tree).map(|entry| (entry.key()[0], entry.value()[0])).eq(model));
            assert!(forest.height(tree) <= 11);
        }
    }
}
