//! Writing the maps of a VM 128 state, with exact reference counts.
//!
//! A map refers only to maps with lower ids, and a changed map has a higher id than its stored parent. So one pass from
//! the highest id down meets each map after everything that can change its count or overlay it, and touches no map
//! whose count stays as it is.

use std::collections::BTreeMap;

use aevm_abi::{MapUse, U256, VmVersion};
use smallvec::SmallVec;

use super::{Info, ROOTS, Store, id_key, id_of};
use crate::aevm::{
    maps::{Base, Entry, MapId, MapTable, Record},
    vm128::price,
};

/// Makes the store hold exactly the maps that a state with the ids `roots` reaches. `None` if one of them does not
/// exist, or the meter has run out.
pub(crate) fn write_maps(mut store: Store<'_>, maps: &mut MapTable, mut roots: Vec<MapId>) -> Option<()> {
    roots.sort_unstable();
    roots.dedup();
    let old: SmallVec<[MapId; 8]> = store.get(ROOTS).unwrap_or_default().as_chunks().0.iter().map(id_of).collect();
    let (&old_next, old_roots) = old.split_first().unwrap_or((&0, &[]));
    if roots == old_roots {
        return Some(());
    }
    let next = roots.last().map_or(0, |highest| highest.saturating_add(1)).max(old_next);
    let list: SmallVec<[[u8; 32]; 8]> = [next].iter().chain(&roots).map(|&id| id_key(id)).collect();
    store.put(ROOTS, list.as_flattened());

    let mut pass = Pass { store, maps, pending: BTreeMap::new() };
    for (ids, others, change) in [(roots.as_slice(), old_roots, 1), (old_roots, roots.as_slice(), -1)] {
        ids.iter().filter(|id| others.binary_search(id).is_err()).for_each(|&id| pass.recount(id, change));
    }
    while let Some((id, pending)) = pass.pending.pop_last() {
        if pass.maps.is_made(id) { pass.visit_made(id, pending.change)? } else { pass.visit_stored(id, pending)? }
    }
    Some(())
}

struct Pass<'a, 's> {
    store: Store<'s>,
    maps: &'a mut MapTable,
    pending: BTreeMap<MapId, Pending>,
}

/// What the higher ids have done to a map.
#[derive(Default)]
struct Pending {
    /// To its reference count.
    change: i64,
    /// The reached maps that overlay it, by descending id.
    children: Vec<Reached>,
}

/// A map made in this frame that the state reaches.
struct Reached {
    id: MapId,
    record: Record,
    references: U256,
}

impl Pass<'_, '_> {
    /// Pays for the map's own data and counts what that refers to. How it is written depends on its parent's fate.
    fn visit_made(&mut self, id: MapId, references: i64) -> Option<()> {
        let record = self.maps.get(id)?.clone();
        for entry in self.maps.own_entries(&record) {
            let price = if entry.is_tombstone() { price::DELETION } else { price::storing(entry.size()) };
            self.maps.meter.charge(price)?;
        }
        if holds_maps(&record) {
            for entry in self.own_entries(&record).iter().filter(|entry| !entry.is_tombstone()) {
                self.recount_all(&record, entry.value(), 1)?;
            }
        }
        let reached = Reached { id, references: U256::try_from(references).ok()?, record };
        match reached.record.base {
            Some(parent) => self.pending.entry(parent.id).or_default().children.push(reached),
            None => self.add(&reached)?,
        }
        Some(())
    }

    fn visit_stored(&mut self, id: MapId, Pending { change, children }: Pending) -> Option<()> {
        if change == 0 && children.is_empty() {
            return Some(());
        }
        let stored = self.maps.fetch_stored(id, &mut self.store)?;
        let references = stored.references.checked_add_signed(change.into())?;
        let record = stored.record.clone();
        let Base { real_id, .. } = record.base?;
        let mut children = children.iter();
        let successor = if references == 0 { children.next() } else { None };
        // The copies come first, while the entries are still the parent's.
        children.try_for_each(|child| self.add(child))?;
        if references > 0 {
            if change != 0 {
                self.write_info(id, real_id, references, &record);
            }
            return Some(());
        }
        self.store.put(&id_key(id), &[]);
        match successor {
            Some(successor) => self.update_in_place(successor, real_id),
            None => self.delete_entries(&record, real_id),
        }
    }

    /// Writes a map under its own id, with a copy of what it inherits.
    fn add(&mut self, Reached { id, record, references }: &Reached) -> Option<()> {
        let real_id = id_key(*id);
        self.maps.meter.charge(price::storing(Info::FIXED_BYTES + record.types.encoded().len()))?;
        self.write_info(*id, real_id, *references, record);
        for entry in record.base.map_or(Some(Vec::new()), |parent| self.stored_entries(&parent.real_id))? {
            if self.maps.own_entry(record, entry.key()).is_none() {
                self.maps.meter.charge(price::storing(entry.size()))?;
                self.recount_all(record, entry.value(), 1)?;
                self.store.put_entry(&real_id, entry.key(), entry.value());
            }
        }
        for entry in self.maps.own_entries(record).filter(|entry| !entry.is_tombstone()) {
            self.store.put_entry(&real_id, entry.key(), entry.value());
        }
        Some(())
    }

    fn update_in_place(&mut self, Reached { id, record, references }: &Reached, real_id: [u8; 32]) -> Option<()> {
        self.write_info(*id, real_id, *references, record);
        if holds_maps(record) {
            for entry in self.own_entries(record) {
                if let Some(replaced) = self.store.entry(&real_id, entry.key()).map(<[u8]>::to_vec) {
                    self.recount_all(record, &replaced, -1)?;
                }
            }
        }
        for entry in self.maps.own_entries(record) {
            self.store.put_entry(&real_id, entry.key(), entry.value());
        }
        Some(())
    }

    fn delete_entries(&mut self, record: &Record, real_id: [u8; 32]) -> Option<()> {
        for entry in self.stored_entries(&real_id)? {
            self.maps.meter.charge(price::DELETION)?;
            self.recount_all(record, entry.value(), -1)?;
            self.store.put_entry(&real_id, entry.key(), &[]);
        }
        Some(())
    }

    fn write_info(&mut self, id: MapId, real_id: [u8; 32], references: U256, record: &Record) {
        self.store.put(&id_key(id), &Info { real_id, references, size: record.size }.join(record.types.encoded()));
    }

    fn own_entries(&self, record: &Record) -> SmallVec<[Entry; 4]> {
        self.maps.own_entries(record).cloned().collect()
    }

    fn stored_entries(&mut self, real_id: &[u8; 32]) -> Option<Vec<Entry>> {
        let mut entries = Vec::new();
        self.store.scan(real_id, |key, value| {
            self.maps
                .meter
                .charge(price::reading(key.len() + value.len()))
                .map(|()| entries.push(Entry::new(key, value)))
        })?;
        Some(entries)
    }

    /// Changes the count of each map in `value`, which is a value of the map `record`.
    fn recount_all(&mut self, record: &Record, value: &[u8], change: i64) -> Option<()> {
        if holds_maps(record) {
            self.maps.meter.charge(price::reading(value.len()))?;
            for id in self.store.map_ids(&record.types.value, value, VmVersion::Vm128)? {
                self.recount(id, change);
            }
        }
        Some(())
    }

    fn recount(&mut self, id: MapId, change: i64) {
        self.pending.entry(id).or_default().change += change;
    }
}

fn holds_maps(record: &Record) -> bool {
    record.types.value.root().map_use() != MapUse::None
}
