//! Many blocks in one commit, earlier versions, and side branches.

use super::Chain;
use crate::history::Leaving;
use crate::state::{Committed, Layer};
use crate::{History, Roots, StorageError, Version};

impl Chain {
    /// The version that the pending changes lie on.
    pub fn version(&self) -> Version {
        self.committed.version()
    }

    /// Closes the pending changes, even if there are none, as a new version. That neither hashes nor writes.
    pub fn seal(&mut self) -> Version {
        self.committed.seal(&mut self.pending)
    }

    /// Hashes the versions that were sealed and are not hashed yet, and gives the roots of each.
    ///
    /// # Errors
    /// If the storage fails. A chain with a file is then back at its last flush.
    pub fn settle(&mut self) -> Result<Vec<Roots>, StorageError> {
        self.hashing(|committed, _, parallel| committed.settle(parallel))
    }

    /// Whether so much is sealed that it is time to [`settle`](Self::settle).
    pub fn wants_settle(&self) -> bool {
        self.committed.wants_settle()
    }

    /// Settles, and forgets the versions that lie past the [history](Self::set_history). If there is a file, the
    /// versions and the records are written to it in one atomic commit. Pending changes stay pending.
    ///
    /// # Errors
    /// As [`settle`](Self::settle).
    pub fn flush(&mut self) -> Result<(), StorageError> {
        self.hashing(|committed, _, parallel| committed.commit(&[], parallel))
    }

    /// Whether so much is held in memory that it is time to [`flush`](Self::flush).
    pub fn wants_flush(&self) -> bool {
        self.committed.wants_flush()
    }

    /// Runs `work`, telling it whether to use several threads.
    pub(super) fn hashing<T: Send>(
        &mut self,
        work: impl FnOnce(&mut Committed, &Layer, bool) -> Result<T, StorageError> + Send,
    ) -> Result<T, StorageError> {
        let Self { committed, pending, threads, .. } = self;
        let version = committed.version();
        let is_large = pending.is_large() || committed.has_much_to_hash();
        threads.run(is_large, |threads| work(committed, pending, threads > 1)).inspect_err(|_| {
            if committed.version() != version {
                pending.clear();
            }
        })
    }

    /// Which versions are kept.
    pub fn history(&self) -> History {
        self.committed.journal.history()
    }

    /// Sets which versions are kept, from the next flush on. A file remembers it. A new state keeps none.
    pub fn set_history(&mut self, history: History) {
        self.committed.journal.set_history(history);
    }

    /// A [`fork`](Self::fork) at any version that is kept, without the pending changes. It can reach the versions
    /// before that one, and perhaps no others.
    ///
    /// # Errors
    /// [`StorageError::Forgotten`] if the version is not kept, or if the storage fails.
    pub fn at(&self, version: Version) -> Result<Self, StorageError> {
        Ok(self.sibling(self.committed.at(version)?, Layer::default()))
    }

    /// Drops the pending changes, and makes a version of any branch the present one. The branch that is left stays
    /// within reach. Time and memory are in proportion to what changed between the two.
    ///
    /// # Errors
    /// As [`at`](Self::at) and [`settle`](Self::settle).
    pub fn go_to(&mut self, version: Version) -> Result<(), StorageError> {
        self.travel(version, Leaving::Keep)
    }

    /// As [`go_to`](Self::go_to), but forgets the branch that is left, and so every branch that starts from it.
    ///
    /// # Errors
    /// As [`go_to`](Self::go_to).
    pub fn roll_back(&mut self, version: Version) -> Result<(), StorageError> {
        self.travel(version, Leaving::Forget)
    }

    fn travel(&mut self, version: Version, leaving: Leaving) -> Result<(), StorageError> {
        self.hashing(|committed, _, _| committed.go_to(version, leaving))?;
        self.pending.clear();
        Ok(())
    }

    /// Keeps a value of the embedder's own, such as a block, which the next flush writes atomically with the state.
    /// Unlike [metadata](Self::set_metadata) it belongs to no version: going back and discarding leave it alone. An
    /// empty value deletes the key.
    pub fn set_record(&mut self, key: &[u8], value: &[u8]) {
        self.committed.journal.set_record(key, value);
    }

    /// What [`set_record`](Self::set_record) kept under `key`.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn record(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StorageError> {
        self.committed.journal.record(key)
    }

    /// Shows `visit` each record whose key is at least `from`, in key order, until it returns false.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn scan_records(&self, from: &[u8], visit: impl FnMut(&[u8], &[u8]) -> bool) -> Result<(), StorageError> {
        self.committed.journal.scan_records(from, visit)
    }
}
