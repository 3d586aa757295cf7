//! One commit to the file.

use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering;

use redb::{ReadableTable, WriteTransaction};

use super::file::io_error;
use super::tables::{self, Bytes, Latest, Saved};
use super::{Guard, Nodes, Snapshot};
use crate::history::Notes;
use crate::state::{PerSpace, Space};
use crate::trie::{NodeSink, Trie};
use crate::{Hash, StorageError, Version};

type Table<'a> = redb::Table<'a, Bytes, Bytes>;

/// What a commit stores.
pub(crate) struct Save<'a> {
    pub(crate) tries: &'a PerSpace<Trie>,
    pub(crate) notes: &'a Notes,
    /// The keys of notes that go.
    pub(crate) forgotten: Range<Vec<u8>>,
    /// The version of `tries`, if they are to be kept whole when later ones are saved.
    pub(crate) landmark: Option<Version>,
    /// The depth of the oldest landmarks that stay.
    pub(crate) floor: u64,
}

/// Gives a new database the tables of an empty state.
pub(super) fn initialise(database: &redb::Database) -> Result<(), redb::Error> {
    let transaction = database.begin_write()?;
    for table in [tables::NODES, tables::NOTES, tables::LANDMARKS] {
        transaction.open_table(table)?;
    }
    finish(transaction, &Latest::default())
}

fn finish(transaction: WriteTransaction, latest: &Latest) -> Result<(), redb::Error> {
    transaction.open_table(tables::LATEST)?.insert(&[][..], &latest.encode()[..])?;
    Ok(transaction.commit()?)
}

impl Snapshot {
    /// Writes all of `save` or nothing, and returns the file after it. That has the present format.
    pub(crate) fn save(&self, save: &Save<'_>) -> Result<Self, StorageError> {
        let database = &self.database;
        let io_error = io_error(&database.guard.path);
        if database.options.read_only {
            return Err(io_error(io::Error::other("it was opened only for reading")));
        }
        if database.commit_unfinished.swap(true, Ordering::Relaxed) {
            return Err(io_error(io::Error::other("an earlier commit failed; open the state again")));
        }
        self.write(save)?;
        database.outdated_header.lock().take().map_or(Ok(()), |header| header.update()).map_err(io_error)?;
        let next = self.successor()?;
        database.commit_unfinished.store(false, Ordering::Relaxed);
        Ok(next)
    }

    fn write(&self, save: &Save<'_>) -> Result<(), StorageError> {
        self.database.guard.run(|| {
            let mut transaction = self.database.inner.begin_write()?;
            // It spares the next opening a check of the whole file after a crash, at a price that a small commit would feel.
            transaction.set_quick_repair(save.notes.unflushed_bytes > self.options().batch_bytes() / 32);
            let number = self.latest.saved.number.saturating_add(1);
            let saved = Saved { number, roots: save.tries.each_ref().map(Trie::root) };
            let mut latest = Latest { saved, ..self.latest };
            if let Err(error) = self.write_nodes(&transaction, save, &latest)? {
                return Ok(Err(error));
            }
            write_notes(&transaction, save)?;
            update_landmarks(&transaction, save, &mut latest)?;
            if self.is_format_1() {
                transaction.delete_table(tables::FORMAT_1_ROOTS)?;
                for space in Space::ALL {
                    transaction.delete_table(tables::format_1_nodes(space))?;
                }
            }
            finish(transaction, &latest).map(Ok)
        })?
    }

    fn write_nodes(
        &self,
        transaction: &WriteTransaction,
        save: &Save<'_>,
        latest: &Latest,
    ) -> Result<Result<(), StorageError>, redb::Error> {
        let (nodes, retired) = (transaction.open_table(tables::NODES)?, transaction.open_table(tables::RETIRED)?);
        let mut sink = Sink { nodes, retired, space: Space::Accounts, latest, guard: &self.database.guard };
        let old_roots = if self.is_format_1() { PerSpace::default() } else { self.roots() };
        Ok(Space::ALL.into_iter().try_for_each(|space| {
            sink.space = space;
            save.tries[space as usize].save(old_roots[space as usize], &Nodes(Some(self), space), &mut sink)
        }))
    }
}

