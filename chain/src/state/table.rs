//! The uncommitted writes to one tree.
//!
//! Keys and values are appended to one buffer, so a write allocates nothing. The buffer is compacted between
//! transactions, which keeps what a block touches in the processor's cache.

use std::hash::BuildHasher;
use std::mem;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::space::Grouping;
use crate::key::Key;
use crate::trie::Write;

/// The garbage that is not worth collecting.
const SLACK: usize = 128 << 10;

/// A flat map from keys to values, where the empty value records a deletion.
#[derive(Clone, Default)]
pub(super) struct Table {
    bytes: Vec<u8>,
    slots: HashTable<Slot>,
    /// Seeded at random, because contracts choose keys.
    hashers: DefaultHashBuilder,
    /// Each write since history was last forgotten.
    journal: Vec<Undo>,
    /// The keys of a group are chained, so that listing the entries of one map does not depend on how much else was
    /// written.
    grouping: Grouping,
    members: Vec<Member>,
    /// The newest member of each group.
    groups: HashTable<usize>,
    /// The length of `bytes` at which to see whether most of it is garbage.
    next_survey: usize,
}

#[derive(Clone, Copy)]
struct Slot {
    key: Span,
    value: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Span {
    start: usize,
    end: usize,
}

#[derive(Clone)]
struct Member {
    key: Span,
    older: Option<usize>,
}

#[derive(Clone)]
enum Undo {
    Inserted(Slot),
    /// The slot as it was, and the length of the buffer then.
    Replaced(Slot, usize),
    Removed(Slot),
}

/// A moment to which a table can return.
#[derive(Clone, Copy)]
pub(super) struct Mark(usize);

impl Undo {
    fn slot(&self) -> Slot {
        let (Self::Inserted(slot) | Self::Replaced(slot, _) | Self::Removed(slot)) = *self;
        slot
    }
}

impl Span {
    #[inline(always)]
    fn of(self, bytes: &[u8]) -> &[u8] {
        &bytes[self.start..self.end]
    }
}

impl Table {
    pub(super) fn new(grouping: Grouping) -> Self {
        Self { grouping, ..Self::default() }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.slots.len()
    }

    #[inline(always)]
    fn digest(&self, key: impl Key) -> u64 {
        key.digest(self.hashers.build_hasher())
    }

    #[inline(always)]
    pub(super) fn get(&self, key: impl Key) -> Option<&[u8]> {
        if self.slots.is_empty() {
            return None;
        }
        let slot = self.slots.find(self.digest(key), |slot| key.equals(slot.key.of(&self.bytes)))?;
        Some(slot.value.of(&self.bytes))
    }

    /// Sets `key` to whatever `write_value` appends to the buffer.
    #[inline]
    pub(super) fn put_with(&mut self, key: impl Key, write_value: impl FnOnce(&mut Vec<u8>)) {
        let start = self.bytes.len();
        write_value(&mut self.bytes);
        let (value, hash) = (Span { start, end: self.bytes.len() }, self.digest(key));
        match self.slots.find_mut(hash, |slot| key.equals(slot.key.of(&self.bytes))) {
            Some(slot) => self.journal.push(Undo::Replaced(mem::replace(slot, Slot { value, ..*slot }), start)),
            None => {
                key.append_to(&mut self.bytes);
                self.insert(hash, Slot { key: Span { start: value.end, end: self.bytes.len() }, value });
            }
        }
    }

    fn insert(&mut self, hash: u64, slot: Slot) {
        self.journal.push(Undo::Inserted(slot));
        self.add_slot(hash, slot);
        let group_of = |key: Span| self.grouping.group_of(key.of(&self.bytes));
        if let Some(group) = group_of(slot.key) {
            let member = self.members.len();
            let hash = self.digest(group);
            let newest = self.groups.find_mut(hash, |&newest| group_of(self.members[newest].key) == Some(group));
            let older = newest.map(|newest| mem::replace(newest, member));
            self.members.push(Member { key: slot.key, older });
            if older.is_none() {
                let rehash = |&newest: &usize| {
                    group_of(self.members[newest].key).unwrap_or_default().digest(self.hashers.build_hasher())
                };
                self.groups.insert_unique(hash, member, rehash);
            }
        }
    }

