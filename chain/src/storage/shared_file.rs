//! A file that several readers have open at once.
//!
//! redb writes to whatever it opens: to mark it as open, and to repair it after a crash. Here those writes stay in
//! memory, so the file keeps every byte.

use std::collections::HashMap;
use std::fs::{File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use parking_lot::Mutex;
use redb::StorageBackend;

use super::pages::PAGE_BYTES;

type Page = Box<[u8; PAGE_BYTES as usize]>;

#[derive(Debug)]
pub(super) struct SharedFile(Mutex<Overlay>);

#[derive(Debug)]
struct Overlay {
    file: File,
    /// How much of the file has never been cut off.
    kept: u64,
    length: u64,
    /// By their number.
    written: HashMap<u64, Page>,
}

impl SharedFile {
    /// `None` while a writer has the file.
    pub(super) fn lock(file: File) -> io::Result<Option<Self>> {
        match file.try_lock_shared() {
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(error)) if error.kind() != io::ErrorKind::Unsupported => return Err(error),
            _ => {}
        }
        let length = file.metadata()?.len();
        Ok(Some(Self(Mutex::new(Overlay { file, kept: length, length, written: HashMap::new() }))))
    }
}

/// For each page that these bytes touch: its number, their place in it, and the place of that part among them.
fn pieces(offset: u64, length: usize) -> impl Iterator<Item = (u64, Range<usize>, Range<usize>)> {
    let end = offset + length as u64;
    (offset / PAGE_BYTES..end.div_ceil(PAGE_BYTES)).map(move |page| {
        let start = page * PAGE_BYTES;
        let from = |origin: u64| (start.max(offset) - origin) as usize..(end.min(start + PAGE_BYTES) - origin) as usize;
        (page, from(start), from(offset))
    })
}

impl Overlay {
    fn read(&mut self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let (stored, beyond) = out.split_at_mut(self.kept.saturating_sub(offset).min(out.len() as u64) as usize);
        self.file.seek(SeekFrom::Start(offset))?;
        self.file.read_exact(stored)?;
        beyond.fill(0);
        for (number, in_page, in_out) in pieces(offset, out.len()) {
            if let Some(page) = self.written.get(&number) {
                out[in_out].copy_from_slice(&page[in_page]);
            }
        }
        Ok(())
    }
}

impl StorageBackend for SharedFile {
    fn len(&self) -> io::Result<u64> {
        Ok(self.0.lock().length)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> io::Result<()> {
        let mut overlay = self.0.lock();
        if offset.saturating_add(out.len() as u64) > overlay.length {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        overlay.read(offset, out)
    }

    /// The length is always a whole number of pages.
    fn set_len(&self, length: u64) -> io::Result<()> {
        let mut overlay = self.0.lock();
        overlay.written.retain(|&number, _| number < length / PAGE_BYTES);
        overlay.kept = overlay.kept.min(length);
        overlay.length = length;
        Ok(())
    }

    fn sync_data(&self) -> io::Result<()> {
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> io::Result<()> {
        let mut overlay = self.0.lock();
        for (number, in_page, in_data) in pieces(offset, data.len()) {
            let mut page: Page = Box::new([0; _]);
            overlay.read(number * PAGE_BYTES, &mut page[..])?;
            page[in_page].copy_from_slice(&data[in_data]);
            overlay.written.insert(number, page);
        }
        Ok(())
    }
}
