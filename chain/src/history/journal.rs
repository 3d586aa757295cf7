//! The versions that are kept, and the embedder's records beside them.

use std::ops::Range;
use std::sync::Arc;

use super::edge::{Edge, damaged};
use super::{History, Notes, Version};
use crate::state::{PerSpace, Step};
use crate::storage::{Save, Snapshot};
use crate::trie::Trie;
use crate::{DiskOptions, Hash, StorageError};

/// The first byte of a note's key.
const HEAD: u8 = 0;
const RECORD: u8 = 1;
const EDGE: u8 = 2;

/// A clone is free.
#[derive(Clone, Default)]
pub(crate) struct Journal {
    pub(super) head: Head,
    flushed_head: Head,
    pub(super) notes: Notes,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Head {
    pub(super) version: Version,
    last_serial: u64,
    /// How many versions back are kept.
    reach: u64,
    /// The least depth that has not been forgotten.
    floor: u64,
    /// The edges that were made since the last landmark was due, and their bytes.
    recent_edges: u64,
    recent_bytes: u64,
}

impl Head {
    fn encode(&self) -> Vec<u8> {
        let Self { version: Version { depth, serial }, last_serial, reach, floor, recent_edges, recent_bytes } = *self;
        [depth, serial, last_serial, reach, floor, recent_edges, recent_bytes].map(u64::to_be_bytes).concat()
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let numbers: [[u8; 8]; 7] = bytes.as_chunks().0.try_into().ok()?;
        let [depth, serial, last_serial, reach, floor, recent_edges, recent_bytes] = numbers.map(u64::from_be_bytes);
        let can_count_on = [depth, last_serial, recent_edges, recent_bytes].iter().all(|count| count >> 63 == 0);
        let version = Version { depth, serial };
        can_count_on.then_some(Self { version, last_serial, reach, floor, recent_edges, recent_bytes })
    }
}

fn key(kind: u8, rest: &[u8]) -> Vec<u8> {
    [&[kind], rest].concat()
}

impl Journal {
    pub(crate) fn open(file: Arc<Snapshot>) -> Result<Self, StorageError> {
        let head = file.note(&[HEAD])?.map_or(Some(Head::default()), |head| Head::decode(&head)).ok_or_else(damaged)?;
        Ok(Self { head, flushed_head: head, notes: Notes::over(Some(file)) })
    }

    pub(crate) fn head(&self) -> Version {
        self.head.version
    }

    pub(crate) fn history(&self) -> History {
        History::with_reach(self.head.reach)
    }

    pub(crate) fn set_history(&mut self, history: History) {
        self.head.reach = history.reach();
    }

    pub(crate) fn record(&self, name: &[u8]) -> Result<Option<Vec<u8>>, StorageError> {
        self.notes.get(&key(RECORD, name))
    }

    pub(crate) fn set_record(&mut self, name: &[u8], value: &[u8]) {
        self.notes.put(key(RECORD, name), value.to_vec());
    }

    pub(crate) fn scan_records(
        &self,
        from: &[u8],
        mut visit: impl FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<(), StorageError> {
        self.notes.scan(&key(RECORD, from), &[RECORD + 1], |key, value| visit(&key[1..], value))
    }

    pub(crate) fn name_child_of(&mut self, parent: Version) -> Version {
        self.head.last_serial += 1;
        Version { depth: parent.depth + 1, serial: self.head.last_serial }
    }

    /// Makes a neighbour of the head the head. The old one is kept if its roots and the step from it are given.
    pub(crate) fn step_to(&mut self, neighbour: Version, way_back: Option<(&PerSpace<Hash>, &Step)>) {
        if let Some((roots, step)) = way_back {
            let edge = Edge::encode(roots, step, neighbour);
            self.head.recent_edges += 1;
            self.head.recent_bytes += edge.len() as u64;
            self.set_edge(self.head(), edge);
        }
        self.head.version = neighbour;
    }

    pub(super) fn edge(&self, version: Version) -> Result<Option<Vec<u8>>, StorageError> {
        if version.depth < self.head.floor { Ok(None) } else { self.notes.get(&key(EDGE, &version.to_bytes())) }
    }

    /// An empty edge deletes.
    pub(super) fn set_edge(&mut self, version: Version, edge: Vec<u8>) {
        self.notes.put(key(EDGE, &version.to_bytes()), edge);
    }

    /// Forgets the versions that lie too far back.
    pub(crate) fn raise_floor(&mut self) {
        let floor = self.head().depth.saturating_sub(self.head.reach);
        if floor > self.head.floor {
            self.head.floor = floor;
            self.notes.drop_written(&self.forgotten());
        }
    }

    /// The keys of the edges below the floor.
    fn forgotten(&self) -> Range<Vec<u8>> {
        vec![EDGE]..key(EDGE, &self.head.floor.to_be_bytes())
    }

    fn batch_bytes(&self) -> usize {
        self.notes.file.as_ref().map_or_else(|| DiskOptions::default().batch_bytes(), |it| it.options().batch_bytes())
    }

    pub(crate) fn wants_flush(&self) -> bool {
        self.notes.unflushed_bytes > self.batch_bytes()
    }

    pub(crate) fn has_changes(&self) -> bool {
        self.head != self.flushed_head || self.notes.unflushed_bytes > 0
    }

    /// What a flush writes, given the head's trees.
    pub(crate) fn prepare_save<'a>(&'a mut self, tries: &'a PerSpace<Trie>) -> Save<'a> {
        let is_due = self.head.recent_bytes > self.batch_bytes() as u64;
        // A landmark that is forgotten before the next one is due would shorten no way.
        let is_useful = is_due && self.head.reach > 2 * self.head.recent_edges;
        if is_due {
            (self.head.recent_edges, self.head.recent_bytes) = (0, 0);
        }
        self.notes.put(vec![HEAD], self.head.encode());
        let (landmark, floor) = (is_useful.then_some(self.head()), self.head.floor);
        Save { tries, notes: &self.notes, forgotten: self.forgotten(), landmark, floor }
    }

    pub(crate) fn flushed_to(&mut self, file: Arc<Snapshot>) {
        (self.flushed_head, self.notes) = (self.head, Notes::over(Some(file)));
    }

    pub(crate) fn flushed_in_memory(&mut self) {
        self.notes.unflushed_bytes = 0;
    }

    pub(crate) fn return_to_last_flush(&mut self) {
        (self.head, self.notes) = (self.flushed_head, Notes::over(self.notes.file.take()));
    }
}
