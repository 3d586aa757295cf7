//! The state file: a header of our own, and a redb database behind it.
//!
//! The header lets us refuse a foreign, newer or truncated file before redb, which repairs what it opens, sees it.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use redb::backends::FileBackend;
use redb::{DatabaseError, StorageBackend};

use super::DiskOptions;
use super::pages::{self, UncheckedPages};
use super::shared_file::SharedFile;
use crate::StorageError;

/// The version of the layout that `docs/storage.md` describes.
pub const FORMAT_VERSION: u32 = 2;

const MAGIC: &[u8; 12] = b"aevm state\r\n";
const LENGTH_OFFSET: usize = MAGIC.len() + 4;
/// A whole page, so that the database's pages stay aligned.
const HEADER_BYTES: u64 = 4096;

/// The locked file, as redb sees it.
#[derive(Debug)]
pub(super) struct StateFile {
    file: Arc<dyn StorageBackend>,
    sync: bool,
    /// The format that the header named when the file was opened.
    version: u32,
    unchecked: Mutex<UncheckedPages>,
    /// Whether a page has failed its check. redb passes that on as one more failure to read.
    pub(super) is_damaged: Arc<AtomicBool>,
}

/// A hold on the header that outlasts handing the file to redb.
pub(super) struct OutdatedHeader(Arc<dyn StorageBackend>);

impl OutdatedHeader {
    /// Makes earlier releases refuse the file by its number. This one tells the formats apart by their tables.
    pub(super) fn update(&self) -> io::Result<()> {
        self.0.write(MAGIC.len() as u64, &FORMAT_VERSION.to_be_bytes())
    }
}

pub(super) fn io_error(path: &Path) -> impl Fn(io::Error) -> StorageError {
    |error| StorageError::Io { path: path.into(), error }
}