fn write_notes(transaction: &WriteTransaction, save: &Save<'_>) -> Result<(), redb::Error> {
    let mut table = transaction.open_table(tables::NOTES)?;
    let forgotten = table.range(&save.forgotten.start[..]..&save.forgotten.end[..])?;
    for key in forgotten.map(|note| note.map(|(key, _)| key.value().to_vec())).collect::<Result<Vec<_>, _>>()? {
        table.remove(&key[..])?;
    }
    for (key, value) in save.notes.written() {
        if value.is_empty() { table.remove(key) } else { table.insert(key, value) }?;
    }
    Ok(())
}

/// Adds the new landmark, and removes those below the floor with the nodes that only they needed.
fn update_landmarks(transaction: &WriteTransaction, save: &Save<'_>, latest: &mut Latest) -> Result<(), redb::Error> {
    let mut landmarks = transaction.open_table(tables::LANDMARKS)?;
    if let Some(version) = save.landmark {
        landmarks.insert(&version.to_bytes()[..], &latest.saved.encode()[..])?;
        latest.newest_landmark = latest.saved.number;
    }
    let mut has_removed = false;
    while take_first_below(&mut landmarks, save.floor)?.is_some() {
        has_removed = true;
    }
    if has_removed {
        let number = |entry: Result<(_, redb::AccessGuard<'_, Bytes>), _>| Ok(Saved::decode(entry?.1.value())?.number);
        let numbers: Vec<u64> = landmarks.iter()?.map(number).collect::<Result<_, redb::Error>>()?;
        latest.newest_landmark = numbers.iter().copied().max().unwrap_or(0);
        let needed_from = numbers.iter().min().map_or(u64::MAX, |oldest| oldest.saturating_add(1));
        let (mut nodes, mut retired) =
            (transaction.open_table(tables::NODES)?, transaction.open_table(tables::RETIRED)?);
        while let Some(node) = take_first_below(&mut retired, needed_from)? {
            nodes.remove(&node[..])?;
        }
    }
    Ok(())
}

/// Removes the first entry if its key starts with a number below `bound`, and gives the rest of that key.
fn take_first_below(table: &mut Table<'_>, bound: u64) -> Result<Option<Vec<u8>>, redb::Error> {
    let Some(key) = table.first()?.map(|(key, _)| key.value().to_vec()) else { return Ok(None) };
    let (number, rest) = key.split_first_chunk().ok_or_else(|| tables::malformed("a key"))?;
    if u64::from_be_bytes(*number) >= bound {
        return Ok(None);
    }
    table.remove(&key[..])?;
    Ok(Some(rest.to_vec()))
}

struct Sink<'a> {
    nodes: Table<'a>,
    retired: Table<'a>,
    space: Space,
    latest: &'a Latest,
    guard: &'a Guard,
}

impl NodeSink for Sink<'_> {
    fn put(&mut self, place: &[u8], hash: &Hash, record: &[u8]) -> Result<(), StorageError> {
        let mut key = tables::node_key(self.space, place, hash);
        key.extend(self.latest.saved.number.to_be_bytes());
        self.guard.run(|| Ok(self.nodes.insert(&key[..], record).map(drop)?))
    }

    fn retire(&mut self, place: &[u8], hash: &Hash) -> Result<Option<Vec<u8>>, StorageError> {
        self.guard.run(|| {
            let found = tables::find_node(&self.nodes, &tables::node_key(self.space, place, hash))?;
            let Some((key, record)) = found.map(|[key, record]| (key.value().to_vec(), record.value().to_vec())) else {
                return Ok(None);
            };
            if key.last_chunk().is_some_and(|&written| u64::from_be_bytes(written) > self.latest.newest_landmark) {
                self.nodes.remove(&key[..])?;
            } else {
                self.retired.insert(&[&self.latest.saved.number.to_be_bytes(), &key[..]].concat()[..], &[][..])?;
            }
            Ok(Some(record))
        })
    }
}
