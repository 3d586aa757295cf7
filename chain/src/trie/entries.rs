//! A list of entries in key order, as it is stored: each key leaves out what it shares with the one before.

use super::Write;

/// An entry that has been read back.
pub(crate) type Entry<'a> = (Vec<u8>, &'a [u8]);

/// Appends entries one by one.
pub(crate) struct EntryWriter<'a> {
    out: &'a mut Vec<u8>,
    last_key: Vec<u8>,
}

impl<'a> EntryWriter<'a> {
    /// `start` stands for the key before the first.
    pub(crate) fn new(out: &'a mut Vec<u8>, start: Vec<u8>) -> Self {
        Self { out, last_key: start }
    }

    pub(crate) fn push(&mut self, (key, value): Write<'_>) {
        // The count has one byte, so that a short list cannot stand for a huge one.
        let shared = key.iter().zip(&self.last_key).take(u8::MAX.into()).take_while(|(a, b)| a == b).count();
        self.out.push(shared as u8);
        put_sized(self.out, &key[shared..]);
        put_sized(self.out, value);
        self.last_key.truncate(shared);
        self.last_key.extend_from_slice(&key[shared..]);
    }
}

/// `None` if the bytes are malformed, or the keys do not ascend.
pub(crate) fn read_entries<'a>(mut bytes: &'a [u8], start: &[u8]) -> Option<Vec<Entry<'a>>> {
    let mut entries: Vec<Entry<'a>> = Vec::new();
    while let Some(&shared) = bytes.split_off_first() {
        let last_key = entries.last().map(|(key, _)| &key[..]);
        let key = [last_key.unwrap_or(start).get(..shared.into())?, take_sized(&mut bytes)?].concat();
        if last_key.is_some_and(|last_key| *last_key >= *key) {
            return None;
        }
        entries.push((key, take_sized(&mut bytes)?));
    }
    Some(entries)
}

pub(crate) fn as_writes<'a>(entries: &'a [Entry<'_>]) -> Vec<Write<'a>> {
    entries.iter().map(|(key, value)| (&key[..], *value)).collect()
}

/// Appends the length, seven bits to a byte from the lowest, and then the bytes.
pub(crate) fn put_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    let mut length = bytes.len();
    while length >= 0x80 {
        out.push(length as u8 | 0x80);
        length >>= 7;
    }
    out.push(length as u8);
    out.extend_from_slice(bytes);
}

pub(crate) fn take_sized<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let digits = bytes.split_off(..=bytes.iter().take(9).position(|&digit| digit < 0x80)?)?;
    let length = digits.iter().rev().fold(0, |length, &digit| length << 7 | u64::from(digit & 0x7f));
    bytes.split_off(..usize::try_from(length).ok()?)
}
