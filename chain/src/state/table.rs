//! The uncommitted writes to one tree.
//!
//! Keys and values are appended to one buffer, so a write allocates nothing, and a rollback is a truncation.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::trie::Write;

/// A flat map from keys to values, where the empty value records a deletion.
#[derive(Clone, Default)]
pub(super) struct Table {
    bytes: Vec<u8>,
    cells: Vec<Cell>,
    /// Finds a cell by its key. The hasher is seeded at random, because contracts choose keys.
    index: HashTable<usize>,
    hasher: DefaultHashBuilder,
    /// Keys longer than this are chained by their first `group_len` bytes, so that listing the entries of one
    /// map does not depend on how much else was written.
    group_len: Option<usize>,
    /// The newest cell of each group.
    groups: HashTable<usize>,
    /// Cells and the values that they held before.
    undo: Vec<(usize, Span)>,
}

#[derive(Clone)]
struct Cell {
    hash: u64,
    key: Span,
    value: Span,
    older_in_group: Option<usize>,
}

#[derive(Clone, Copy)]
struct Span {
    start: usize,
    end: usize,
}

/// A moment to which a table can return.
#[derive(Clone, Copy, Default)]
pub(super) struct Mark {
    bytes: usize,
    cells: usize,
    undo: usize,
}

impl Span {
    #[inline]
    fn of(self, bytes: &[u8]) -> &[u8] {
        &bytes[self.start..self.end]
    }
}

impl Table {
    pub(super) fn new(group_len: Option<usize>) -> Self {
        Self { group_len, ..Self::default() }
    }

    pub(super) fn len(&self) -> usize {
        self.cells.len()
    }

    /// The bytes that the table holds on to.
    pub(super) fn capacity(&self) -> usize {
        self.bytes.capacity()
    }

    #[inline]
    pub(super) fn get(&self, key: &[u8]) -> Option<&[u8]> {
        if self.cells.is_empty() {
            return None;
        }
        self.find(self.hasher.hash_one(key), key).map(|cell| self.cells[cell].value.of(&self.bytes))
    }

    #[inline]
    fn find(&self, hash: u64, key: &[u8]) -> Option<usize> {
        self.index.find(hash, |&cell| self.cells[cell].key.of(&self.bytes) == key).copied()
    }

    /// Sets `key` to whatever `write_value` appends to the buffer.
    #[inline]
    pub(super) fn put_with(&mut self, key: &[u8], write_value: impl FnOnce(&mut Vec<u8>)) {
        let start = self.bytes.len();
        write_value(&mut self.bytes);
        self.point(key, Span { start, end: self.bytes.len() });
    }

    fn point(&mut self, key: &[u8], value: Span) {
        let hash = self.hasher.hash_one(key);
        if let Some(cell) = self.find(hash, key) {
            self.undo.push((cell, std::mem::replace(&mut self.cells[cell].value, value)));
            return;
        }
        let cell = self.cells.len();
        let older_in_group = self.group_of(key).and_then(|group| self.make_newest(group, cell));
        self.bytes.extend_from_slice(key);
        self.cells.push(Cell { hash, key: Span { start: value.end, end: self.bytes.len() }, value, older_in_group });
        self.index.insert_unique(hash, cell, |&cell| self.cells[cell].hash);
    }

