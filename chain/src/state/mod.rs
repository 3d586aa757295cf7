//! The state as a transaction sees it: flat layers of writes over the committed trees.

mod committed;
mod contract_cache;
mod footprint;
mod layer;
mod scan;
mod sealed;
mod space;
mod table;
mod trees;

use std::cell::{Cell, OnceCell, RefCell};

pub(crate) use self::committed::Committed;
pub(crate) use self::contract_cache::{ContractCache, LoadedContract};
pub(crate) use self::footprint::{Access, Footprints, Resource};
pub(crate) use self::layer::{Checkpoint, Layer};
use self::scan::Indexes;
pub(crate) use self::space::{PerSpace, Space, auction_key, pair_key};
pub use self::space::{Roots, Tree};
pub(crate) use self::trees::{Advance, Step, TreeChange, Trees};
use crate::StorageError;
use crate::encoding::Object;
use crate::key::Key;

/// The weight of hidden work. An oracle or a name can be as large as a block.
const DECODED_BYTES_PER_WORD: usize = 32;

/// Reads through up to two layers, and writes to the upper one.
///
/// No read fails. A storage fault is kept, the entry reads as absent, and whoever opened the state must ask for
/// [`take_fault`](Self::take_fault) before trusting anything. That keeps errors off the hot paths.
pub(crate) struct State<'a> {
    top: &'a mut Layer,
    below: Option<&'a Layer>,
    committed: &'a Committed,
    fault: OnceCell<Box<StorageError>>,
    footprints: Option<&'a RefCell<Footprints>>,
    /// The words of unpriced work in reads that take longer than their results show.
    hidden_work: Cell<usize>,
    indexes: RefCell<Option<Box<Indexes>>>,
}

impl<'a> State<'a> {
    #[inline]
    pub(crate) fn new(top: &'a mut Layer, below: Option<&'a Layer>, committed: &'a Committed) -> Self {
        let (fault, hidden_work, indexes) = Default::default();
        Self { top, below, committed, fault, footprints: None, hidden_work, indexes }
    }

    /// Makes every access leave its mark in `footprints`.
    pub(crate) fn tracked(self, footprints: &'a RefCell<Footprints>) -> Self {
        Self { footprints: Some(footprints), ..self }
    }

    /// An empty state in memory, for the trees of a channel.
    pub(crate) fn empty_sibling(&self) -> Committed {
        self.committed.empty_sibling()
    }

    #[inline]
    pub(crate) fn take_fault(&mut self) -> Result<(), StorageError> {
        self.fault.take().map_or(Ok(()), |fault| Err(*fault))
    }

    pub(crate) fn take_hidden_work(&self) -> u64 {
        self.hidden_work.take() as u64
    }

    #[inline]
    pub(crate) fn add_hidden_work(&self, words: usize) {
        self.hidden_work.set(self.hidden_work.get().wrapping_add(words));
    }

    #[cold]
    pub(crate) fn report(&self, fault: StorageError) {
        self.fault.get_or_init(|| Box::new(fault));
    }

    #[inline]
    fn track(&self, space: Space, key: impl Key, write: bool) {
        if let Some(footprints) = self.footprints {
            footprints.borrow_mut().record(Access { resource: Resource::of(space, key), write });
        }
    }

    #[inline]
    pub(crate) fn get(&self, space: Space, key: impl Key) -> Option<&[u8]> {
        self.track(space, key, false);
        match self.uncommitted(space, key) {
            Some(value) => Some(value).filter(|value| !value.is_empty()),
            None => self.get_committed(space, key),
        }
    }

    /// What the layers say about `key`, if anything. An empty value means that it is deleted.
    #[inline]
    fn uncommitted(&self, space: Space, key: impl Key) -> Option<&[u8]> {
        self.top.get(space, key).or_else(|| self.below?.get(space, key))
    }

    #[inline]
    fn get_committed(&self, space: Space, key: impl Key) -> Option<&'a [u8]> {
        self.committed.get(space, key).unwrap_or_else(|fault| {
            self.report(fault);
            None
        })
    }

    /// The object at `key`, which can only be a `T`.
    #[inline]
    pub(crate) fn object<T: Object>(&self, space: Space, key: impl Key) -> Option<T> {
        T::decode(self.get_to_decode(space, key)?).map_err(|error| self.report(StorageError::corrupt(error))).ok()
    }

    /// As [`get`](Self::get), and counts the work of decoding the value.
    #[inline]
    pub(crate) fn get_to_decode(&self, space: Space, key: impl Key) -> Option<&[u8]> {
        self.get(space, key).inspect(|bytes| self.add_hidden_work(bytes.len() / DECODED_BYTES_PER_WORD))
    }

    /// Sets `key` to what `write_value` appends.
    #[inline]
    fn put_with(&mut self, space: Space, key: impl Key, write_value: impl FnOnce(&mut Vec<u8>)) {
        self.track(space, key, true);
        self.index_write(space, key);
        self.top.tables[space as usize].put_with(key, write_value);
    }

    /// An empty value deletes the key.
    #[inline]
    pub(crate) fn put(&mut self, space: Space, key: impl Key, value: &[u8]) {
        if value.is_empty() {
            self.delete(space, key)
        } else {
            self.put_with(space, key, |out| out.extend_from_slice(value))
        }
    }

    #[inline]
    pub(crate) fn put_object(&mut self, space: Space, key: impl Key, object: &impl Object) {
        self.put_with(space, key, |out| object.encode_into(out));
    }

    pub(crate) fn delete(&mut self, space: Space, key: impl Key) {
        // Every save of a map deletes the record that the last one made. Those need not pile up until the commit.
        let below = self.below.and_then(|layer| layer.get(space, key)).or_else(|| self.get_committed(space, key));
        if below.is_none_or(<[u8]>::is_empty) {
            self.track(space, key, true);
            self.top.tables[space as usize].remove(key);
        } else {
            self.put_with(space, key, |_| {});
        }
    }

    #[inline]
    pub(crate) fn checkpoint(&self) -> Checkpoint {
        self.top.checkpoint()
    }

    #[inline]
    pub(crate) fn roll_back(&mut self, checkpoint: &Checkpoint) {
        self.index_rollback(checkpoint);
        self.top.roll_back(checkpoint);
    }

    /// Makes every checkpoint so far unusable, and frees what they needed.
    #[inline]
    pub(crate) fn forget_history(&mut self) {
        self.top.forget_history();
    }

    /// The entries of `space` that the layer below changes in the committed state, in key order.
    /// An empty value stands for a deletion.
    pub(crate) fn changes_below(&self, space: Space) -> Vec<(Vec<u8>, Vec<u8>)> {
        let Some(layer) = self.below else { return Vec::new() };
        let table = layer.table(space);
        let changed =
            table.writes().filter(|&(key, value)| self.get_committed(space, key).unwrap_or_default() != value);
        let mut changes: Vec<_> = changed.map(|(key, value)| (key.to_vec(), value.to_vec())).collect();
        if layer.hides(space) {
            let mut nothing = Layer::default();
            let mut before = State::new(&mut nothing, None, self.committed);
            let gone = before.keys_under(space, &[]).into_iter().filter(|key| table.get(key).is_none());
            changes.extend(gone.map(|key| (key, Vec::new())));
            before.take_fault().unwrap_or_else(|fault| self.report(fault));
        }
        changes.sort_unstable();
        changes
    }
}
