//! How VM 128 loads a map from a binary: with canonical keys, and with a price on its types.

use std::rc::Rc;

use aevm_abi::{TypeRef, gas};

use super::{Converter, Direction};
use crate::aevm::maps::{Entry, MapId, MapTypes};

impl Converter<'_> {
    /// Loads the map whose keys and values are the binaries in `pairs`.
    pub(super) fn load_canonical_map(
        &mut self,
        pairs: Vec<(&[u8], &[u8])>,
        key: TypeRef<'_>,
        value: TypeRef<'_>,
        depth: usize,
    ) -> Option<MapId> {
        // The count, and for each key and value a length and a first word.
        self.spend(32 + 128 * pairs.len())?;
        let (mut entries, mut entry) = (Vec::with_capacity(pairs.len()), Vec::new());
        for (key_binary, value_binary) in pairs {
            entry.clear();
            self.direction = Direction::Key;
            self.rebuild(key, key_binary, &mut entry, depth)?;
            self.direction = Direction::Load;
            let key_len = entry.len();
            self.rebuild(value, value_binary, &mut entry, depth)?;
            entries.push(Entry::from_joined(&entry, key_len));
        }
        // Of equal keys the last wins.
        entries.reverse();
        entries.sort_by(|left, right| left.key().cmp(right.key()));
        entries.dedup_by(|left, right| left.key() == right.key());
        let types = self.types_to_load(key, value)?;
        Some(self.maps.add_filled(types, entries))
    }

    pub(super) fn priced_types(&mut self, key: TypeRef<'_>, value: TypeRef<'_>) -> Option<Rc<MapTypes>> {
        // A part of a recursive type can unroll to far more than the whole, and each node encodes to a word or more.
        let most = gas::size_limit(self.maps.meter.gas_left()) as usize;
        let Some((owned_key, owned_value)) = key.to_owned_within(most).zip(value.to_owned_within(most)) else {
            self.maps.meter.charge(gas::MAX);
            return None;
        };
        let types = MapTypes::new(owned_key, owned_value);
        self.maps.meter.charge(gas::memory(types.encoded().len() as u64 / 32))?;
        Some(types)
    }
}
