//! Writing one contract's store, and paying for it.

use std::collections::BTreeMap;

use aevm_abi::Protocol;

use super::{
    Store,
    counts::{self, Counts, DerivedMaps, Ids, Settled, check_order, find_references},
    fresh::{FreshMap, IdGiver},
    layout::{self, MAP_MARKER, METADATA_KEY, Metadata, RawEntry, Record, Stored, UNKNOWN_MAP},
};
use crate::fate::{
    halt::Halt,
    value::{Heap, HeapVec, Value, map::Map},
    walk::Survey,
};

const BYTE_GAS: u64 = 5;

/// A register that has been written.
#[derive(Clone, Copy)]
pub(super) struct Dirty<'a> {
    pub(super) key: &'a [u8],
    pub(super) value: Value<'a>,
    /// Of the value that the code gave it.
    pub(super) survey: Option<Survey>,
    /// Its encoding, if that has been needed already.
    pub(super) encoded: Option<&'a [u8]>,
}

/// A store map with changes, which has taken a fresh id.
#[derive(Clone, Copy)]
struct Derived<'a> {
    id: i64,
    parent: Record,
    /// A deleted key has an empty value.
    changes: &'a [RawEntry<'a>],
    size: i64,
    replaced: &'a [i64],
}

/// An old map's entries, and the references in their values.
type Whole<'a> = (&'a [RawEntry<'a>], &'a [i64]);

struct Commit<'s, 'm, 'a> {
    store: &'s mut Store<'m, 'a>,
    buffer: &'s mut Vec<u8>,
    heap: Heap<'a>,
    old: Metadata<'a>,
    derived: HeapVec<'a, Derived<'a>>,
    /// The old maps that have been read whole, by id.
    read: Option<BTreeMap<i64, Whole<'a>>>,
}

/// Commits the dirty `registers`, which ascend. `touched` is the number that were read or written.
pub(super) fn write<'a>(
    store: &mut Store<'_, 'a>,
    registers: &mut [Dirty<'a>],
    touched: usize,
) -> Result<(), Halt<'a>> {
    let (heap, protocol) = (store.stores.heap, store.stores.protocol);
    let touched = touched + usize::from(store.stores.metadata.get(&store.tree.address()).is_some());
    let old = store.metadata()?;
    store.with_buffer(|store, buffer| {
        let (mut giver, mut changed) = (IdGiver::new(heap, protocol, old, buffer), 0);
        for register in &mut *registers {
            let given = register.value;
            giver.process(register)?;
            changed += usize::from(!register.value.is(given));
        }
        if protocol < Protocol::Iris {
            check_order(protocol, touched, || changed >= 2)?;
        }
        let fresh = giver.into_maps();

        let mut commit = Commit { store, buffer, heap, old, derived: heap.vec(fresh.len()), read: None };
        let (mut counts, mut settled) = (Counts::default(), Settled::default());
        commit.make_counts(&mut counts, registers, fresh)?;
        settled.settle(heap, protocol, &counts, &mut commit)?;
        let has_unused_parent = |map: &&Derived<'a>| settled.unused.binary_search(&map.parent.id).is_ok();
        check_order(protocol, fresh.len(), || {
            commit.derived.iter().filter(has_unused_parent).count() > settled.takeovers.len()
        })?;
        let collected = commit.collect(&mut settled)?;
        commit.write_all(registers, fresh, &mut settled, collected)
    })
}