impl StateFile {
    /// Locks an existing file and checks its header. Writes nothing.
    pub(super) fn open(path: &Path, options: &DiskOptions) -> Result<Self, StorageError> {
        let file = OpenOptions::new().read(true).write(!options.read_only).open(path).map_err(io_error(path))?;
        let this = if options.read_only { Self::share(file, path) } else { Self::lock(file, path, options.sync) }?;
        let found = this.file.len().map_err(io_error(path))?;
        let mut header = [0; LENGTH_OFFSET + 8];
        let present = found.min(header.len() as u64) as usize;
        this.file.read(0, &mut header[..present]).map_err(io_error(path))?;
        if !MAGIC.starts_with(&header[..present.min(MAGIC.len())]) {
            return Err(StorageError::Foreign(path.into()));
        }
        let number = |bytes: &[u8]| bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte));
        let version = number(&header[MAGIC.len()..LENGTH_OFFSET]) as u32;
        let expected = number(&header[LENGTH_OFFSET..]).max(HEADER_BYTES + 1);
        if version > FORMAT_VERSION {
            Err(StorageError::NewerFormat { path: path.into(), found: version, supported: FORMAT_VERSION })
        } else if found < expected {
            Err(StorageError::Truncated { path: path.into(), found, expected })
        } else if version == 0 {
            Err(StorageError::Foreign(path.into()))
        } else {
            Self { version, ..this }.with_checked_pages(path)
        }
    }

    fn with_checked_pages(self, path: &Path) -> Result<Self, StorageError> {
        let (length, mut header) = (self.len().map_err(io_error(path))?, [0; pages::HEADER_BYTES]);
        if length >= header.len() as u64 {
            self.read(0, &mut header).map_err(io_error(path))?;
        }
        let unchecked = UncheckedPages::from_header(&header, length).ok_or_else(|| super::damaged_page(path))?;
        Ok(Self { unchecked: unchecked.into(), ..self })
    }

    /// Makes the file at `path` unless it exists. It is built under another name, with `initialise` to fill it, so
    /// that no crash leaves half a file to be refused ever after.
    pub(super) fn create_if_missing<T>(
        path: &Path,
        sync: bool,
        initialise: impl FnOnce(Self) -> Result<T, StorageError>,
    ) -> Result<Option<T>, StorageError> {
        let exists = || path.try_exists().map_err(io_error(path));
        if exists()? {
            return Ok(None);
        }
        let draft = path.with_added_extension("creating");
        let file = OpenOptions::new().read(true).write(true).create(true).truncate(false).open(&draft);
        let this = Self::lock(file.map_err(io_error(path))?, path, sync)?;
        if exists()? {
            // Another process finished first. What is left under the draft's name is empty, and harmless if it stays.
            let _ = fs::remove_file(&draft);
            return Ok(None);
        }
        this.write_header().map_err(io_error(path))?;
        let made = initialise(this)?;
        fs::rename(&draft, path).map_err(io_error(path))?;
        if sync && cfg!(unix) {
            let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
            File::open(folder).and_then(|folder| folder.sync_all()).map_err(io_error(path))?;
        }
        Ok(Some(made))
    }

    fn lock(file: File, path: &Path, sync: bool) -> Result<Self, StorageError> {
        match FileBackend::new(file) {
            Ok(file) => Ok(Self::over(file, sync)),
            Err(DatabaseError::DatabaseAlreadyOpen) => Err(StorageError::InUse(path.into())),
            Err(error) => Err(super::database_error(path, error)),
        }
    }

    fn share(file: File, path: &Path) -> Result<Self, StorageError> {
        let shared = SharedFile::lock(file).map_err(io_error(path))?;
        Ok(Self::over(shared.ok_or_else(|| StorageError::InUse(path.into()))?, false))
    }

    fn over(file: impl StorageBackend, sync: bool) -> Self {
        let (unchecked, is_damaged) = Default::default();
        Self { file: Arc::new(file), sync, version: FORMAT_VERSION, unchecked, is_damaged }
    }

    /// The header, if it names an earlier format.
    pub(super) fn outdated_header(&self) -> Option<OutdatedHeader> {
        (self.version < FORMAT_VERSION).then(|| OutdatedHeader(self.file.clone()))
    }

    fn write_header(&self) -> io::Result<()> {
        self.file.set_len(0)?;
        self.file.set_len(HEADER_BYTES)?;
        self.file.write(0, &[&MAGIC[..], &FORMAT_VERSION.to_be_bytes()].concat())
    }

    fn record_length(&self, length: u64) -> io::Result<()> {
        self.file.write(LENGTH_OFFSET as u64, &length.to_be_bytes())
    }
}

impl StorageBackend for StateFile {
    fn len(&self) -> io::Result<u64> {
        Ok(self.file.len()?.saturating_sub(HEADER_BYTES))
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        self.file.read(offset.saturating_add(HEADER_BYTES), out)?;
        if !self.unchecked.lock().accept(offset, out) {
            self.is_damaged.store(true, Ordering::Relaxed);
            return Err(io::ErrorKind::InvalidData.into());
        }
        Ok(())
    }

    /// Ordered so that the header never promises more than the file has, wherever a crash falls.
    fn set_len(&self, length: u64) -> io::Result<()> {
        let length = length + HEADER_BYTES;
        if length < self.file.len()? {
            self.record_length(length)?;
            self.sync_data()?;
            self.file.set_len(length)
        } else {
            self.file.set_len(length)?;
            self.sync_data()?;
            self.record_length(length)
        }
    }

    fn sync_data(&self) -> io::Result<()> {
        if self.sync { self.file.sync_data() } else { Ok(()) }
    }

    fn write(&self, offset: u64, data: &[u8]) -> io::Result<()> {
        self.unchecked.lock().overwritten(offset, data.len());
        self.file.write(offset + HEADER_BYTES, data)
    }

    fn close(&self) -> io::Result<()> {
        self.file.close()
    }
}