    fn group_of<'k>(&self, key: &'k [u8]) -> Option<&'k [u8]> {
        self.group_len.filter(|&len| key.len() > len).map(|len| &key[..len])
    }

    /// Puts `cell` at the head of its group, and returns the cell that was there.
    fn make_newest(&mut self, group: &[u8], cell: usize) -> Option<usize> {
        let group_at = |cell: usize| &self.cells[cell].key.of(&self.bytes)[..group.len()];
        let hash = self.hasher.hash_one(group);
        if let Some(newest) = self.groups.find_mut(hash, |&newest| group_at(newest) == group) {
            return Some(std::mem::replace(newest, cell));
        }
        self.groups.insert_unique(hash, cell, |&newest| self.hasher.hash_one(group_at(newest)));
        None
    }

    /// Every key with its latest value.
    pub(super) fn writes(&self) -> impl Iterator<Item = Write<'_>> {
        self.cells.iter().map(|cell| self.write_of(cell))
    }

    fn write_of(&self, cell: &Cell) -> Write<'_> {
        (cell.key.of(&self.bytes), cell.value.of(&self.bytes))
    }

    /// The writes to keys that are longer than `prefix` and start with it, in no order.
    pub(super) fn writes_under<'a>(&'a self, prefix: &[u8], found: &mut Vec<Write<'a>>) {
        if self.group_len != Some(prefix.len()) {
            return found.extend(self.writes().filter(|(key, _)| key.len() > prefix.len() && key.starts_with(prefix)));
        }
        let in_group = |&cell: &usize| self.cells[cell].key.of(&self.bytes).starts_with(prefix);
        let newest = self.groups.find(self.hasher.hash_one(prefix), in_group).copied();
        let group = std::iter::successors(newest, |&cell| self.cells[cell].older_in_group);
        found.extend(group.map(|cell| self.write_of(&self.cells[cell])));
    }

    #[inline]
    pub(super) fn mark(&self) -> Mark {
        Mark { bytes: self.bytes.len(), cells: self.cells.len(), undo: self.undo.len() }
    }

    #[inline]
    pub(super) fn roll_back(&mut self, mark: Mark) {
        if self.cells.len() != mark.cells || self.undo.len() != mark.undo {
            self.undo_writes(mark);
        }
    }

    fn undo_writes(&mut self, mark: Mark) {
        // Wiping the index costs its whole capacity, which one large block may have left far above its use.
        if mark.cells == 0 && self.index.capacity() <= 64 * self.cells.len() {
            self.index.clear();
            self.groups.clear();
        } else {
            for (cell, value) in self.undo.drain(mark.undo..).rev() {
                self.cells[cell].value = value;
            }
            (mark.cells..self.cells.len()).rev().for_each(|cell| self.unlink(cell));
        }
        self.undo.truncate(mark.undo);
        self.cells.truncate(mark.cells);
        self.bytes.truncate(mark.bytes);
    }

    /// Takes the newest cell out of the index and its group.
    fn unlink(&mut self, cell: usize) {
        let Cell { hash, key, older_in_group, .. } = self.cells[cell];
        if let Ok(entry) = self.index.find_entry(hash, |&other| other == cell) {
            entry.remove();
        }
        if let Some(group) = self.group_of(key.of(&self.bytes))
            && let Ok(mut newest) = self.groups.find_entry(self.hasher.hash_one(group), |&other| other == cell)
        {
            match older_in_group {
                Some(older) => *newest.get_mut() = older,
                None => drop(newest.remove()),
            }
        }
    }

    /// Gives up the ability to return to any earlier mark but the empty table's.
    #[inline]
    pub(super) fn forget_history(&mut self) {
        self.undo.clear();
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn behaves_as_a_stack_of_copied_maps() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut table = Table::new(Some(1));
        let mut model = BTreeMap::<Vec<u8>, Vec<u8>>::new();
        let mut saved = Vec::new();
        for _ in 0..5000 {
            let key: Vec<u8> = (0..random.random_range(0..4)).map(|_| random.random_range(0..4)).collect();
            match random.random_range(0..10) {
                0 => saved.push((table.mark(), model.clone())),
                1 => {
                    let mark;
                    (mark, model) = saved.pop().unwrap_or_default();
                    table.roll_back(mark);
                }
                _ => {
                    let value = vec![random.random(); random.random_range(0..3)];
                    table.put_with(&key, |out| out.extend(&value));
                    model.insert(key.clone(), value);
                }
            }
            assert_eq!(table.get(&key), model.get(&key).map(Vec::as_slice));
            let mut found = Vec::new();
            table.writes_under(&key, &mut found);
            found.sort();
            let under = model.iter().filter(|(other, _)| other.len() > key.len() && other.starts_with(&key));
            assert_eq!(found, under.map(|(key, value)| (&key[..], &value[..])).collect::<Vec<_>>());
        }
    }
}