impl<'a> Commit<'_, '_, 'a> {
    /// Makes the counts before any correction. It also notes the derived maps.
    fn make_counts(
        &mut self,
        counts: &mut Counts,
        registers: &[Dirty<'a>],
        fresh: &[FreshMap<'a>],
    ) -> Result<(), Halt<'a>> {
        self.old.0.iter().for_each(|record| counts.push(record.id, record.count));
        fresh.iter().for_each(|map| counts.push(map.id, 0));
        counts.sort();
        for &Dirty { key, value, survey, .. } in registers {
            if survey.is_none_or(|survey| survey.has_inner_map) || value.as_store_map().is_some() {
                counts.add_references(self.heap, value, 1)?;
            }
            if let Some(old) = self.store.stored(key)?.filter(|old| old.may_refer) {
                counts.add_references(self.heap, old.value, -1)?;
            }
        }
        for map in fresh {
            if !map.is_flat {
                counts.add_references(self.heap, map.entries.into(), 1)?;
            }
            if let Some(parent) = map.parent {
                let derived = self.derive(map, parent)?;
                self.derived.push(derived);
            }
        }
        Ok(())
    }

    fn derive(&mut self, map: &FreshMap<'a>, parent: Value<'a>) -> Result<Derived<'a>, Halt<'a>> {
        let parent = self.old.get(counts::stored_id(parent))?;
        let (changes, mut size, mut replaced) = (self.encode_entries(map.entries)?, parent.size, self.heap.vec(0));
        for [key, value] in changes {
            self.start_entry_key(parent.raw_id, key);
            let stored = self.store.stored(self.buffer)?;
            size += i64::from(!value.is_empty()) - i64::from(stored.is_some());
            if let Some(stored) = stored {
                note_references(self.heap, stored, &mut replaced)?;
            }
        }
        Ok(Derived { id: map.id, parent, changes, size, replaced: replaced.leak() })
    }

    fn encode_entries(&mut self, map: Map<'a>) -> Result<&'a [RawEntry<'a>], Halt<'a>> {
        let mut entries = self.heap.vec(map.len());
        for [key, value] in map.entries() {
            self.buffer.clear();
            self.heap.encode(key, self.buffer)?;
            let key_len = self.buffer.len();
            if !value.is(Value::DELETED) {
                self.heap.encode(value, self.buffer)?;
            }
            self.heap.reserve(self.buffer.len())?;
            entries.push(self.heap.slice(self.buffer).split_at(key_len).into());
        }
        Ok(entries.leak())
    }

    /// Makes the buffer hold an entry's store key.
    #[inline]
    fn start_entry_key(&mut self, raw_id: u32, key: &[u8]) {
        self.buffer.clear();
        self.buffer.extend_from_slice(&layout::map_prefix(raw_id));
        self.buffer.extend_from_slice(key);
    }

    fn read_whole(&mut self, id: i64) -> Result<Whole<'a>, Halt<'a>> {
        if let Some(&whole) = self.read.get_or_insert_default().get(&id) {
            return Ok(whole);
        }
        let record = self.old.find(id).ok_or(Halt::Unspecified("a store map that is not stored would be collected"))?;
        let (entries, mut references) = (self.store.tree.raw_entries(record.raw_id)?, self.heap.vec(0));
        for [_, value] in entries.iter().filter(|[_, value]| layout::may_hold_store_map(value)) {
            note_references(self.heap, layout::decode(self.heap, value)?, &mut references)?;
        }
        let whole = (self.heap.slice(&entries), &*references.leak());
        Ok(*self.read.get_or_insert_default().entry(id).or_insert(whole))
    }

    /// Finds the maps that nothing refers to, and those that only they referred to. Their ids ascend.
    fn collect(&mut self, Settled { counts, unused, takeovers }: &mut Settled) -> Result<&'a [i64], Halt<'a>> {
        // Each parent that is taken over is unused.
        if unused.len() == takeovers.len() {
            return Ok(&[]);
        }
        let (heap, mut collected, mut garbage) = (self.heap, self.heap.vec(0), Ids::from_slice(unused));
        loop {
            garbage.retain(|id| takeovers.of(*id).is_none());
            if garbage.is_empty() {
                collected.sort_unstable();
                collected.dedup();
                return Ok(collected.leak());
            }
            for &id in &garbage {
                counts.add(heap, self.read_whole(id)?.1, -1)?;
            }
            garbage.iter().for_each(|&id| counts.remove(id));
            collected.extend_from_slice(&garbage);
            counts.find_zeros(heap, &mut garbage)?;
        }
    }

    fn write_all(
        &mut self,
        registers: &[Dirty<'a>],
        fresh: &[FreshMap<'a>],
        Settled { counts, takeovers, .. }: &mut Settled,
        collected: &[i64],
    ) -> Result<(), Halt<'a>> {
        for register in registers {
            self.buffer.clear();
            match register.encoded {
                Some(encoded) => self.buffer.extend_from_slice(encoded),
                None => self.heap.encode(register.value, self.buffer)?,
            }
            self.put_buffer_and_pay(register.key)?;
        }
        // The maps that have fresh ids, as yet without their counts.
        let mut placed = self.heap.vec(fresh.len());
        for map in fresh.iter().filter(|map| map.parent.is_none()) {
            let (raw_id, entries) = (self.start_map(map.id)?, self.encode_entries(map.entries)?);
            self.put_entries(raw_id, entries)?;
            placed.push(Record { id: map.id, raw_id, count: 0, size: entries.len() as i64 });
        }
        let derived = &*std::mem::replace(&mut self.derived, self.heap.vec(0)).leak();
        let is_in_place = |(index, map): &(usize, &Derived<'a>)| takeovers.of(map.parent.id) == Some(*index);
        for (_, map) in derived.iter().enumerate().filter(|map| takeovers.len() < derived.len() && !is_in_place(map)) {
            let (raw_id, (inherited, _)) = (self.start_map(map.id)?, self.read_whole(map.parent.id)?);
            self.put_entries(raw_id, inherited)?;
            self.put_entries(raw_id, map.changes)?;
            placed.push(Record { id: map.id, raw_id, count: 0, size: map.size });
        }
        for (_, map) in derived.iter().enumerate().filter(is_in_place) {
            self.subtract_strays(map, counts)?;
            self.put_entries(map.parent.raw_id, map.changes)?;
            placed.push(Record { id: map.id, size: map.size, ..map.parent });
            counts.remove(map.parent.id);
        }
        for &id in collected {
            let ((entries, _), raw_id) = (self.read_whole(id)?, self.old.get(id)?.raw_id);
            self.store.tree.put(&layout::map_prefix(raw_id), &[])?;
            entries.iter().try_for_each(|&[key, _]| self.put_entry(raw_id, [key, &[]]))?;
        }
        placed.sort_unstable_by_key(|record| record.id);
        let mut records = self.heap.vec(self.old.0.len() + placed.len());
        for (id, count) in counts.iter() {
            let is_kept = |_: &Record| takeovers.of(id).is_none() && collected.binary_search(&id).is_err();
            let Some(record) = Metadata(&placed).find(id).or_else(|| self.old.find(id).filter(is_kept)) else {
                return Err(UNKNOWN_MAP);
            };
            records.push(Record { count, ..record });
        }
        self.buffer.clear();
        Metadata(&records).encode(self.buffer);
        self.put_buffer_and_pay(METADATA_KEY)
    }

    /// The reference tries each changed key as a whole store key too, and takes the references that it finds there.
    fn subtract_strays(&mut self, map: &Derived<'a>, counts: &mut Counts) -> Result<(), Halt<'a>> {
        for [key, _] in map.changes.iter().filter(|[key, _]| key[0] == layout::MAP) {
            if let Some(stray) = self.store.tree.value(key)? {
                counts.add_references(self.heap, stray.value, -1)?;
            }
        }
        Ok(())
    }

    fn start_map(&mut self, id: i64) -> Result<u32, Halt<'a>> {
        let raw_id = u32::try_from(id).or(Err(Halt::Unspecified("a store map's id has passed 32 bits")))?;
        self.store.tree.put(&layout::map_prefix(raw_id), MAP_MARKER).map(|()| raw_id)
    }

    /// Deleting is free.
    fn put_entries(&mut self, raw_id: u32, entries: &[RawEntry<'a>]) -> Result<(), Halt<'a>> {
        let paid_bytes =
            entries.iter().filter(|[_, value]| !value.is_empty()).map(|[key, value]| key.len() + value.len());
        self.store.meter.charge(BYTE_GAS * paid_bytes.sum::<usize>() as u64)?;
        entries.iter().try_for_each(|&entry| self.put_entry(raw_id, entry))
    }

    #[inline]
    fn put_entry(&mut self, raw_id: u32, [key, value]: RawEntry<'_>) -> Result<(), Halt<'a>> {
        self.start_entry_key(raw_id, key);
        self.store.tree.put(self.buffer, value)
    }

    fn put_buffer_and_pay(&mut self, key: &[u8]) -> Result<(), Halt<'a>> {
        self.store.meter.charge(BYTE_GAS * (key.len() + self.buffer.len()) as u64)?;
        self.store.tree.put(key, self.buffer)
    }
}

#[inline]
fn note_references<'a>(heap: Heap<'a>, stored: Stored<'a>, ids: &mut HeapVec<'a, i64>) -> Result<(), Halt<'a>> {
    let note = |id| {
        ids.push(id);
        Ok(())
    };
    if stored.may_refer { find_references(heap, stored.value, note) } else { Ok(()) }
}

impl<'a> DerivedMaps<'a> for Commit<'_, '_, 'a> {
    fn count(&self) -> usize {
        self.derived.len()
    }

    fn parent(&self, map: usize) -> i64 {
        self.derived[map].parent.id
    }

    fn replaced(&self, map: usize) -> &[i64] {
        self.derived[map].replaced
    }

    fn inherited(&mut self, map: usize) -> Result<&[i64], Halt<'a>> {
        Ok(self.read_whole(self.derived[map].parent.id)?.1)
    }
}
