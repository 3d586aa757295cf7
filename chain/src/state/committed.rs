//! The state below the pending changes: sealed versions, over hashed trees, over a file if there is one.

use std::mem;
use std::path::Path;
use std::sync::Arc;

use super::sealed::Sealed;
use super::{Advance, ContractCache, Layer, Roots, Space, TreeChange, Trees};
use crate::history::{Journal, Leaving};
use crate::key::Key;
use crate::storage::Snapshot;
use crate::{DiskOptions, History, Proof, StorageError, Tree, Version};

#[derive(Default)]
pub(crate) struct Committed {
    sealed: Option<Box<Sealed>>,
    /// An empty layer whose buffers have the size that a version needs.
    spare: Option<Box<Layer>>,
    trees: Trees,
    /// Its head is the version that the trees hold.
    pub(crate) journal: Journal,
    /// Whether flushes go to the snapshot's file. Those of a fork do not.
    durable: bool,
    pub(crate) contracts: ContractCache,
}

impl Committed {
    pub(crate) fn open(path: &Path, options: &DiskOptions) -> Result<Self, StorageError> {
        let snapshot = Arc::new(Snapshot::open(path, options)?);
        let (journal, roots) = (Journal::open(snapshot.clone())?, snapshot.roots());
        Ok(Self { trees: Trees::stored(snapshot, roots), journal, durable: true, ..Self::default() })
    }

    pub(crate) fn fork(&self) -> Self {
        let (sealed, trees, journal) = (self.sealed.clone(), self.trees.clone(), self.journal.clone());
        Self { sealed, spare: None, trees, journal, durable: false, contracts: self.contracts.fork() }
    }

    /// An empty state in memory, which shares only the parsed code.
    pub(super) fn empty_sibling(&self) -> Self {
        let (trees, journal) = Default::default();
        Self { sealed: None, spare: None, trees, journal, durable: false, contracts: self.contracts.fork() }
    }

    pub(crate) fn roots(&self) -> Roots {
        Roots::of_spaces(&self.trees.roots())
    }

    pub(crate) fn version(&self) -> Version {
        let last_sealed = self.sealed.as_ref().and_then(|sealed| sealed.versions.last());
        last_sealed.map_or(self.journal.head(), |&(version, _)| version)
    }

    #[inline]
    pub(super) fn get(&self, space: Space, key: impl Key) -> Result<Option<&[u8]>, StorageError> {
        match self.sealed_writes().and_then(|writes| writes.get(space, key)) {
            Some(value) => Ok(Some(value).filter(|value| !value.is_empty())),
            None => self.trees.tries[space as usize].get(key, &self.trees.nodes(space)),
        }
    }

    #[inline]
    pub(super) fn sealed_writes(&self) -> Option<&Layer> {
        self.sealed.as_ref()?.writes()
    }

