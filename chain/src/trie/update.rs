//! Applies a sorted batch of writes in one descent, hashing each changed node once on the way back up.

use std::mem;
use std::sync::Arc;

use rayon::prelude::*;

use super::node::{Branch, Leaf, Link, Node, nibble};
use super::{NodeSource, Trie};
use crate::StorageError;
use crate::stack::with_stack;

/// A key and its new value; an empty value deletes.
pub(crate) type Write<'a> = (&'a [u8], &'a [u8]);

/// What an entry takes in memory beyond its bytes: its link, its share of a branch, and their allocations.
const ENTRY_OVERHEAD: usize = 160;

/// Below this many writes, a subtree is not worth handing to other threads.
const WRITES_WORTH_SHARING: usize = 128;

type Children = [Option<Link>; 16];

impl Trie {
    /// Applies `writes`, which are sorted by key without repeats, and tells by about how many bytes the tree has grown
    /// in memory. After an error the tree must be dropped.
    pub(crate) fn update(
        &mut self,
        writes: &[Write<'_>],
        source: &impl NodeSource,
        parallel: bool,
    ) -> Result<isize, StorageError> {
        if writes.is_empty() {
            return Ok(0);
        }
        let mut descent = Descent::new(source, Vec::new(), parallel);
        descent.update_link(&mut self.root, writes)?;
        if let Some(root) = &mut self.root {
            descent.seal(root);
        }
        Ok(descent.growth)
    }
}

/// The node at `path` that holds these entries, whose keys ascend and start with those nibbles.
pub(super) fn build(path: &[u8], entries: &[Write<'_>]) -> Option<Node> {
    let mut link = None;
    entries.first()?;
    Descent::new(&(), path.to_vec(), false).update_link(&mut link, entries).ok()?;
    link?.node.into_inner()
}

struct Descent<'a, S> {
    source: &'a S,
    /// The nibbles from the root to the node in hand.
    path: Vec<u8>,
    scratch: Vec<u8>,
    growth: isize,
    parallel: bool,
}

impl<'a, S: NodeSource> Descent<'a, S> {
    fn new(source: &'a S, path: Vec<u8>, parallel: bool) -> Self {
        Self { source, path, scratch: Vec::new(), growth: 0, parallel }
    }

