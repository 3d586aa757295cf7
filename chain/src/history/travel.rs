//! Reaching another version from the head.

use std::collections::BTreeMap;

use super::edge::{Edge, damaged};
use super::{Journal, Version};
use crate::StorageError;
use crate::state::{Advance, PerSpace, Space, TreeChange, Trees};
use crate::trie::as_writes;

/// What becomes of the branch that the head leaves.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Leaving {
    Keep,
    Forget,
}

/// What several edges do to one tree together.
#[derive(Default)]
struct Net {
    empties: bool,
    writes: BTreeMap<Vec<u8>, Vec<u8>>,
}

impl Journal {
    /// Shows `visit` each version from `target` on to the head's neighbour, with its edge, until it returns false.
    fn follow_edges(
        &self,
        target: Version,
        mut visit: impl FnMut(Version, &Edge<'_>) -> Result<bool, StorageError>,
    ) -> Result<(), StorageError> {
        let (mut version, mut is_rising) = (target, false);
        while version != self.head() {
            let bytes = self.edge(version)?.ok_or(StorageError::Forgotten(target))?;
            let edge = Edge::decode(&bytes)?;
            // A way leads down a side branch and then up the head's, so it cannot go in circles.
            is_rising |= edge.neighbour.depth > version.depth;
            if Some(edge.neighbour.depth) != version.depth.checked_add_signed(if is_rising { 1 } else { -1 }) {
                return Err(damaged());
            }
            if !visit(version, &edge)? {
                break;
            }
            version = edge.neighbour;
        }
        Ok(())
    }

    /// Moves the head and its `trees` to `target` one version at a time, and tells how much they have grown. After an
    /// error both must be dropped.
    pub(crate) fn walk(&mut self, trees: &mut Trees, target: Version, leaving: Leaving) -> Result<isize, StorageError> {
        let (mut way, mut growth) = (Vec::new(), 0);
        self.follow_edges(target, |version, _| {
            way.push(version);
            Ok(true)
        })?;
        for version in way.into_iter().rev() {
            let bytes = self.edge(version)?.ok_or_else(damaged)?;
            let edge = Edge::decode(&bytes)?;
            let (changes, roots) = (edge.changes()?, trees.roots());
            let change = |_, space: Space| {
                let undo = &changes[space as usize];
                TreeChange { empties: undo.empties, writes: as_writes(&undo.entries) }
            };
            let undoable = leaving == Leaving::Keep || version.depth > self.head().depth;
            for step in trees.advance(1, change, Advance { undoable, parallel: false })? {
                edge.check(&step.roots)?;
                self.step_to(version, undoable.then_some((&roots, &step)));
                growth += step.growth;
            }
            self.set_edge(version, Vec::new());
        }
        Ok(growth)
    }

    /// As [`walk`](Self::walk), but in one step from the nearest landmark, and so with no way back.
    pub(crate) fn leap(&mut self, trees: &mut Trees, target: Version) -> Result<(), StorageError> {
        let Some(own_edge) = self.edge(target)?.filter(|_| target != self.head()) else {
            return if target == self.head() { Ok(()) } else { Err(StorageError::Forgotten(target)) };
        };
        let mut net = PerSpace::<Net>::default();
        self.follow_edges(target, |version, edge| {
            if let Some(file) = &self.notes.file
                && let Some(roots) = file.landmark(version)?
            {
                *trees = Trees::stored(file.clone(), roots);
                return Ok(false);
            }
            // The edges come in the reverse of the order in which they apply.
            for (net, undo) in net.iter_mut().zip(edge.changes()?).filter(|(net, _)| !net.empties) {
                net.empties = undo.empties;
                for (key, value) in undo.entries {
                    net.writes.entry(key).or_insert_with(|| value.to_vec());
                }
            }
            Ok(true)
        })?;
        let change = |_, space: Space| {
            let Net { empties, writes } = &net[space as usize];
            TreeChange { empties: *empties, writes: writes.iter().map(|(key, value)| (&key[..], &value[..])).collect() }
        };
        trees.advance(1, change, Advance { undoable: false, parallel: false })?;
        Edge::decode(&own_edge)?.check(&trees.roots())?;
        self.step_to(target, None);
        self.set_edge(target, Vec::new());
        Ok(())
    }
}
