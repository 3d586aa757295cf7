//! Storing a tree, by comparing it with the one that was stored last.
//!
//! Nothing marks a node as changed. So any number of updates can lie between two saves, in any direction.

use super::node::{Branch, Link, Node};
use super::{NodeSource, Trie, record};
use crate::stack::with_stack;
use crate::{Hash, StorageError};

/// The records of one tree, while they are being replaced. A place is given as nibbles.
pub(crate) trait NodeSink {
    fn put(&mut self, place: &[u8], hash: &Hash, record: &[u8]) -> Result<(), StorageError>;

    /// Gives a record that the new tree has no use for.
    fn retire(&mut self, place: &[u8], hash: &Hash) -> Result<Option<Vec<u8>>, StorageError>;
}

/// The top records of subtrees of the old tree, by place and hash. None lies below another.
type Old = Vec<(Vec<u8>, Hash)>;

impl Trie {
    /// Turns the records of the tree with the root `old` into those of this one.
    pub(crate) fn save(
        &self,
        old: Hash,
        source: &impl NodeSource,
        sink: &mut impl NodeSink,
    ) -> Result<(), StorageError> {
        let old = Old::from_iter((old != Hash::default()).then_some((Vec::new(), old)));
        let mut save = Save { source, sink, path: Vec::new() };
        match &self.root {
            Some(root) => save.link(root, old),
            None => save.retire_down_to(usize::MAX, old).map(drop),
        }
    }
}

struct Save<'a, S, W> {
    source: &'a S,
    sink: &'a mut W,
    path: Vec<u8>,
}

impl<S: NodeSource, W: NodeSink> Save<'_, S, W> {
    /// `old` is what the old tree has at the present place and below.
    fn link(&mut self, link: &Link, old: Old) -> Result<(), StorageError> {
        let hash = link.reference.hash();
        if matches!(&old[..], [(place, old_hash)] if place.len() == self.path.len() && *old_hash == hash) {
            return Ok(());
        }
        // What is fetched here is dropped again, so that a tree larger than the memory can be saved.
        let fetched;
        let node = match link.node.get() {
            Some(node) => node,
            None => {
                fetched = record::fetch(&self.path, link.reference, self.source)?;
                &fetched
            }
        };
        match (record::encode_bucket(node, &self.path, self.source)?, node) {
            (None, Node::Branch(branch)) => with_stack(|| self.branch(branch, &hash, old)),
            (bucket, _) => {
                self.retire_down_to(usize::MAX, old)?;
                self.sink.put(&self.path, &hash, &bucket.unwrap_or_default())
            }
        }
    }

    fn branch(&mut self, branch: &Branch, hash: &Hash, old: Old) -> Result<(), StorageError> {
        let place = self.path.len();
        let mut old = self.retire_down_to(branch.depth(), old)?;
        self.sink.put(&self.path, hash, &record::encode_branch(branch))?;
        self.path.extend_from_slice(branch.extension());
        for (step, child) in branch.steps() {
            self.path.push(step);
            let below = old.extract_if(.., |(place, _)| place.starts_with(&self.path)).collect();
            self.link(child, below)?;
            self.path.pop();
        }
        self.path.truncate(place);
        self.retire_down_to(usize::MAX, old).map(drop)
    }

    /// Retires the records whose places have at most `depth` nibbles, and gives what is left below them.
    fn retire_down_to(&mut self, depth: usize, mut old: Old) -> Result<Old, StorageError> {
        let mut left = Old::new();
        while let Some((place, hash)) = old.pop() {
            if place.len() > depth {
                left.push((place, hash));
                continue;
            }
            let retired = self.sink.retire(&place, &hash)?.ok_or_else(record::missing)?;
            if let Some(branch) = record::branch_of(&retired, &place)? {
                let place_of = |step| [&place[..], branch.extension(), &[step]].concat();
                old.extend(branch.steps().map(|(step, child)| (place_of(step), child.reference.hash())));
            }
        }
        Ok(left)
    }
}
