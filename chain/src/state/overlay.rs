//! Listing entries through writes that lie over them.

use crate::StorageError;
use crate::trie::Write;

/// Is shown a key and its value, and tells whether to go on.
pub(super) type Visit<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> bool;

/// Shows `visit` the entries that `below` lists in key order, as `writes` change them. Of two writes to one key the
/// earlier counts.
pub(super) fn scan(
    mut writes: Vec<Write<'_>>,
    below: impl FnOnce(Visit<'_>) -> Result<(), StorageError>,
    mut visit: impl FnMut(&[u8], &[u8]) -> bool,
) -> Result<(), StorageError> {
    writes.sort_by_key(|&(key, _)| key);
    writes.dedup_by_key(|&mut (key, _)| key);
    let mut writes = writes.into_iter().peekable();
    let mut wanted = true;
    let mut offer = |key: &[u8], value: &[u8]| {
        wanted = wanted && (value.is_empty() || visit(key, value));
        wanted
    };
    below(&mut |key, old| {
        while let Some((earlier, value)) = writes.next_if(|&(written, _)| written < key) {
            offer(earlier, value);
        }
        offer(key, writes.next_if(|&(written, _)| written == key).map_or(old, |(_, value)| value))
    })?;
    writes.all(|(key, value)| offer(key, value));
    Ok(())
}
