//! The state on disk: the nodes of every tree, and their roots, in one redb database.

mod file;
mod pages;
mod shared_file;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use redb::{ReadOnlyTable, ReadableDatabase, TableDefinition};

pub use self::file::FORMAT_VERSION;
use self::file::StateFile;
use crate::state::{PerSpace, Space};
use crate::trie::{NodeSource, Records};
use crate::{Hash, StorageError};

type Bytes = &'static [u8];

const ROOTS: TableDefinition<&str, Hash> = TableDefinition::new("roots");

/// What a node in memory takes beyond its record: its link, and those of its children.
const NODE_OVERHEAD_FACTOR: usize = 3;

/// How a state file is used.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DiskOptions {
    /// Whether a commit waits until the device has the data. Without, a commit still survives the death of the
    /// process, but a power cut can destroy the file. The default is to wait.
    pub sync: bool,
    /// Roughly how much of the state is kept in memory between commits. The default is 1 GiB.
    pub cache_bytes: usize,
    /// Whether to share the file with other readers. It must then exist, no byte of it changes, and a commit that has
    /// changes fails. The default is to be its one writer.
    pub read_only: bool,
}

impl Default for DiskOptions {
    fn default() -> Self {
        Self { sync: true, cache_bytes: 1 << 30, read_only: false }
    }
}

/// An open, locked state file.
pub(crate) struct Database {
    inner: redb::Database,
    guard: Guard,
    read_only: bool,
    node_cache_bytes: usize,
    /// Stays set when a commit fails. The file then holds the state before it or the state after it, and only
    /// opening it again tells which.
    commit_unfinished: AtomicBool,
}

/// The file as it was at one commit.
pub(crate) struct Snapshot {
    tables: PerSpace<ReadOnlyTable<Bytes, Bytes>>,
    pub(crate) roots: PerSpace<Hash>,
    /// The bytes of the records whose nodes are in memory.
    cached: AtomicUsize,
    // Last, so that the tables are dropped before the file is closed.
    database: Arc<Database>,
}

/// One tree's part of a commit.
#[derive(Default)]
pub(crate) struct TreeUpdate {
    /// Whether all its nodes go before `records` are written.
    pub(crate) emptied: bool,
    pub(crate) records: Records,
    pub(crate) root: Hash,
}

fn nodes(space: Space) -> TableDefinition<'static, Bytes, Bytes> {
    TableDefinition::new(space.name())
}

fn database_error(path: &Path, error: impl Into<redb::Error>) -> StorageError {
    match error.into() {
        redb::Error::Io(error) => file::io_error(path)(error),
        error @ redb::Error::PreviousIo => file::io_error(path)(std::io::Error::other(error)),
        error => StorageError::corrupt(format_args!("{}: {error}", path.display())),
    }
}

fn damaged_page(path: &Path) -> StorageError {
    StorageError::corrupt(format_args!("{} has a damaged page", path.display()))
}

/// Turns whatever goes wrong inside redb into an error about one file.
struct Guard {
    path: PathBuf,
    is_damaged: Arc<AtomicBool>,
}

impl Guard {
    /// A file that was made to deceive has the right checksums on wrong pages, and redb may panic on those.
    fn run<T>(&self, work: impl FnOnce() -> Result<T, redb::Error>) -> Result<T, StorageError> {
        match catch_unwind(AssertUnwindSafe(work)) {
            Ok(Ok(result)) => Ok(result),
            Ok(Err(error)) if !self.is_damaged.load(Ordering::Relaxed) => Err(database_error(&self.path, error)),
            Ok(Err(_)) | Err(_) => Err(damaged_page(&self.path)),
        }
    }
}

impl Database {
    fn over(file: StateFile, path: &Path, options: &DiskOptions) -> Result<Self, StorageError> {
        let guard = Guard { path: path.into(), is_damaged: file.is_damaged.clone() };
        let page_cache_bytes = options.cache_bytes / 8;
        let inner =
            guard.run(|| Ok(redb::Builder::new().set_cache_size(page_cache_bytes).create_with_backend(file)?))?;
        let node_cache_bytes = options.cache_bytes - page_cache_bytes;
        Ok(Self { inner, guard, read_only: options.read_only, node_cache_bytes, commit_unfinished: false.into() })
    }

