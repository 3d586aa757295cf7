//! Writing a new state and its maps to the store, with the reference's reference counts, faults included.

use std::collections::BTreeMap;

use aevm_abi::{I256, MapUse, TypeRep, U256, VmVersion};
use smallvec::SmallVec;

use super::{Info, LIVE_MAPS, STATE, Store, id_key};
use crate::{
    aevm::{
        halt::Halt,
        maps::{Base, Entry, MapId, MapTable, Record, StoredMap},
    },
    allowance::Work,
};

const MISSING_INFO: Halt = Halt::Abort("a map's info record is missing from the store");

/// Writes the heap binary `state`, whose maps are those that `maps` has as reached.
pub(crate) fn update(store: &mut Store<'_>, maps: &MapTable, state: &[u8], vm: VmVersion) -> Result<(), Halt> {
    store.put_if_changed(STATE, state);
    let reached = maps.reached();
    if reached.len() == maps.stored().len() && reached.iter().all(|(_, record)| record.is_stored()) {
        return Ok(());
    }
    let mut parents: SmallVec<[(MapId, MapId); 4]> =
        reached.iter().filter_map(|&(id, record)| Some((record.parent()?.id, id))).collect();
    parents.sort_unstable();
    let mut update = Update { store: store.reborrow(), maps, vm, parents: &parents, changes: BTreeMap::new() };
    reached.iter().try_for_each(|(_, record)| update.count(record))?;
    update.release_dead()?;
    update.write(&reached)
}

struct Update<'a> {
    store: Store<'a>,
    maps: &'a MapTable,
    vm: VmVersion,
    /// Pairs of a stored map and a reached map that overlays it, in order.
    parents: &'a [(MapId, MapId)],
    /// How each reference count changes. An id stays here when its changes cancel out.
    changes: BTreeMap<MapId, i64>,
}

