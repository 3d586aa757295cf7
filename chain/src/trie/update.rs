//! Applies a sorted batch of writes in one descent. The links that it changes lose their references until
//! the tree is hashed.

use std::mem;
use std::sync::Arc;

use rayon::prelude::*;

use super::node::{Branch, Leaf, Link, Node, Reference, nibble};
use super::{NodeSource, Trie, hashing};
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
            hashing::hash(root, 0, parallel);
        }
        Ok(descent.growth)
    }
}

/// The node at `path` that holds these entries, whose keys ascend and start with those nibbles.
pub(super) fn build(path: &[u8], entries: &[Write<'_>]) -> Option<Node> {
    let mut link = None;
    entries.first()?;
    Descent::new(&(), path.to_vec(), false).update_link(&mut link, entries).ok()?;
    let mut link = link?;
    hashing::hash(&mut link, path.len(), false);
    link.node.into_inner()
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

    fn update_link(&mut self, link: &mut Option<Link>, writes: &[Write<'_>]) -> Result<(), StorageError> {
        if let Some(link) = link
            && self.update_in_place(link, writes)?
        {
            return Ok(());
        }
        self.rebuild(link, writes)
    }

    /// The common case, in which the node keeps its shape. Tells whether it was that.
    fn update_in_place(&mut self, link: &mut Link, mut writes: &[Write<'_>]) -> Result<bool, StorageError> {
        link.load(&self.path, self.source)?;
        match (link.node.get_mut(), writes) {
            (Some(Node::Leaf(leaf)), &[(key, value)]) if leaf.key() == key => {
                if !leaf.overwrite(value) {
                    return Ok(false);
                }
            }
            (Some(Node::Branch(branch)), _) if !self.shares(writes) && keeps_shape(branch, writes) => {
                let (place, mask) = (self.path.len(), branch.mask());
                self.path.extend_from_slice(branch.extension());
                let children = Arc::make_mut(&mut branch.children);
                while let Some((step, group)) = next_group(&mut writes, self.path.len()) {
                    let child = &mut children[(mask & ((1 << step) - 1)).count_ones() as usize];
                    self.path.push(step);
                    if !with_stack(|| self.update_in_place(child, group))? {
                        let mut rebuilt = Some(mem::take(child));
                        self.rebuild(&mut rebuilt, group)?;
                        *child = rebuilt.unwrap_or_default();
                    }
                    self.path.pop();
                }
                self.path.truncate(place);
            }
            _ => return Ok(false),
        }
        link.reference = Reference::default();
        Ok(true)
    }

    fn shares(&self, writes: &[Write<'_>]) -> bool {
        self.parallel && writes.len() >= WRITES_WORTH_SHARING
    }

    fn rebuild(&mut self, link: &mut Option<Link>, writes: &[Write<'_>]) -> Result<(), StorageError> {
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
        let share = self.shares(writes);
        let mut shares: [&[Write<'_>]; 16] = Default::default();
        while let Some((step, group)) = next_group(&mut writes, depth) {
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
        for (slot, child) in Arc::make_mut(&mut links).iter_mut().zip(children.iter_mut().filter_map(Option::take)) {
            *slot = child;
        }
        Ok(Some(Node::Branch(Branch::new(self.path.len(), &self.path[place..], entry, mask, links))))
    }
}

/// Whether every write leads to a child that the branch has, and leaves it there.
fn keeps_shape(branch: &Branch, writes: &[Write<'_>]) -> bool {
    let place = branch.depth() - branch.extension().len();
    // The writes are sorted, so those between two that follow the extension do too.
    let follows = |(key, _): &Write<'_>| (place..).zip(branch.extension()).all(|(at, &step)| nibble(*key, at) == step);
    let has_child = |key| nibble_or_end(key, branch.depth()).is_some_and(|step| branch.mask() >> step & 1 == 1);
    writes.iter().all(|&(key, value)| !value.is_empty() && has_child(key))
        && writes.first().into_iter().chain(writes.last()).all(follows)
}

/// Takes the first writes whose keys have the same nibble at `depth`, and gives that too.
fn next_group<'a, 'w>(writes: &mut &'a [Write<'w>], depth: usize) -> Option<(u8, &'a [Write<'w>])> {
    let step = nibble(writes.first()?.0, depth);
    Some((step, writes.split_off(..writes.partition_point(|(key, _)| nibble(*key, depth) == step))?))
}

#[inline]
fn nibble_or_end(key: &[u8], at: usize) -> Option<u8> {
    (at < 2 * key.len()).then(|| nibble(key, at))
}
