//! What each direction of a conversion does with a map.

use std::rc::Rc;

use aevm_abi::{
    MapUse, TypeRef, VmVersion,
    binary::{self, push_word, word},
};

use super::{Bound, Converter, Direction};
use crate::{
    aevm::maps::{Entry, MapId, MapTypes, Record},
    allowance::Work,
};

impl Converter<'_> {
    pub(super) fn load_map(
        &mut self,
        bytes: &[u8],
        address: usize,
        key: TypeRef<'_>,
        value: TypeRef<'_>,
        depth: usize,
    ) -> Option<MapId> {
        if !self.vm.is_stock() {
            let pairs = binary::map_entries(bytes, address, usize::MAX)?;
            return self.load_canonical_map(pairs, key, value, depth);
        }
        // The count is clamped, not checked (`quirk/map-count-clamp`), and keys are taken as they are.
        let mut pairs = binary::map_entries(bytes, address, bytes.len().checked_sub(32)? / 64)?;
        self.spend(32 + 64 * pairs.len())?;
        // Of equal keys the last wins (`quirk/duplicate-keys`).
        pairs.reverse();
        pairs.sort_by_key(|&(key, _)| key);
        pairs.dedup_by_key(|&mut (key, _)| key);
        let mut entries = Vec::with_capacity(pairs.len());
        let mut converted = Vec::new();
        for (key, binary) in pairs {
            self.spend(key.len())?;
            converted.clear();
            self.rebuild(value, binary, &mut converted, depth)?;
            self.spend_unpriced(Work::Entry(key.len() + converted.len()))?;
            entries.push(Entry::new(key, &converted));
        }
        let types = self.types_to_load(key, value)?;
        Some(self.maps.add_filled(types, entries))
    }

    /// K and V as types of their own, made and paid for once for each place where the converted type has a map.
    pub(super) fn types_to_load(&mut self, key: TypeRef<'_>, value: TypeRef<'_>) -> Option<Rc<MapTypes>> {
        if let Some(known) = self.loaded_types.get(&value.position()) {
            return Some(known.clone());
        }
        let types = if self.vm.is_stock() {
            let types = MapTypes::new(key.to_owned(), value.to_owned());
            self.spend_unpriced(Work::MakingType(types.nodes())).map(|()| types)
        } else {
            self.priced_types(key, value)
        }?;
        self.loaded_types.insert(value.position(), types.clone());
        Some(types)
    }

    pub(super) fn encode_map(&mut self, out: &mut Vec<u8>, ty: TypeRef<'_>, id: MapId, depth: usize) -> Option<()> {
        let contents = self.maps.contents(id, &mut self.store, self.bound.of_reference(), self.vm)?;
        self.spend(32)?;
        push_word(out, contents.len());
        for (entry, from_store) in &contents {
            self.spend(96 + entry.key().len())?;
            push_word(out, entry.key().len());
            out.extend_from_slice(entry.key());
            push_word(out, 0);
            let start = out.len();
            // Before VM 6, maps inside a stored value stay bare ids (`quirk/nested-store-map`).
            if *from_store && self.vm < VmVersion::Vm6 {
                self.spend(entry.value().len().saturating_sub(32))?;
                out.extend_from_slice(entry.value());
            } else {
                self.rebuild(ty, entry.value(), out, depth)?;
            }
            let length = word(out.len() - start);
            out[start - 32..start].copy_from_slice(&length);
        }
        Some(())
    }

    /// The reference converts a map's own values again at `ty`. At the map's own type that changes nothing, so the
    /// work is skipped unless a save has to find the maps inside them.
    pub(super) fn copy_map(&mut self, ty: TypeRef<'_>, id: MapId, depth: usize) -> Option<()> {
        let mut record = self.maps.get(id)?.clone();
        if record.has_own_data() {
            self.spend_unpriced(Work::ComparingType(record.types.value.size()))?;
            self.maps.mistyped |= !ty.same_as(&record.types.value);
            let searching = self.direction == Direction::Save && ty.map_use() != MapUse::None;
            if self.maps.mistyped || (searching && !self.maps.is_reached(id)) {
                record = self.convert_values(record, ty, depth)?;
            }
        }
        if self.direction == Direction::Save || self.maps.mistyped {
            self.maps.reach(id, record);
        }
        Some(())
    }

    fn convert_values(&mut self, mut record: Record, ty: TypeRef<'_>, depth: usize) -> Option<Record> {
        let body_bound = self.bound;
        let mut converted = Vec::new();
        let entries: Vec<Entry> = self.maps.own_entries(&record).cloned().collect();
        self.spend_unpriced(Work::Passing(entries.len()))?;
        for entry in entries.iter().filter(|entry| !entry.is_tombstone()) {
            converted.clear();
            self.bound = if self.maps.mistyped { Bound::unfolding(entry.value()) } else { Bound::none() };
            self.rebuild(ty, entry.value(), &mut converted, depth)?;
            self.spend_unpriced(Work::Converting(converted.len() + entry.value().len()))?;
            if converted != entry.value() {
                self.spend_unpriced(Work::Replacing(entries.len()))?;
                self.maps.overwrite(&mut record, Entry::new(entry.key(), &converted));
            }
        }
        self.bound = body_bound;
        Some(record)
    }

    /// VM 128 charges gas for its maps instead.
    fn spend_unpriced(&self, work: Work) -> Option<()> {
        if self.vm.is_stock() { self.store.allowance.spend(work) } else { Some(()) }
    }
}
