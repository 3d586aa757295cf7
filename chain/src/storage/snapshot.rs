//! Reading the file as it was at one commit.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering};

use redb::{ReadTransaction, ReadableDatabase, TableError};

use super::tables::{self, Bytes, Latest, Saved};
use super::{Database, DiskOptions};
use crate::state::{PerSpace, Space};
use crate::trie::NodeSource;
use crate::{Hash, StorageError, Version};

/// How many times the size of its record a node takes in memory, with its links and the start of its keys.
const NODE_OVERHEAD_FACTOR: usize = 5;

type Table = redb::ReadOnlyTable<Bytes, Bytes>;

/// A key and its value.
type Note = (Vec<u8>, Vec<u8>);

/// The file as it was at one commit.
pub(crate) struct Snapshot {
    tables: Tables,
    pub(super) latest: Latest,
    /// The bytes that the nodes in memory take.
    cached: AtomicIsize,
    // Last, so that the tables are dropped before the file is closed.
    pub(super) database: Arc<Database>,
}

enum Tables {
    Current(Box<CurrentTables>),
    /// The nodes of each tree. Such a file has no history.
    Format1(Vec<Table>),
}

struct CurrentTables {
    nodes: Table,
    notes: Table,
    landmarks: Table,
}

fn open_tables(transaction: &ReadTransaction) -> Result<(Tables, Latest), redb::Error> {
    let latest = match transaction.open_table(tables::LATEST) {
        Err(TableError::TableDoesNotExist(_)) => return open_format_1(transaction),
        table => table?.get(&[][..])?,
    };
    let tables = CurrentTables {
        nodes: transaction.open_table(tables::NODES)?,
        notes: transaction.open_table(tables::NOTES)?,
        landmarks: transaction.open_table(tables::LANDMARKS)?,
    };
    Ok((Tables::Current(tables.into()), Latest::decode(latest.as_ref().map_or(&[], |latest| latest.value()))?))
}

fn open_format_1(transaction: &ReadTransaction) -> Result<(Tables, Latest), redb::Error> {
    let roots = transaction.open_table(tables::FORMAT_1_ROOTS)?;
    let (mut nodes, mut latest) = (Vec::new(), Latest::default());
    for (space, root) in Space::ALL.into_iter().zip(&mut latest.saved.roots) {
        nodes.push(transaction.open_table(tables::format_1_nodes(space))?);
        *root = roots.get(space.name())?.ok_or_else(|| tables::malformed("the list of roots"))?.value();
    }
    Ok((Tables::Format1(nodes), latest))
}

impl Snapshot {
    /// Opens the file at `path`, where a writer makes an empty state if there is none.
    pub(crate) fn open(path: &Path, options: &DiskOptions) -> Result<Self, StorageError> {
        Self::newest(Arc::new(Database::open(path, options)?), 0)
    }

    fn newest(database: Arc<Database>, cached: isize) -> Result<Self, StorageError> {
        let (tables, latest) = database.guard.run(|| open_tables(&database.inner.begin_read()?))?;
        Ok(Self { tables, latest, cached: cached.into(), database })
    }

    /// The file as it is now, for trees that keep their nodes in memory.
    pub(super) fn successor(&self) -> Result<Self, StorageError> {
        Self::newest(self.database.clone(), self.cached.load(Ordering::Relaxed))
    }

    pub(crate) fn options(&self) -> &DiskOptions {
        &self.database.options
    }

    pub(crate) fn roots(&self) -> PerSpace<Hash> {
        self.latest.saved.roots
    }

    pub(crate) fn is_format_1(&self) -> bool {
        matches!(self.tables, Tables::Format1(_))
    }

    /// Looks in a table that format 1 lacks.
    fn read<T>(
        &self,
        work: impl FnOnce(&CurrentTables) -> Result<Option<T>, redb::Error>,
    ) -> Result<Option<T>, StorageError> {
        match &self.tables {
            Tables::Current(tables) => self.database.guard.run(|| work(tables)),
            Tables::Format1(_) => Ok(None),
        }
    }

    pub(crate) fn note(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StorageError> {
        self.read(|tables| Ok(tables.notes.get(key)?.map(|value| value.value().to_vec())))
    }

    /// The first note whose key is at least `from` and less than `to`.
    pub(crate) fn first_note(&self, from: &[u8], to: &[u8]) -> Result<Option<Note>, StorageError> {
        self.read(|tables| {
            let first = tables.notes.range(from..to)?.next().transpose()?;
            Ok(first.map(|(key, value)| (key.value().to_vec(), value.value().to_vec())))
        })
    }

    /// The roots of `version`, if the file has all of its nodes.
    pub(crate) fn landmark(&self, version: Version) -> Result<Option<PerSpace<Hash>>, StorageError> {
        self.read(|tables| {
            let landmark = tables.landmarks.get(&version.to_bytes()[..])?;
            landmark.map(|saved| Ok(Saved::decode(saved.value())?.roots)).transpose()
        })
    }

    pub(crate) fn note_cached(&self, bytes: isize) {
        self.cached.fetch_add(bytes, Ordering::Relaxed);
    }

    pub(crate) fn note_cache_dropped(&self) {
        self.cached.store(0, Ordering::Relaxed);
    }

    #[inline]
    pub(crate) fn is_cache_full(&self) -> bool {
        let options = self.options();
        let cached = usize::try_from(self.cached.load(Ordering::Relaxed));
        cached.is_ok_and(|cached| cached > options.cache_bytes - options.page_cache_bytes())
    }
}

/// Where one tree finds its nodes. A state that was never on disk has them all in memory.
pub(crate) struct Nodes<'a>(pub(crate) Option<&'a Snapshot>, pub(crate) Space);

impl NodeSource for Nodes<'_> {
    fn record(&self, place: &[u8], hash: &Hash) -> Result<Option<Vec<u8>>, StorageError> {
        let &Self(Some(snapshot), space) = self else { return Ok(None) };
        let record = snapshot.database.guard.run(|| {
            let record = match &snapshot.tables {
                Tables::Current(tables) => {
                    tables::find_node(&tables.nodes, &tables::node_key(space, place, hash))?.map(|[_, record]| record)
                }
                Tables::Format1(nodes) => nodes[space as usize].get(&tables::format_1_key(place)[..])?,
            };
            Ok(record.map(|record| record.value().to_vec()))
        })?;
        snapshot.note_cached((NODE_OVERHEAD_FACTOR * record.as_ref().map_or(0, Vec::len)) as isize);
        Ok(record)
    }
}
