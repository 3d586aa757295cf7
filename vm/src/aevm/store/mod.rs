//! The layout of a contract's store.

mod collect;
mod update;

use aevm_abi::{Address, TypeRep, U256, VmVersion, binary};
use smallvec::SmallVec;

pub(crate) use collect::write_maps;
pub(crate) use update::update;

use crate::{
    Call, Host,
    aevm::{
        convert::{Bound, Converter, Direction, map_id},
        maps::{Entry, MapId, MapTable},
    },
    allowance::{Allowance, Work},
};

/// The key of the state's heap binary.
pub(crate) const STATE: &[u8] = &[0];
/// The key of the state's type.
pub(crate) const STATE_TYPE: &[u8] = &[1];
/// The key of the list of live map ids.
pub(crate) const LIVE_MAPS: &[u8] = &[2];
/// What VM 128 has instead: the key of the next free map id, and of the ids that the state holds.
pub(crate) const ROOTS: &[u8] = &[3];

/// One contract's store, and the allowance for the work on it that has no price.
pub(crate) struct Store<'a> {
    host: &'a mut dyn Host,
    contract: &'a Address,
    pub(crate) allowance: &'a Allowance,
}

/// The fixed part of a map's info record; its encoded types follow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Info {
    /// The prefix of its entries. A map that is updated in place takes over its parent's.
    pub(crate) real_id: [u8; 32],
    pub(crate) references: U256,
    pub(crate) size: U256,
}

impl Info {
    const FIXED_BYTES: usize = 96;

    pub(crate) fn split(record: &[u8]) -> Option<(Self, &[u8])> {
        let (&[real_id, references, size], types) = (record.as_chunks().0.first_chunk()?, &record[Self::FIXED_BYTES..]);
        Some((Self { real_id, references: U256::from_be_bytes(references), size: U256::from_be_bytes(size) }, types))
    }

    fn join(self, types: &[u8]) -> Vec<u8> {
        [&self.real_id, &self.references.to_be_bytes(), &self.size.to_be_bytes(), types].concat()
    }
}

/// The key of a map's info record.
#[inline]
pub(crate) fn id_key(id: MapId) -> [u8; 32] {
    binary::word(id as usize)
}

/// The id that a word of the store spells.
#[inline]
pub(crate) fn id_of(word: &[u8; 32]) -> MapId {
    map_id(U256::from_be_bytes(*word))
}

#[inline]
fn entry_key(real_id: &[u8; 32], key: &[u8]) -> SmallVec<[u8; 192]> {
    let mut joined = SmallVec::from_slice(real_id);
    joined.extend_from_slice(key);
    joined
}

impl<'a> Store<'a> {
    #[inline]
    pub(crate) fn new(host: &'a mut dyn Host, call: &'a Call<'_>, allowance: &'a Allowance) -> Self {
        Self { host, contract: &call.address, allowance }
    }

    #[inline]
    pub(crate) fn get(&mut self, key: &[u8]) -> Option<&[u8]> {
        self.host.store_get(self.contract, key)
    }

    #[inline]
    pub(crate) fn put(&mut self, key: &[u8], value: &[u8]) {
        self.host.store_put(self.contract, key, value);
    }

    /// Writes unless the value is there already, so that a call which changes nothing writes nothing.
    fn put_if_changed(&mut self, key: &[u8], value: &[u8]) {
        if self.get(key).unwrap_or(&[]) != value {
            self.put(key, value);
        }
    }

    /// A map's value under `key`. An empty key would name the info record, which is no entry.
    #[inline]
    pub(crate) fn entry(&mut self, real_id: &[u8; 32], key: &[u8]) -> Option<&[u8]> {
        if key.is_empty() { None } else { self.get(&entry_key(real_id, key)) }
    }

    fn put_entry(&mut self, real_id: &[u8; 32], key: &[u8], value: &[u8]) {
        self.put(&entry_key(real_id, key), value);
    }

    /// Shows `visit` a map's keys and values in order, until it returns `None`. So does this, then or if the
    /// allowance does not reach.
    pub(crate) fn scan(&mut self, real_id: &[u8; 32], mut visit: impl FnMut(&[u8], &[u8]) -> Option<()>) -> Option<()> {
        let mut visited = Some(());
        self.host.store_scan(self.contract, real_id, &mut |key, value| {
            visited = visit(&key[32..], value);
            visited.is_some()
        });
        self.allowance.spend(Work::OfHost(self.host.take_unpriced_work())).and(visited)
    }

    /// All of a map's entries, each counted as `work` of its size. `None` if the allowance does not reach.
    fn entries(&mut self, real_id: &[u8; 32], work: fn(usize) -> Work) -> Option<Vec<Entry>> {
        let (mut entries, allowance) = (Vec::new(), self.allowance);
        self.scan(real_id, |key, value| {
            allowance.spend(work(key.len() + value.len())).map(|()| entries.push(Entry::new(key, value)))
        })?;
        Some(entries)
    }

    /// Each occurrence of a map in the heap binary `value`, without looking inside those maps.
    pub(crate) fn map_ids(&mut self, ty: &TypeRep, value: &[u8], vm: VmVersion) -> Option<Vec<MapId>> {
        let mut no_maps = MapTable::default();
        let mut converter =
            Converter::new(Direction::ListIds, vm, &mut no_maps, self.reborrow(), Bound::unfolding(value));
        converter.write_again(ty.root(), value, &mut Vec::new())?;
        Some(converter.ids)
    }

    pub(crate) fn reborrow(&mut self) -> Store<'_> {
        Store { host: self.host, contract: self.contract, allowance: self.allowance }
    }
}
