//! The hashed trees of one version, and the changes that lead from one version to the next.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Layer, PerSpace, Space};
use crate::storage::{Nodes, Snapshot};
use crate::trie::{EntryWriter, Trie, Write};
use crate::{Hash, StorageError};

#[derive(Clone, Default)]
pub(crate) struct Trees {
    pub(crate) tries: PerSpace<Trie>,
    /// Where the nodes that are not in memory are.
    pub(crate) snapshot: Option<Arc<Snapshot>>,
}

/// What one step does to one tree.
pub(crate) struct TreeChange<'a> {
    /// Whether all entries go before `writes` are made.
    pub(crate) empties: bool,
    /// In key order.
    pub(crate) writes: Vec<Write<'a>>,
}

/// What one step did to all trees.
#[derive(Default)]
pub(crate) struct Step {
    pub(crate) roots: PerSpace<Hash>,
    /// For each tree that it changed, and only if asked for: a byte that is 1 if undoing it empties the tree, and
    /// the entries to write then.
    pub(crate) undo: PerSpace<Vec<u8>>,
    /// About how many more bytes the trees take in memory.
    pub(crate) growth: isize,
}

impl<'a> TreeChange<'a> {
    /// Of two writes to one key, that of the earlier layer counts.
    pub(super) fn of(layers: &[&'a Layer], space: Space, parallel: bool) -> Self {
        let mut writes: Vec<Write<'a>> = layers.iter().flat_map(|layer| layer.table(space).writes()).collect();
        let by_key = |a: &Write<'_>, b: &Write<'_>| a.0.cmp(b.0);
        if layers.len() > 1 {
            // Only threads make several layers.
            writes.par_sort_by(by_key);
            writes.dedup_by_key(|&mut (key, _)| key);
        } else if parallel {
            writes.par_sort_unstable_by(by_key);
        } else {
            writes.sort_unstable_by(by_key);
        }
        Self { empties: layers.iter().any(|layer| layer.hides(space)), writes }
    }

    /// The form in which [`Step::undo`] holds the opposite change.
    fn undo(&self, trie: &Trie, nodes: &Nodes<'_>) -> Result<Vec<u8>, StorageError> {
        if !self.empties && self.writes.is_empty() {
            return Ok(Vec::new());
        }
        let mut undo = Vec::with_capacity(96 * self.writes.len());
        undo.push(u8::from(self.empties));
        let mut writer = EntryWriter::new(&mut undo, Vec::new());
        if self.empties {
            trie.scan(&[], None, nodes, |key, value| {
                writer.push((key, value));
                true
            })?;
        } else {
            for &(key, _) in &self.writes {
                writer.push((key, trie.get(key, nodes)?.unwrap_or_default()));
            }
        }
        Ok(undo)
    }
}

impl Trees {
    /// The trees with these roots in `snapshot`, with no node in memory.
    pub(crate) fn stored(snapshot: Arc<Snapshot>, roots: PerSpace<Hash>) -> Self {
        Self { tries: roots.map(Trie::stored), snapshot: Some(snapshot) }
    }

    pub(crate) fn roots(&self) -> PerSpace<Hash> {
        self.tries.each_ref().map(Trie::root)
    }

    #[inline]
    pub(super) fn nodes(&self, space: Space) -> Nodes<'_> {
        Nodes(self.snapshot.as_deref(), space)
    }

    /// Takes `count` steps, each as `change` says for its number and a tree. No tree waits for another. After an
    /// error the trees must be dropped.
    pub(crate) fn advance<'a>(
        &mut self,
        count: usize,
        change: impl Fn(usize, Space) -> TreeChange<'a> + Sync,
        Advance { undoable, parallel }: Advance,
    ) -> Result<Vec<Step>, StorageError> {
        let snapshot = self.snapshot.as_deref();
        let advance_tree = |(trie, space): (&mut Trie, Space)| {
            let nodes = Nodes(snapshot, space);
            let take_step = |step| {
                let change = change(step, space);
                let undo = if undoable { change.undo(trie, &nodes)? } else { Vec::new() };
                if change.empties {
                    *trie = Trie::default();
                }
                let growth = trie.update(&change.writes, &nodes, parallel)?;
                Ok((trie.root(), undo, growth))
            };
            (0..count).map(take_step).collect::<Result<Vec<_>, StorageError>>()
        };
        let by_tree: Vec<_> = if parallel {
            self.tries.par_iter_mut().with_max_len(1).zip(Space::ALL).map(advance_tree).collect::<Result<_, _>>()?
        } else {
            self.tries.iter_mut().zip(Space::ALL).map(advance_tree).collect::<Result<_, _>>()?
        };
        let mut steps: Vec<Step> = (0..count).map(|_| Step::default()).collect();
        for (space, of_tree) in by_tree.into_iter().enumerate() {
            for (step, (root, undo, growth)) in steps.iter_mut().zip(of_tree) {
                (step.roots[space], step.undo[space]) = (root, undo);
                step.growth += growth;
            }
        }
        Ok(steps)
    }
}

/// How to [advance](Trees::advance).
#[derive(Clone, Copy)]
pub(crate) struct Advance {
    pub(crate) undoable: bool,
    pub(crate) parallel: bool,
}