    /// Leaves out the [sealed writes](Self::sealed_writes).
    pub(super) fn scan_hashed(
        &self,
        space: Space,
        prefix: &[u8],
        after: &[u8],
        visit: impl FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<(), StorageError> {
        self.trees.tries[space as usize].scan(prefix, Some(after), &self.trees.nodes(space), visit)
    }

    /// As of the last version that was hashed.
    pub(crate) fn prove(&self, tree: Tree, key: &[u8]) -> Result<Proof, StorageError> {
        let nodes = self.trees.tries[tree as usize].prove(key, &self.trees.nodes(tree.into()))?;
        Ok(Proof::new(self.roots(), tree, nodes))
    }

    /// Leaves `pending` empty.
    pub(crate) fn seal(&mut self, pending: &mut Layer) -> Version {
        let layer = mem::replace(pending, self.spare.take().map_or_else(Layer::default, |spare| *spare));
        let version = self.journal.name_child_of(self.version());
        self.note_contracts(&layer);
        self.sealed.get_or_insert_default().push(version, layer);
        version
    }

    fn note_contracts(&self, layer: &Layer) {
        self.contracts.note_commit(layer.table(Space::Contracts).writes().map(|(key, _)| key));
    }

    /// Whether hashing the sealed versions takes longer than waking other threads.
    pub(crate) fn has_much_to_hash(&self) -> bool {
        self.sealed_writes().is_some_and(Layer::is_large)
    }

    pub(crate) fn wants_settle(&self) -> bool {
        self.sealed.as_ref().is_some_and(|sealed| sealed.is_full())
    }

    pub(crate) fn wants_flush(&self) -> bool {
        self.journal.wants_flush() || self.file().is_some_and(|snapshot| snapshot.is_cache_full())
    }

    /// Hashes the sealed versions.
    pub(crate) fn settle(&mut self, parallel: bool) -> Result<Vec<Roots>, StorageError> {
        let Some(mut sealed) = self.sealed.take() else { return Ok(Vec::new()) };
        let steps: Vec<_> = sealed.versions.iter().map(|(version, layer)| (*version, vec![layer])).collect();
        let settled = self.advance(&steps, Advance { undoable: true, parallel });
        if settled.is_err() && !self.durable {
            self.sealed = Some(sealed);
        } else if let Some((_, mut layer)) = sealed.versions.pop() {
            layer.clear();
            self.spare = Some(layer.into());
        }
        settled
    }

    /// Makes one version of the layers' writes, unless there are none, and flushes. Of two writes to one key, that of
    /// the earlier layer counts.
    pub(crate) fn commit(&mut self, layers: &[&Layer], parallel: bool) -> Result<(), StorageError> {
        self.settle(parallel)?;
        if layers.iter().any(|layer| !layer.is_empty()) {
            let undoable = self.journal.history() != History::Last(0);
            let parallel = parallel && layers.iter().any(|layer| layer.is_large());
            let version = self.journal.name_child_of(self.version());
            self.advance(&[(version, layers.to_vec())], Advance { undoable, parallel })?;
            layers.iter().for_each(|layer| self.note_contracts(layer));
        }
        self.save().inspect_err(|_| self.return_to_file())
    }

    fn advance(&mut self, versions: &[(Version, Vec<&Layer>)], how: Advance) -> Result<Vec<Roots>, StorageError> {
        // Trees in memory cannot fail, so they are changed in place. A file's own state can be read again.
        let fallback = (self.trees.snapshot.is_some() && !self.durable).then(|| self.trees.clone());
        let mut roots = self.trees.roots();
        let change = |step: usize, space| TreeChange::of(&versions[step].1, space, how.parallel);
        let steps = self.trees.advance(versions.len(), change, how).inspect_err(|_| match fallback {
            Some(trees) => self.trees = trees,
            None => self.return_to_file(),
        })?;
        for (step, (version, _)) in steps.iter().zip(versions) {
            self.journal.step_to(*version, how.undoable.then_some((&roots, step)));
            roots = step.roots;
        }
        self.note_growth(steps.iter().map(|step| step.growth).sum());
        Ok(steps.iter().map(|step| Roots::of_spaces(&step.roots)).collect())
    }

    fn save(&mut self) -> Result<(), StorageError> {
        self.journal.raise_floor();
        let Some(snapshot) = self.file().cloned() else {
            self.journal.flushed_in_memory();
            return Ok(());
        };
        if self.journal.has_changes() {
            let saved = Arc::new(snapshot.save(&self.journal.prepare_save(&self.trees.tries))?);
            self.journal.flushed_to(saved.clone());
            self.trees.snapshot = Some(saved);
            // The nodes that are not in memory have other records now.
            if snapshot.is_format_1() {
                self.drop_cached_nodes();
            }
        }
        self.trim_cache();
        Ok(())
    }

    /// A fork at `version`.
    pub(crate) fn at(&self, version: Version) -> Result<Self, StorageError> {
        let mut fork = self.fork();
        fork.settle(false)?;
        fork.journal.leap(&mut fork.trees, version)?;
        Ok(fork)
    }

    pub(crate) fn go_to(&mut self, version: Version, leaving: Leaving) -> Result<(), StorageError> {
        self.settle(false)?;
        let (mut trees, mut journal) = (self.trees.clone(), self.journal.clone());
        let growth = journal.walk(&mut trees, version, leaving)?;
        (self.trees, self.journal, self.contracts) = (trees, journal, self.contracts.fork());
        self.note_growth(growth);
        Ok(())
    }

    /// The file that flushes go to, as of the last one.
    fn file(&self) -> Option<&Arc<Snapshot>> {
        self.trees.snapshot.as_ref().filter(|_| self.durable)
    }

    fn note_growth(&self, bytes: isize) {
        if let Some(snapshot) = self.file() {
            snapshot.note_cached(bytes);
        }
    }

    /// Gives up all that has happened since the last flush to a file.
    fn return_to_file(&mut self) {
        if self.durable {
            self.drop_cached_nodes();
            self.journal.return_to_last_flush();
            (self.sealed, self.contracts) = (None, self.contracts.fork());
        }
    }

    /// Lets go of the nodes in memory if there are too many and the file has them all.
    #[inline]
    pub(crate) fn trim_cache(&mut self) {
        if self.file().is_some_and(|snapshot| snapshot.is_cache_full() && snapshot.roots() == self.trees.roots()) {
            self.drop_cached_nodes();
        }
    }

    fn drop_cached_nodes(&mut self) {
        if let Some(snapshot) = self.file() {
            snapshot.note_cache_dropped();
            self.trees = Trees::stored(snapshot.clone(), snapshot.roots());
        }
    }
}