impl Update<'_> {
    fn has_old_rules(&self) -> bool {
        self.vm < VmVersion::Vm6
    }

    fn count(&mut self, record: &Record) -> Result<(), Halt> {
        let ty = &record.types.value;
        if ty.root().map_use() == MapUse::None {
            return Ok(());
        }
        for entry in self.maps.own_entries(record) {
            if !entry.is_tombstone() {
                self.change(ty, entry.value(), 1)?;
            }
            // The old rules release the replaced value even if the parent lives on (`quirk/old-refcounts`).
            if self.has_old_rules()
                && let Some(parent) = record.parent()
                && let Some(replaced) = self.store.entry(&parent.real_id, entry.key()).map(<[u8]>::to_vec)
            {
                self.change(ty, &replaced, -1)?;
            }
        }
        Ok(())
    }

    fn change(&mut self, ty: &TypeRep, value: &[u8], amount: i64) -> Result<(), Halt> {
        for id in self.uses(ty, value)? {
            *self.changes.entry(id).or_default() += amount;
        }
        Ok(())
    }

    /// The set of ids in a value, without looking inside those maps.
    fn uses(&mut self, ty: &TypeRep, value: &[u8]) -> Result<Vec<MapId>, Halt> {
        let malformed = Halt::Abort("a map holds a value that does not match its type");
        match ty.root().map_use() {
            MapUse::None => return Ok(Vec::new()),
            MapUse::Opaque => return Err(malformed),
            MapUse::Map => {}
        }
        self.store.allowance.spend(Work::Entry(value.len())).ok_or(Halt::PAST_LIMIT)?;
        let mut ids = self.store.map_ids(ty, value, self.vm).ok_or(malformed)?;
        ids.sort_unstable();
        ids.dedup();
        Ok(ids)
    }

    fn is_garbage(&self, stored: &StoredMap) -> bool {
        let change = self.changes.get(&stored.id).copied().unwrap_or(0);
        change <= 0 && stored.references == U256::from(change.unsigned_abs()) && !self.maps.is_reached(stored.id)
    }

    /// Of the reached maps that overlay `parent`, the one with the highest id (`quirk/heir-highest-id`).
    fn youngest_child(&self, parent: MapId) -> Option<MapId> {
        let &(id, child) = self.parents[..self.parents.partition_point(|&(id, _)| id <= parent)].last()?;
        (id == parent).then_some(child)
    }

    fn is_dead(&self, stored: &StoredMap) -> bool {
        self.is_garbage(stored) && self.youngest_child(stored.id).is_none()
    }

    /// Lets dead maps release the maps in their values, round by round.
    fn release_dead(&mut self) -> Result<(), Halt> {
        let maps = self.maps;
        let mut round: Vec<&StoredMap> = maps.stored().iter().filter(|stored| self.is_dead(stored)).collect();
        while !round.is_empty() {
            let mut released = Vec::new();
            for dead in round.iter().filter(|dead| dead.record.types.value.root().map_use() != MapUse::None) {
                // The stock VMs look under the id, not the real id (`quirk/gc-wrong-prefix`).
                for entry in self.store.entries(&id_key(dead.id), Work::Record).ok_or(Halt::PAST_LIMIT)? {
                    released.extend(self.uses(&dead.record.types.value, entry.value())?);
                }
            }
            for &id in &released {
                if self.has_old_rules() && maps.stored_map(id).is_none() && !self.changes.contains_key(&id) {
                    return Err(Halt::Abort("a collected map refers to a map that does not exist"));
                }
                *self.changes.entry(id).or_default() -= 1;
            }
            // Counts only fall here, so a map that is dead after a release was not dead before it.
            released.sort_unstable();
            released.dedup();
            round =
                released.iter().filter_map(|&id| maps.stored_map(id)).filter(|stored| self.is_dead(stored)).collect();
        }
        Ok(())
    }

    fn write(&mut self, reached: &[(MapId, &Record)]) -> Result<(), Halt> {
        let maps = self.maps;
        let made = || reached.iter().copied().filter(|(_, record)| !record.is_stored());
        let survivors = maps.stored().iter().filter(|stored| !self.is_garbage(stored)).map(|stored| stored.id);
        let live: SmallVec<[MapId; 8]> = survivors.chain(made().map(|(id, _)| id)).collect();
        if !live.iter().eq(maps.stored().iter().map(|stored| &stored.id)) {
            let list: SmallVec<[[u8; 32]; 8]> = live.iter().map(|&id| id_key(id)).collect();
            self.store.put(LIVE_MAPS, list.as_flattened());
        }

        let mut successors: SmallVec<[_; 4]> = SmallVec::new();
        for (id, record) in made() {
            let inherits =
                |parent: &Base| live.binary_search(&parent.id).is_err() && self.youngest_child(parent.id) == Some(id);
            match record.parent().filter(inherits) {
                Some(parent) => successors.push((id, record, parent)),
                None => self.copy(id, record)?,
            }
        }
        for (id, record, parent) in successors {
            self.update_in_place(id, record, parent)?;
        }
        for stored in maps.stored() {
            if self.is_dead(stored) {
                self.delete(stored.id)?;
            }
        }
        for (id, change) in std::mem::take(&mut self.changes) {
            if live.binary_search(&id).is_ok() {
                let before = maps.stored_map(id).map_or(U256::ZERO, |stored| stored.references);
                self.recount(id, self.has_old_rules().then_some(before), change)?;
            }
        }
        Ok(())
    }

    fn copy(&mut self, id: MapId, record: &Record) -> Result<(), Halt> {
        let real_id = id_key(id);
        let mut sizes = self.maps.own_entries(record).map(Entry::size).chain([record.types.encoded().len()]);
        sizes.try_for_each(|bytes| self.store.allowance.spend(Work::Storing(bytes))).ok_or(Halt::PAST_LIMIT)?;
        let inherited = record.parent().map(|parent| self.store.entries(&parent.real_id, Work::Storing));
        let mut inherited = inherited.unwrap_or(Some(Vec::new())).ok_or(Halt::PAST_LIMIT)?;
        inherited.retain(|entry| self.maps.own_entry(record, entry.key()).is_none());
        if !self.has_old_rules() {
            inherited.iter().try_for_each(|entry| self.recount_uses(record, entry.value(), 1))?;
        }
        self.store
            .put(&real_id, &Info { real_id, references: U256::ZERO, size: record.size }.join(record.types.encoded()));
        // An empty key overwrites the info record (`quirk/empty-key`).
        for entry in inherited.iter().chain(self.maps.own_entries(record)).filter(|entry| !entry.is_tombstone()) {
            self.store.put_entry(&real_id, entry.key(), entry.value());
        }
        Ok(())
    }

    fn update_in_place(&mut self, id: MapId, record: &Record, parent: Base) -> Result<(), Halt> {
        let (mut info, types) = self.store.get(&id_key(parent.id)).and_then(Info::split).ok_or(MISSING_INFO)?;
        // VM 1 keeps the parent's size (`quirk/vm1-stale-size`).
        if self.vm > VmVersion::Vm1 {
            info.size = record.size;
        }
        let joined = info.join(types);
        self.store.put(&id_key(id), &joined);
        if id_key(parent.id) != info.real_id {
            self.store.put(&id_key(parent.id), &[]);
        }
        let releases = !self.has_old_rules() && record.types.value.root().map_use() != MapUse::None;
        for entry in self.maps.own_entries(record) {
            // A count that reaches zero here is noticed only by the next save (`quirk/late-gc`).
            if releases && let Some(replaced) = self.store.entry(&info.real_id, entry.key()).map(<[u8]>::to_vec) {
                self.recount_uses(record, &replaced, -1)?;
            }
            self.store.put_entry(&info.real_id, entry.key(), entry.value());
        }
        Ok(())
    }

    fn delete(&mut self, id: MapId) -> Result<(), Halt> {
        let (Info { real_id, .. }, _) = self.store.get(&id_key(id)).and_then(Info::split).ok_or(MISSING_INFO)?;
        self.store.put(&id_key(id), &[]);
        self.store.put(&real_id, &[]);
        for entry in self.store.entries(&real_id, Work::Storing).ok_or(Halt::PAST_LIMIT)? {
            self.store.put_entry(&real_id, entry.key(), &[]);
        }
        Ok(())
    }

    fn recount_uses(&mut self, record: &Record, value: &[u8], change: i64) -> Result<(), Halt> {
        self.uses(&record.types.value, value)?.into_iter().try_for_each(|id| self.recount(id, None, change))
    }

    /// Adds `change` to `start`, or without one to the count now stored, and stores the sum.
    fn recount(&mut self, id: MapId, start: Option<U256>, change: i64) -> Result<(), Halt> {
        let (info, types) = self.store.get(&id_key(id)).and_then(Info::split).ok_or(MISSING_INFO)?;
        let references = start.unwrap_or(info.references).wrapping_add(I256::from(change).as_u256());
        if references != info.references {
            let joined = Info { references, ..info }.join(types);
            self.store.put(&id_key(id), &joined);
        }
        Ok(())
    }
}
