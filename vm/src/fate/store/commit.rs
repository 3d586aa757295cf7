//! Writing one contract's store, and paying for it.

use std::collections::BTreeMap;

use aevm_abi::Protocol;

use super::{
    Store,
    counts::{self, Counts, DerivedMaps, Ids, Settled, check_order},
    fresh::{FreshMap, IdGiver},
    layout::{self, MAP_MARKER, METADATA_KEY, Metadata, RawEntry, Record, UNKNOWN_MAP},
};
use crate::fate::{
    halt::Halt,
    value::{Heap, Value, map::Map, rewrite::rewrite},
};

const BYTE_GAS: u64 = 5;

/// A store map with changes, which has taken a fresh id.
struct Derived<'a> {
    id: i64,
    parent: i64,
    old: Record,
    /// A deleted key has an empty value.
    changes: Vec<RawEntry<'a>>,
    size: i64,
    replaced: Counts,
}

struct Commit<'s, 'm, 'a> {
    store: &'s mut Store<'m, 'a>,
    heap: Heap<'a>,
    old: &'s Metadata,
    derived: Vec<Derived<'a>>,
    /// The old maps that have been read whole, by id: their entries, and the references in those.
    read: BTreeMap<i64, (&'a [RawEntry<'a>], Counts)>,
}

/// Commits the `dirty` registers, which ascend. `touched` is the number that were read or written.
pub(super) fn write<'a>(
    store: &mut Store<'_, 'a>,
    dirty: &[(&'a [u8], Value<'a>)],
    touched: usize,
) -> Result<(), Halt<'a>> {
    let (heap, protocol) = (store.stores.heap, store.stores.protocol);
    let touched = touched + usize::from(store.stores.metadata.contains_key(store.tree.address()));
    let old = store.metadata()?;

    let (mut giver, mut registers) = (IdGiver::new(heap, protocol, &old), Vec::with_capacity(dirty.len()));
    for &(key, value) in dirty {
        registers.push((key, rewrite(heap, value, &mut giver)?));
    }
    if protocol < Protocol::Iris {
        check_order(protocol, touched, || {
            dirty.iter().zip(&registers).filter(|(old, new)| !old.1.is(new.1)).count() >= 2
        })?;
    }
    let mut fresh = giver.maps;
    fresh.sort_unstable_by_key(|map| map.id);

    let mut commit = Commit { store, heap, old: &old, derived: Vec::new(), read: BTreeMap::new() };
    let counts = commit.count(&registers, &fresh)?;
    let mut settled = counts::settle(heap, protocol, &counts, &mut commit)?;
    let with_unused_parent = commit.derived.iter().filter(|map| settled.unused.contains(&map.parent));
    check_order(protocol, fresh.len(), || with_unused_parent.count() > settled.takeovers.len())?;
    let collected = commit.collect(&mut settled)?;
    commit.write_all(&registers, &fresh, settled, &collected)
}

