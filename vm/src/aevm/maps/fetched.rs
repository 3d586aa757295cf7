//! The stored maps of VM 128, which are fetched one by one, so that a call does not pay for those it leaves alone.

use aevm_abi::{VmVersion, binary};
use rustc_hash::FxHashMap;

use super::{Entry, MapId, MapTable, Record, StoredMap, TypeCache};
use crate::aevm::{
    store::{self, Store},
    vm128::price,
};

#[derive(Default)]
pub(super) struct Fetched {
    pub(super) maps: FxHashMap<MapId, StoredMap>,
    types: TypeCache,
}

impl MapTable {
    /// Learns where the ids of this frame's maps start.
    pub(crate) fn open(&mut self, store: &mut Store<'_>) -> Option<()> {
        if let Some(roots) = store.get(store::ROOTS) {
            self.first_made = store::id_of(binary::word_at(roots, 0)?);
        }
        (self.first_made < MapId::MAX / 2).then_some(())
    }

    /// The map with this id, whether made or stored. `None` if there is none, or the meter has run out.
    pub(crate) fn fetch(&mut self, id: MapId, store: &mut Store<'_>) -> Option<Record> {
        if self.is_made(id) { self.get(id) } else { self.fetch_stored(id, store).map(|stored| &stored.record) }.cloned()
    }

    pub(crate) fn fetch_stored(&mut self, id: MapId, store: &mut Store<'_>) -> Option<&StoredMap> {
        use std::collections::hash_map::Entry::{Occupied, Vacant};
        Some(match self.fetched.maps.entry(id) {
            Occupied(known) => known.into_mut(),
            Vacant(place) => {
                let allowance = store.allowance;
                let info = store.get(&store::id_key(id))?;
                self.meter.charge(price::FETCH + price::reading(info.len()))?;
                let types = |encoded: &[u8]| self.fetched.types.map(encoded, VmVersion::Vm128, allowance);
                place.insert(StoredMap::parse(id, info, types)?)
            }
        })
    }

    /// Whether the id lies beyond those that the store can have.
    pub(crate) fn is_made(&self, id: MapId) -> bool {
        id >= self.first_made
    }

    /// Whether the id has been handed out, now or in an earlier call. A value can hold no other, so a map refers only
    /// to maps with lower ids.
    pub(crate) fn has_handed_out(&self, id: MapId) -> bool {
        id < self.first_made + self.made.len() as MapId
    }

    /// As [`Self::contents`], bounded by the meter.
    pub(super) fn priced_contents(&mut self, id: MapId, store: &mut Store<'_>) -> Option<Vec<(Entry, bool)>> {
        let record = self.fetch(id, store)?;
        self.own_entries(&record).try_for_each(|_| self.meter.charge(price::OWN_ENTRY))?;
        self.merge(&record, store, |bytes| self.meter.charge(price::reading(bytes)))
    }
}