    /// Leaves the link itself unhashed, because its parent may yet dissolve and move it up.
    fn update_link(&mut self, link: &mut Option<Link>, writes: &[Write<'_>]) -> Result<(), StorageError> {
        let old = link.take().map(|link| link.into_node(&self.path, self.source)).transpose()?;
        let new = match (old, writes) {
            (None, &[write]) => self.replace(None, write).map(Node::Leaf),
            (Some(Node::Leaf(leaf)), &[write]) if leaf.key() == write.0 => {
                self.replace(Some(leaf), write).map(Node::Leaf)
            }
            (old, _) => with_stack(|| self.branch(old, writes))?,
        };
        *link = new.map(Link::unhashed);
        Ok(())
    }

    fn replace(&mut self, old: Option<Leaf>, (key, value): Write<'_>) -> Option<Leaf> {
        let new = (!value.is_empty()).then(|| Leaf::new(key, value, &mut self.scratch));
        let size = |leaf: &Option<Leaf>| leaf.as_ref().map_or(0, |leaf| leaf.size() + ENTRY_OVERHEAD) as isize;
        self.growth += size(&new) - size(&old);
        new
    }

    /// Opens a branch where the writes and the old node first part ways, writes into it, and closes it.
    fn branch(&mut self, old: Option<Node>, mut writes: &[Write<'_>]) -> Result<Option<Node>, StorageError> {
        let place = self.path.len();
        let (first, last) = (writes[0].0, writes[writes.len() - 1].0);
        let agrees = |at: usize| {
            let next = nibble_or_end(first, at);
            let old_next = match &old {
                None => next,
                Some(Node::Leaf(leaf)) => nibble_or_end(leaf.key(), at),
                Some(Node::Branch(branch)) => branch.extension().get(at - place).copied(),
            };
            next.filter(|_| next == old_next && next == nibble_or_end(last, at))
        };
        self.path.extend((place..).map_while(agrees));
        let depth = self.path.len();

        let mut children = Children::default();
        let mut entry = None;
        let mut spare = None;
        match old {
            None => {}
            Some(Node::Leaf(leaf)) => match nibble_or_end(leaf.key(), depth) {
                Some(step) => children[usize::from(step)] = Some(Link::unhashed(Node::Leaf(leaf))),
                None => entry = Some(leaf),
            },
            Some(Node::Branch(mut branch)) if branch.depth() > depth => {
                let rest = branch.extension()[depth - place..].to_vec();
                branch.set_extension(&rest[1..]);
                children[usize::from(rest[0])] = Some(Link::unhashed(Node::Branch(branch)));
            }
            Some(Node::Branch(mut branch)) => {
                entry = branch.entry().cloned();
                let mask = branch.mask();
                let slots = children.iter_mut().enumerate().filter(|(step, _)| mask >> step & 1 == 1);
                for ((_, slot), link) in slots.zip(Arc::make_mut(&mut branch.children)) {
                    *slot = Some(mem::take(link));
                }
                spare = Some(mem::take(&mut branch.children));
            }
        }
        if 2 * first.len() == depth {
            entry = self.replace(entry, writes[0]);
            writes = &writes[1..];
        }
        self.update_children(&mut children, writes)?;
        let node = self.close(place, &mut children, entry, spare);
        self.path.truncate(place);
        node
    }

    fn update_children(&mut self, children: &mut Children, mut writes: &[Write<'_>]) -> Result<(), StorageError> {
        let depth = self.path.len();
        let share = self.parallel && writes.len() >= WRITES_WORTH_SHARING;
        let mut shares: [&[Write<'_>]; 16] = Default::default();
        while let Some((key, _)) = writes.first() {
            let step = nibble(key, depth);
            let group;
            (group, writes) = writes.split_at(writes.partition_point(|(key, _)| nibble(key, depth) == step));
            if share {
                shares[usize::from(step)] = group;
            } else {
                self.path.push(step);
                self.update_link(&mut children[usize::from(step)], group)?;
                self.path.pop();
            }
        }
        if share { self.update_children_in_parallel(children, &shares) } else { Ok(()) }
    }

    fn update_children_in_parallel(
        &mut self,
        children: &mut Children,
        shares: &[&[Write<'_>]; 16],
    ) -> Result<(), StorageError> {
        let jobs = children.par_iter_mut().zip(shares).enumerate().filter(|(_, (_, writes))| !writes.is_empty());
        self.growth += jobs
            .map(|(step, (child, writes))| {
                let path = [&self.path[..], &[step as u8]].concat();
                let mut descent = Descent::new(self.source, path, true);
                descent.update_link(child, writes).map(|()| descent.growth)
            })
            .sum::<Result<isize, _>>()?;
        Ok(())
    }

    /// Gives what remains of an open branch its canonical shape. `spare` is an allocation to use again.
    fn close(
        &mut self,
        place: usize,
        children: &mut Children,
        entry: Option<Leaf>,
        spare: Option<Arc<[Link]>>,
    ) -> Result<Option<Node>, StorageError> {
        let mask = children.iter().rev().fold(0u16, |mask, child| mask << 1 | u16::from(child.is_some()));
        let count = mask.count_ones() as usize;
        if count == 0 {
            return Ok(entry.map(Node::Leaf));
        }
        if count == 1
            && entry.is_none()
            && let Some(only) = children[mask.trailing_zeros() as usize].take()
        {
            self.path.push(mask.trailing_zeros() as u8);
            let mut node = only.into_node(&self.path, self.source)?;
            if let Node::Branch(branch) = &mut node {
                branch.set_extension(&[&self.path[place..], branch.extension()].concat());
            }
            return Ok(Some(node));
        }
        let mut links =
            spare.filter(|spare| spare.len() == count).unwrap_or_else(|| (0..count).map(|_| Link::default()).collect());
        let present = children.iter_mut().zip(0..).filter_map(|(child, step)| Some((child.take()?, step)));
        for (slot, (child, step)) in Arc::make_mut(&mut links).iter_mut().zip(present) {
            *slot = child;
            if slot.reference.bytes().is_empty() {
                self.path.push(step);
                self.seal(slot);
                self.path.pop();
            }
        }
        Ok(Some(Node::Branch(Branch::new(self.path.len(), &self.path[place..], entry, mask, links))))
    }

    /// Hashes a changed node, now that its place is final.
    fn seal(&mut self, link: &mut Link) {
        let Some(node) = link.node.get() else { return };
        link.reference = node.reference(self.path.len(), &mut self.scratch);
    }
}

#[inline]
fn nibble_or_end(key: &[u8], at: usize) -> Option<u8> {
    (at < 2 * key.len()).then(|| nibble(key, at))
}
