//! A table of bytes that nothing hashes: what the file has, under what was written since the last flush.

use std::ops::{Bound, Range};
use std::sync::Arc;

use rpds::RedBlackTreeMapSync;

use crate::StorageError;
use crate::storage::Snapshot;

/// A clone is free.
#[derive(Clone, Default)]
pub(crate) struct Notes {
    /// An empty value hides the file's.
    written: RedBlackTreeMapSync<Vec<u8>, Vec<u8>>,
    pub(super) file: Option<Arc<Snapshot>>,
    /// About how much has been written since the last flush.
    pub(crate) unflushed_bytes: usize,
}

impl Notes {
    pub(super) fn over(file: Option<Arc<Snapshot>>) -> Self {
        Self { file, ..Self::default() }
    }

    /// In key order. An empty value deletes.
    pub(crate) fn written(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.written.iter().map(|(key, value)| (&key[..], &value[..]))
    }

    pub(super) fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StorageError> {
        match (self.written.get(key), &self.file) {
            (None, Some(file)) => file.note(key),
            (value, _) => Ok(value.filter(|value| !value.is_empty()).cloned()),
        }
    }

    /// An empty value deletes the key.
    pub(super) fn put(&mut self, key: Vec<u8>, value: Vec<u8>) {
        const ENTRY_BYTES: usize = 160;
        self.unflushed_bytes += ENTRY_BYTES + key.len() + value.len();
        if value.is_empty() && self.file.is_none() {
            self.written.remove_mut(&key);
        } else {
            self.written.insert_mut(key, value);
        }
    }

    /// Takes back the writes to these keys.
    pub(super) fn drop_written(&mut self, keys: &Range<Vec<u8>>) {
        let keys: Vec<Vec<u8>> = self.written.range(keys.clone()).map(|(key, _)| key.clone()).collect();
        keys.iter().for_each(|key| _ = self.written.remove_mut(key));
    }

    /// Shows `visit` each note whose key is at least `from` and less than `to`, in key order, until it returns false.
    pub(super) fn scan(
        &self,
        from: &[u8],
        to: &[u8],
        mut visit: impl FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<(), StorageError> {
        let stored_from = |from: &[u8]| self.file.as_ref().map_or(Ok(None), |file| file.first_note(from, to));
        let mut written = self.written.range::<[u8], _>((Bound::Included(from), Bound::Excluded(to))).peekable();
        let mut stored = stored_from(from)?;
        loop {
            let first_written = written.next_if(|(key, _)| stored.as_ref().is_none_or(|(stored, _)| *key <= stored));
            let Some((key, value)) = first_written.or(stored.as_ref().map(|(key, value)| (key, value))) else {
                return Ok(());
            };
            if !value.is_empty() && !visit(key, value) {
                return Ok(());
            }
            if stored.as_ref().is_some_and(|(stored, _)| stored == key) {
                stored = stored_from(&[&key[..], &[0]].concat())?;
            }
        }
    }
}