    #[inline]
    fn add_slot(&mut self, hash: u64, slot: Slot) {
        self.slots.insert_unique(hash, slot, |slot| slot.key.of(&self.bytes).digest(self.hashers.build_hasher()));
    }

    /// Takes back all writes to `key`, so that the table says nothing about it.
    #[inline]
    pub(super) fn remove(&mut self, key: impl Key) {
        if let Ok(entry) = self.slots.find_entry(self.digest(key), |slot| key.equals(slot.key.of(&self.bytes))) {
            self.journal.push(Undo::Removed(entry.remove().0));
        }
    }

    /// Repeats the writes of another table. No mark survives this.
    pub(super) fn absorb(&mut self, other: &Self) {
        other.writes().for_each(|(key, value)| self.put_with(key, |out| out.extend_from_slice(value)));
        self.forget_history();
    }

    /// Every key with its latest value, in no order.
    pub(super) fn writes(&self) -> impl Iterator<Item = Write<'_>> {
        self.slots.iter().map(|slot| (slot.key.of(&self.bytes), slot.value.of(&self.bytes)))
    }

    /// The writes to keys that are longer than `prefix` and start with it, in no order and perhaps repeated.
    /// Gives how many keys it looked at.
    pub(super) fn writes_under<'a>(&'a self, prefix: &[u8], found: &mut Vec<Write<'a>>) -> usize {
        let is_under = |key: &[u8]| key.len() > prefix.len() && key.starts_with(prefix);
        let Some(group) = self.grouping.group(prefix) else {
            found.extend(self.writes().filter(|(key, _)| is_under(key)));
            return self.len();
        };
        let key_of = |member: usize| self.members[member].key.of(&self.bytes);
        let newest = self.groups.find(self.digest(group), |&newest| key_of(newest).starts_with(group)).copied();
        let keys = std::iter::successors(newest, |&member| self.members[member].older).map(key_of);
        keys.map(|key| found.extend(self.get(key).filter(|_| is_under(key)).map(|value| (key, value)))).count()
    }

    #[inline]
    pub(super) fn mark(&self) -> Mark {
        Mark(self.journal.len())
    }

    #[inline]
    pub(super) fn roll_back(&mut self, mark: Mark) {
        while self.journal.len() > mark.0
            && let Some(undo) = self.journal.pop()
        {
            self.undo(&undo);
        }
    }

    pub(super) fn keys_written_since(&self, mark: Mark) -> impl Iterator<Item = &[u8]> {
        self.journal.iter().skip(mark.0).map(|undo| undo.slot().key.of(&self.bytes))
    }

    fn undo(&mut self, undo: &Undo) {
        let old = undo.slot();
        let hash = self.digest(old.key.of(&self.bytes));
        match (undo, self.slots.find_entry(hash, |slot| slot.key == old.key)) {
            (Undo::Inserted(_), Ok(entry)) => {
                entry.remove();
                self.leave_group(old.key);
                self.bytes.truncate(old.value.start);
            }
            (&Undo::Replaced(_, length), Ok(mut entry)) => {
                *entry.get_mut() = old;
                self.bytes.truncate(length);
            }
            _ => self.add_slot(hash, old),
        }
    }

    /// Takes the key that was inserted last out of its group, if it has one.
    fn leave_group(&mut self, key: Span) {
        let Some(member) = self.members.pop_if(|member| member.key == key) else { return };
        let hash = self.digest(self.grouping.group_of(key.of(&self.bytes)).unwrap_or_default());
        if let Ok(mut newest) = self.groups.find_entry(hash, |&newest| newest == self.members.len()) {
            match member.older {
                Some(older) => *newest.get_mut() = older,
                None => _ = newest.remove(),
            }
        }
    }

    /// Makes every mark so far unusable, and frees what they needed.
    #[inline]
    pub(super) fn forget_history(&mut self) {
        self.journal.clear();
        if self.bytes.len() > self.next_survey {
            self.compact_if_wasteful();
        }
    }

    #[cold]
    fn compact_if_wasteful(&mut self) {
        let live: usize = self.writes().map(|(key, value)| key.len() + value.len()).sum();
        if self.bytes.len() > 3 * live + SLACK / 2 {
            let mut fresh = Self::new(self.grouping);
            fresh.bytes.reserve(4 * live + 2 * SLACK);
            fresh.slots = HashTable::with_capacity(2 * self.len());
            for (key, value) in self.writes() {
                fresh.put_with(key, |out| out.extend_from_slice(value));
                fresh.journal.clear();
            }
            *self = fresh;
        }
        self.next_survey = 4 * live + SLACK;
    }

    /// Drops all writes. The memory stays for the next ones, unless it is out of all proportion.
    #[inline]
    pub(super) fn clear(&mut self) {
        const KEPT_BYTES: usize = 32 << 20;
        if self.bytes.is_empty() && self.slots.is_empty() && self.journal.is_empty() {
            return;
        }
        // Wiping an index, or going through it, costs its whole capacity.
        if self.bytes.capacity() > KEPT_BYTES || self.slots.capacity() > 64 * (self.len() + 16) {
            *self = Self::new(self.grouping);
        }
        self.bytes.clear();
        self.slots.clear();
        self.journal.clear();
        self.members.clear();
        self.groups.clear();
        self.next_survey = SLACK;
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn listing_a_map_of_either_machine_looks_at_no_other_write() {
        let mut table = Table::new(Grouping::StoreMaps);
        let maps = |id: u8| [[&[7; 33][..], &[1, 0, 0, 0, id]].concat(), [&[7; 33][..], &[0; 31], &[id]].concat()];
        for (map, entry) in (0..50).flat_map(maps).flat_map(|map| [1, 40].map(|length| (map.clone(), vec![9; length])))
        {
            table.put_with(&[map, entry].concat(), |out| out.push(1));
        }
        for map in maps(3) {
            let mut found = Vec::new();
            assert_eq!((table.writes_under(&map, &mut found), found.len()), (2, 2));
        }
    }

    #[test]
    fn behaves_as_a_stack_of_copied_maps() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut table = Table::new(Grouping::Fixed(1));
        let mut model = BTreeMap::<Vec<u8>, Vec<u8>>::new();
        let mut saved = Vec::new();
        for _ in 0..5000 {
            let key: Vec<u8> = (0..random.random_range(0..4)).map(|_| random.random_range(0..4)).collect();
            match random.random_range(0..200) {
                0..20 => saved.push((table.mark(), model.clone())),
                20..40 => {
                    if let Some((mark, earlier)) = saved.pop() {
                        table.roll_back(mark);
                        model = earlier;
                    }
                }
                40..60 => {
                    table.remove(&key);
                    model.remove(&key);
                }
                60 => {
                    saved.clear();
                    table.forget_history();
                    assert!(table.bytes.len() < 1 << 20);
                }
                _ => {
                    let value = vec![random.random(); [0, 1, 3000][random.random_range(0..3)]];
                    table.put_with(&key, |out| out.extend(&value));
                    model.insert(key.clone(), value);
                }
            }
            assert_eq!(table.get(&key), model.get(&key).map(Vec::as_slice));
            let mut found = Vec::new();
            table.writes_under(&key, &mut found);
            found.sort();
            found.dedup();
            let under = model.iter().filter(|(other, _)| other.len() > key.len() && other.starts_with(&key));
            assert_eq!(found, under.map(|(key, value)| (&key[..], &value[..])).collect::<Vec<_>>());
        }
    }
}