    /// Writes all of `updates` or nothing. `None` leaves a tree as it is.
    fn write(&self, updates: &PerSpace<Option<TreeUpdate>>) -> Result<(), StorageError> {
        self.guard.run(|| {
            let transaction = self.inner.begin_write()?;
            let mut roots = transaction.open_table(ROOTS)?;
            for (space, update) in Space::ALL.into_iter().zip(updates) {
                let Some(update) = update else { continue };
                if update.emptied {
                    transaction.delete_table(nodes(space))?;
                }
                let mut table = transaction.open_table(nodes(space))?;
                for (place, record) in &update.records {
                    match record {
                        Some(record) => table.insert(&place[..], &record[..])?,
                        None => table.remove(&place[..])?,
                    };
                }
                roots.insert(space.name(), update.root)?;
            }
            drop(roots);
            Ok(transaction.commit()?)
        })
    }
}

impl Snapshot {
    /// Opens the file at `path`, where a writer makes an empty state if there is none.
    pub(crate) fn open(path: &Path, options: &DiskOptions) -> Result<Self, StorageError> {
        let initialise = |file| {
            let database = Database::over(file, path, options)?;
            database.write(&Space::ALL.map(|_| Some(TreeUpdate::default())))?;
            Ok(database)
        };
        let created =
            if options.read_only { None } else { StateFile::create_if_missing(path, options.sync, initialise)? };
        let database = match created {
            Some(database) => database,
            None => Database::over(StateFile::open(path, options)?, path, options)?,
        };
        Self::latest(Arc::new(database), 0)
    }

    fn latest(database: Arc<Database>, cached: usize) -> Result<Self, StorageError> {
        let (tables, roots) = database.guard.run(|| {
            let transaction = database.inner.begin_read()?;
            let stored_roots = transaction.open_table(ROOTS)?;
            let (mut tables, mut roots) = (Vec::new(), Vec::new());
            for space in Space::ALL {
                tables.push(transaction.open_table(nodes(space))?);
                roots.extend(stored_roots.get(space.name())?.map(|root| root.value()));
            }
            Ok((tables, roots))
        })?;
        match (tables.try_into(), roots.try_into()) {
            (Ok(tables), Ok(roots)) => Ok(Self { tables, roots, cached: cached.into(), database }),
            _ => Err(StorageError::corrupt("a tree has no root")),
        }
    }

    /// Writes `updates` atomically, and returns the state after them.
    pub(crate) fn commit(&self, updates: &PerSpace<Option<TreeUpdate>>) -> Result<Self, StorageError> {
        let database = &self.database;
        let refusal = |why: &str| Err(file::io_error(&database.guard.path)(std::io::Error::other(why)));
        if database.read_only {
            return refusal("it was opened only for reading");
        }
        if database.commit_unfinished.swap(true, Ordering::Relaxed) {
            return refusal("an earlier commit failed; open the state again");
        }
        database.write(updates)?;
        let records = updates.iter().flatten().flat_map(|update| &update.records);
        let written: usize = records.filter_map(|(_, record)| record.as_ref()).map(Vec::len).sum();
        let next = Self::latest(database.clone(), self.cached.load(Ordering::Relaxed) + written)?;
        database.commit_unfinished.store(false, Ordering::Relaxed);
        Ok(next)
    }

    /// Whether the nodes in memory should be dropped now. Saying yes starts the count again.
    pub(crate) fn take_cache_overflow(&self) -> bool {
        let full = self.cached.load(Ordering::Relaxed) > self.database.node_cache_bytes / NODE_OVERHEAD_FACTOR;
        if full {
            self.cached.store(0, Ordering::Relaxed);
        }
        full
    }
}

/// Where one tree finds its nodes. A state that was never on disk has them all in memory.
pub(crate) struct Nodes<'a>(pub(crate) Option<&'a Snapshot>, pub(crate) Space);

impl NodeSource for Nodes<'_> {
    fn record(&self, place: &[u8]) -> Result<Option<Vec<u8>>, StorageError> {
        let Self(Some(snapshot), space) = self else { return Ok(None) };
        let table = &snapshot.tables[*space as usize];
        let record = snapshot.database.guard.run(|| Ok(table.get(place)?.map(|record| record.value().to_vec())))?;
        snapshot.cached.fetch_add(record.as_ref().map_or(0, Vec::len), Ordering::Relaxed);
        Ok(record)
    }
}
