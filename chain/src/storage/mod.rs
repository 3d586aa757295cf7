//! The state on disk: one redb database. `docs/storage.md` describes its tables.

mod file;
mod pages;
mod save;
mod shared_file;
mod snapshot;
mod tables;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

pub use self::file::FORMAT_VERSION;
use self::file::{OutdatedHeader, StateFile};
pub(crate) use self::save::Save;
pub(crate) use self::snapshot::{Nodes, Snapshot};
use crate::StorageError;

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

impl DiskOptions {
    fn page_cache_bytes(&self) -> usize {
        self.cache_bytes / 8
    }

    /// How much history may wait for a flush, and how much may have to be undone to read an earlier version.
    pub(crate) fn batch_bytes(&self) -> usize {
        self.cache_bytes / 32
    }
}

impl Default for DiskOptions {
    fn default() -> Self {
        Self { sync: true, cache_bytes: 1 << 30, read_only: false }
    }
}

/// An open, locked state file.
struct Database {
    inner: redb::Database,
    guard: Guard,
    options: DiskOptions,
    outdated_header: Mutex<Option<OutdatedHeader>>,
    /// Stays set when a commit fails. The file then holds the state before it or the state after it, and only
    /// opening it again tells which.
    commit_unfinished: AtomicBool,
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
    /// Opens the file at `path`, where a writer makes an empty state if there is none.
    fn open(path: &Path, options: &DiskOptions) -> Result<Self, StorageError> {
        let initialise = |file| {
            let database = Self::over(file, path, options)?;
            database.guard.run(|| save::initialise(&database.inner))?;
            Ok(database)
        };
        let created =
            if options.read_only { None } else { StateFile::create_if_missing(path, options.sync, initialise)? };
        created.map_or_else(|| Self::over(StateFile::open(path, options)?, path, options), Ok)
    }

    fn over(file: StateFile, path: &Path, options: &DiskOptions) -> Result<Self, StorageError> {
        let guard = Guard { path: path.into(), is_damaged: file.is_damaged.clone() };
        let outdated_header = file.outdated_header().into();
        let inner = guard
            .run(|| Ok(redb::Builder::new().set_cache_size(options.page_cache_bytes()).create_with_backend(file)?))?;
        Ok(Self { inner, guard, options: options.clone(), outdated_header, commit_unfinished: false.into() })
    }
}
