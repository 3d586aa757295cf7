//! The state as of the last commit: hashed trees, in memory or backed by a file.

use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;

use super::{ContractCache, Layer, PerSpace, Roots, Space, Tree};
use crate::key::Key;
use crate::storage::{Nodes, Snapshot, TreeUpdate};
use crate::trie::{Trie, Write};
use crate::{DiskOptions, StorageError};

#[derive(Default)]
pub(crate) struct Committed {
    tries: PerSpace<Trie>,
    /// Where the nodes that are not in memory are.
    snapshot: Option<Arc<Snapshot>>,
    /// Whether commits go to the snapshot's file. Those of a fork do not.
    durable: bool,
    pub(crate) contracts: ContractCache,
}

impl Committed {
    pub(crate) fn open(path: &Path, options: &DiskOptions) -> Result<Self, StorageError> {
        let snapshot = Snapshot::open(path, options)?;
        let tries = snapshot.roots.map(Trie::stored);
        Ok(Self { tries, snapshot: Some(Arc::new(snapshot)), durable: true, contracts: ContractCache::default() })
    }

    pub(crate) fn fork(&self) -> Self {
        let (tries, snapshot) = (self.tries.clone(), self.snapshot.clone());
        Self { tries, snapshot, durable: false, contracts: self.contracts.fork() }
    }

    /// An empty state in memory, which shares only the parsed code.
    pub(super) fn empty_sibling(&self) -> Self {
        Self { tries: PerSpace::default(), snapshot: None, durable: false, contracts: self.contracts.fork() }
    }

    pub(crate) fn roots(&self) -> Roots {
        Roots::new(Tree::ALL.map(|tree| self.tries[tree as usize].root()))
    }

    #[inline]
    pub(super) fn get(&self, space: Space, key: impl Key) -> Result<Option<&[u8]>, StorageError> {
        self.tries[space as usize].get(key, &Nodes(self.snapshot.as_deref(), space))
    }

    pub(super) fn scan(
        &self,
        space: Space,
        prefix: &[u8],
        visit: impl FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<(), StorageError> {
        self.tries[space as usize].scan(prefix, &Nodes(self.snapshot.as_deref(), space), visit)
    }

    /// Hashes the layers' writes into the trees and, if there is a file, stores them. Of two writes to one key, that of
    /// the earlier layer counts. Changes nothing if it fails.
    pub(crate) fn commit(&mut self, layers: &[&Layer], parallel: bool) -> Result<(), StorageError> {
        let parallel = parallel && layers.iter().any(|layer| layer.is_large());
        // A tree in memory cannot fail, so it is changed in place. A file's own state can be read again.
        let fallback = (self.snapshot.is_some() && !self.durable).then(|| self.tries.clone());
        if let Err(error) = self.try_commit(layers, parallel) {
            match fallback {
                Some(tries) => self.tries = tries,
                None => self.drop_cached_nodes(),
            }
            return Err(error);
        }
        self.contracts.note_commit(writes(layers, Space::Contracts).map(|(key, _)| key));
        self.trim_cache();
        Ok(())
    }

    fn try_commit(&mut self, layers: &[&Layer], parallel: bool) -> Result<(), StorageError> {
        let (snapshot, durable) = (self.snapshot.as_deref(), self.durable);
        let mut updates = PerSpace::<Option<TreeUpdate>>::default();
        let update_tree = |((trie, slot), space): ((&mut Trie, &mut Option<TreeUpdate>), Space)| {
            let mut update =
                TreeUpdate { emptied: layers.iter().any(|layer| layer.hides(space)), ..TreeUpdate::default() };
            if update.emptied {
                *trie = Trie::default();
            } else if layers.iter().all(|layer| layer.table(space).len() == 0) {
                return Ok(());
            }
            let writes = sorted(layers, space, parallel);
            trie.update(&writes, &Nodes(snapshot, space), durable.then_some(&mut update.records), parallel)?;
            update.root = trie.root();
            *slot = Some(update);
            Ok::<_, StorageError>(())
        };
        if parallel {
            self.tries.par_iter_mut().with_max_len(1).zip(&mut updates).zip(Space::ALL).try_for_each(update_tree)?;
        } else {
            self.tries.iter_mut().zip(&mut updates).zip(Space::ALL).try_for_each(update_tree)?;
        }
        if let Some(snapshot) = snapshot.filter(|_| durable && updates.iter().any(Option::is_some)) {
            self.snapshot = Some(Arc::new(snapshot.commit(&updates)?));
        }
        Ok(())
    }

    /// Lets go of the nodes in memory if there are too many and the file has them all.
    #[inline]
    pub(crate) fn trim_cache(&mut self) {
        if self.durable && self.snapshot.as_ref().is_some_and(|snapshot| snapshot.take_cache_overflow()) {
            self.drop_cached_nodes();
        }
    }

    fn drop_cached_nodes(&mut self) {
        if let Some(snapshot) = &self.snapshot {
            self.tries = snapshot.roots.map(Trie::stored);
        }
    }
}

fn writes<'a>(layers: &[&'a Layer], space: Space) -> impl Iterator<Item = Write<'a>> {
    layers.iter().flat_map(move |layer| layer.table(space).writes())
}

/// The first write to each key, in key order.
fn sorted<'a>(layers: &[&'a Layer], space: Space, parallel: bool) -> Vec<Write<'a>> {
    let mut writes: Vec<Write<'a>> = writes(layers, space).collect();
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
    writes
}