impl<'a> Commit<'_, '_, 'a> {
    /// The counts before any correction. It also notes the derived maps.
    fn count(&mut self, registers: &[(&'a [u8], Value<'a>)], fresh: &[FreshMap<'a>]) -> Result<Counts, Halt<'a>> {
        let mut counts = Counts(self.old.iter().map(|(&id, record)| (id, record.count)).collect());
        counts.0.extend(fresh.iter().map(|map| (map.id, 0)));
        for &(key, value) in registers {
            counts.add_references(self.heap, value, 1)?;
            if let Some(old) = self.store.tree.value(key)? {
                counts.add_references(self.heap, old, -1)?;
            }
        }
        for map in fresh {
            counts.add_references(self.heap, map.entries.into(), 1)?;
            if let Some(parent) = map.parent {
                let derived = self.derive(map, parent)?;
                self.derived.push(derived);
            }
        }
        Ok(counts)
    }

    fn derive(&mut self, map: &FreshMap<'a>, parent: Value<'a>) -> Result<Derived<'a>, Halt<'a>> {
        let (&parent, &old) = parent.as_small().and_then(|id| self.old.get_key_value(&id)).ok_or(UNKNOWN_MAP)?;
        let (changes, mut size, mut replaced) = (self.encode_entries(map.entries)?, old.size, Counts::default());
        for [key, value] in &changes {
            let stored = self.store.tree.value(&[&layout::map_prefix(old.raw_id), *key].concat())?;
            size += i64::from(!value.is_empty()) - i64::from(stored.is_some());
            if let Some(stored) = stored {
                replaced.add_references(self.heap, stored, 1)?;
            }
        }
        Ok(Derived { id: map.id, parent, old, changes, size, replaced })
    }

    fn encode_entries(&self, map: Map<'a>) -> Result<Vec<RawEntry<'a>>, Halt<'a>> {
        let mut buffer = Vec::with_capacity(128);
        let mut encode = |value: Value<'a>| {
            buffer.clear();
            if !value.is(Value::DELETED) {
                self.heap.encode(value, &mut buffer)?;
            }
            self.heap.reserve(buffer.len()).map(|()| self.heap.slice(&buffer))
        };
        map.entries().map(|[key, value]| Ok([encode(key)?, encode(value)?])).collect()
    }

    /// An old map's entries, and the references in their values.
    fn read_whole(&mut self, id: i64) -> Result<&(&'a [RawEntry<'a>], Counts), Halt<'a>> {
        if !self.read.contains_key(&id) {
            let record =
                self.old.get(&id).ok_or(Halt::Unspecified("a store map that is not stored would be collected"))?;
            let (entries, mut references) = (self.store.tree.raw_entries(record.raw_id)?, Counts::default());
            for [_, value] in entries.iter().filter(|[_, value]| layout::may_hold_store_map(value)) {
                references.add_references(self.heap, layout::decode(self.heap, value)?, 1)?;
            }
            self.read.insert(id, (self.heap.slice(&entries), references));
        }
        Ok(&self.read[&id])
    }

    /// Finds the maps that nothing refers to, and those that only they referred to.
    fn collect(&mut self, Settled { counts, unused, takeovers }: &mut Settled) -> Result<Ids, Halt<'a>> {
        let (heap, mut collected) = (self.heap, Ids::new());
        let not_taken_over = |ids: &Ids| Vec::from_iter(ids.iter().copied().filter(|id| !takeovers.contains_key(id)));
        let mut garbage = not_taken_over(unused);
        while !garbage.is_empty() {
            for &id in &garbage {
                counts.add(heap, &self.read_whole(id)?.1, -1)?;
            }
            for id in garbage {
                counts.0.remove(&id);
                collected.insert(id);
            }
            garbage = not_taken_over(&counts.zeros(heap)?);
        }
        Ok(collected)
    }

    fn write_all(
        &mut self,
        registers: &[(&'a [u8], Value<'a>)],
        fresh: &[FreshMap<'a>],
        Settled { mut counts, takeovers, .. }: Settled,
        collected: &Ids,
    ) -> Result<(), Halt<'a>> {
        for &(key, value) in registers {
            self.put_and_pay(key, value)?;
        }
        // The raw id and the size of each map that has a fresh id.
        let mut placed = BTreeMap::new();
        for map in fresh.iter().filter(|map| map.parent.is_none()) {
            let raw_id = self.start_map(map.id)?;
            self.put_entries(raw_id, &self.encode_entries(map.entries)?)?;
            placed.insert(map.id, (raw_id, map.entries.len() as i64));
        }
        let (in_place, copies): (Vec<_>, Vec<_>) = (std::mem::take(&mut self.derived).into_iter().enumerate())
            .partition(|(index, map)| takeovers.get(&map.parent) == Some(index));
        for (_, map) in copies {
            let (raw_id, inherited) = (self.start_map(map.id)?, self.read_whole(map.parent)?.0);
            self.put_entries(raw_id, inherited)?;
            self.put_entries(raw_id, &map.changes)?;
            placed.insert(map.id, (raw_id, map.size));
        }
        for (_, map) in in_place {
            self.subtract_strays(&map, &mut counts)?;
            self.put_entries(map.old.raw_id, &map.changes)?;
            placed.insert(map.id, (map.old.raw_id, map.size));
            counts.0.remove(&map.parent);
        }
        for &id in collected {
            let (entries, raw_id) = (self.read_whole(id)?.0, self.old[&id].raw_id);
            self.store.tree.put(&layout::map_prefix(raw_id), &[])?;
            entries.iter().try_for_each(|&[key, _]| self.store.tree.put_entry(raw_id, [key, &[]]))?;
        }
        let record = |(id, count)| {
            let is_gone = takeovers.contains_key(&id) || collected.contains(&id);
            let kept = self.old.get(&id).filter(|_| !is_gone).map(|record| (record.raw_id, record.size));
            let (raw_id, size) = placed.get(&id).copied().or(kept).ok_or(UNKNOWN_MAP)?;
            Ok((id, Record { raw_id, count, size }))
        };
        let metadata = counts.0.into_iter().map(record).collect::<Result<_, Halt<'a>>>()?;
        self.put_and_pay(METADATA_KEY, layout::metadata_value(self.heap, &metadata))
    }

    /// The reference tries each changed key as a whole store key too, and takes the references that it finds there.
    fn subtract_strays(&mut self, map: &Derived<'a>, counts: &mut Counts) -> Result<(), Halt<'a>> {
        for [key, _] in map.changes.iter().filter(|[key, _]| key[0] == layout::MAP) {
            if let Some(stray) = self.store.tree.value(key)? {
                counts.add_references(self.heap, stray, -1)?;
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
        entries.iter().try_for_each(|&entry| self.store.tree.put_entry(raw_id, entry))
    }

    fn put_and_pay(&mut self, key: &[u8], value: Value<'a>) -> Result<(), Halt<'a>> {
        let encoded = self.heap.encoded(value)?;
        self.store.meter.charge(BYTE_GAS * (key.len() + encoded.len()) as u64)?;
        self.store.tree.put(key, &encoded)
    }
}

impl<'a> DerivedMaps<'a> for Commit<'_, '_, 'a> {
    fn parents(&self) -> Vec<i64> {
        self.derived.iter().map(|map| map.parent).collect()
    }

    fn replaced(&self, map: usize) -> &Counts {
        &self.derived[map].replaced
    }

    fn inherited(&mut self, map: usize) -> Result<&Counts, Halt<'a>> {
        Ok(&self.read_whole(self.derived[map].parent)?.1)
    }
}
