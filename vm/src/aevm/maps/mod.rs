//! The maps of a running frame: a table from ids to immutable records.

mod fetched;
mod forest;
mod last_read;
mod rank;
mod types;

use std::rc::Rc;

use aevm_abi::{U256, VmVersion};
use rustc_hash::FxHashMap;

use fetched::Fetched;
pub(crate) use forest::Entry;
use forest::{Forest, Tree};
use last_read::LastRead;
pub(crate) use types::{MapTypes, TypeCache, refocus};

use crate::{
    aevm::{
        halt::Halt,
        store::{self, Info, Store},
        vm128::price::Meter,
    },
    allowance::Work,
};

/// Ids are visible to the program and end up in the store, so they are handed out exactly as the reference does.
pub(crate) type MapId = u64;

/// How far back a stored map looks for another of its type.
const RECENT_TYPES: usize = 8;

/// One map.
#[derive(Clone, Debug)]
pub(crate) struct Record {
    pub(crate) types: Rc<MapTypes>,
    /// The size field, which VM 1 lets go wrong.
    pub(crate) size: U256,
    /// The stored map beneath the own data. For a stored map, itself.
    pub(crate) base: Option<Base>,
    /// Empty for a stored map, and never for one with a parent.
    own: Tree,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Base {
    pub(crate) id: MapId,
    /// The prefix of its entries in the store.
    pub(crate) real_id: [u8; 32],
}

impl Record {
    #[inline]
    pub(crate) fn has_own_data(&self) -> bool {
        self.own != Tree::EMPTY
    }

    pub(crate) fn is_stored(&self) -> bool {
        self.base.is_some() && !self.has_own_data()
    }

    pub(crate) fn parent(&self) -> Option<Base> {
        self.base.filter(|_| self.has_own_data())
    }
}

/// A map that the store held at set-up.
pub(crate) struct StoredMap {
    pub(crate) id: MapId,
    pub(crate) references: U256,
    pub(crate) record: Record,
}

impl StoredMap {
    /// `types` parses the record's pair of typereps.
    fn parse(id: MapId, info: &[u8], types: impl FnOnce(&[u8]) -> Option<Rc<MapTypes>>) -> Option<Self> {
        let (Info { real_id, references, size }, encoded) = Info::split(info)?;
        let record = Record { types: types(encoded)?, size, base: Some(Base { id, real_id }), own: Tree::EMPTY };
        Some(Self { id, references, record })
    }
}

#[derive(Default)]
pub(crate) struct MapTable {
    /// By ascending id. VM 128 has `fetched` instead.
    stored: Vec<StoredMap>,
    fetched: Fetched,
    pub(crate) meter: Meter,
    first_made: MapId,
    /// The maps made in this frame, whose ids follow the stored ones.
    made: Vec<Record>,
    forest: Forest,
    /// What the types of the maps without a parent take.
    type_bytes: usize,
    last_read: LastRead,
    reached: FxHashMap<MapId, Record>,
    /// Whether a map was ever converted at a type that is not its own. Until then its values cannot change.
    pub(crate) mistyped: bool,
}

impl MapTable {
    pub(crate) fn clear(&mut self) {
        self.stored.clear();
        if !self.fetched.maps.is_empty() {
            self.fetched.maps.clear();
        }
        self.meter.take();
        self.first_made = 0;
        self.made.clear();
        self.forest.clear();
        self.type_bytes = 0;
        self.last_read.forget();
        self.forget_reached();
        self.mistyped = false;
    }

    pub(crate) fn capacity_bytes(&self) -> usize {
        (self.stored.capacity() + self.made.capacity() + self.reached.capacity() + self.fetched.maps.capacity())
            * size_of::<StoredMap>()
            + self.forest.capacity_bytes()
    }

    /// The memory that this frame's maps take. Unlike the capacity, it does not depend on earlier frames.
    #[inline]
    pub(crate) fn made_bytes(&self) -> usize {
        (self.stored.len() + self.made.len()) * size_of::<StoredMap>() + self.forest.bytes() + self.type_bytes
    }

    /// Lists the store's live maps.
    pub(crate) fn load(&mut self, store: &mut Store<'_>, types: &mut TypeCache, vm: VmVersion) -> Result<(), Halt> {
        let Some(list) = store.get(store::LIVE_MAPS) else { return Ok(()) };
        let mut ids: smallvec::SmallVec<[MapId; 8]> = list.as_chunks().0.iter().map(store::id_of).collect();
        ids.sort_unstable();
        ids.dedup();
        let allowance = store.allowance;
        for id in ids {
            let info = store.get(&store::id_key(id)).filter(|_| id < MapId::MAX / 2);
            allowance.spend(Work::Record(info.map_or(0, <[u8]>::len))).ok_or(Halt::PAST_LIMIT)?;
            // Many maps have few types, and those that have just been parsed need not be counted again.
            let mut recent = self.stored.iter().rev().take(RECENT_TYPES).map(|stored| &stored.record.types);
            let types = |encoded: &[u8]| match recent.find(|known| known.encoded() == encoded) {
                Some(known) => Some(known.clone()),
                None => {
                    allowance.spend(Work::Converting(encoded.len())).and_then(|()| types.map(encoded, vm, allowance))
                }
            };
            let stored = info.and_then(|info| StoredMap::parse(id, info, types));
            self.stored.push(stored.ok_or(Halt::Abort("a stored map's info record is malformed"))?);
            self.first_made = id + 1;
        }
        Ok(())
    }

    pub(crate) fn stored(&self) -> &[StoredMap] {
        &self.stored
    }

    pub(crate) fn stored_map(&self, id: MapId) -> Option<&StoredMap> {
        self.stored.binary_search_by_key(&id, |stored| stored.id).ok().map(|index| &self.stored[index])
    }

    #[inline]
    pub(crate) fn get(&self, id: MapId) -> Option<&Record> {
        match id.checked_sub(self.first_made) {
            Some(index) => self.made.get(index as usize),
            None => self.stored_map(id).map(|stored| &stored.record),
        }
    }

    #[inline]
    fn add(&mut self, record: Record) -> MapId {
        self.made.push(record);
        self.first_made + self.made.len() as MapId - 1
    }

    /// Adds a map without a parent. The entries are in key order.
    pub(crate) fn add_filled(&mut self, types: Rc<MapTypes>, entries: Vec<Entry>) -> MapId {
        let size = U256::from(entries.len() as u64);
        let own = self.forest.plant(entries);
        if !self.made.last().is_some_and(|last| Rc::ptr_eq(&last.types, &types)) {
            self.type_bytes += types.bytes();
        }
        self.add(Record { types, size, base: None, own })
    }

    /// Adds the map that is `record` with `entry` put or, if that is a tombstone, deleted.
    pub(crate) fn add_changed(&mut self, mut record: Record, entry: Entry, store: &mut Store<'_>) -> MapId {
        let was_present = self.lookup(&record, entry.key(), store).is_some();
        record.size = record.size.wrapping_add((!entry.is_tombstone()).into()).wrapping_sub(was_present.into());
        if entry.is_tombstone() && record.base.is_none() {
            record.own = self.forest.remove(record.own, entry.key());
        } else {
            self.overwrite(&mut record, entry);
        }
        self.add(record)
    }

    pub(crate) fn overwrite(&mut self, record: &mut Record, entry: Entry) {
        record.own = self.forest.insert(record.own, entry);
    }

    /// The heap binary under `key`.
    #[inline]
    pub(crate) fn lookup<'a>(&'a mut self, record: &Record, key: &[u8], store: &'a mut Store<'_>) -> Option<&'a [u8]> {
        match self.forest.get(record.own, key) {
            Some(entry) => (!entry.is_tombstone()).then(|| entry.value()),
            None => self.last_read.entry(&record.base?.real_id, key, store),
        }
    }

    /// What lies under `key` in a map from words to words that this frame has made. `None` if the map is no such one,
    /// or if the store has to be asked.
    #[inline(always)]
    pub(crate) fn made_word(&self, id: MapId, key: U256) -> Option<Option<U256>> {
        let record =
            self.made.get(id.checked_sub(self.first_made)? as usize).filter(|record| record.types.are_words)?;
        match self.forest.get_word(record.own, key) {
            Some(entry) if entry.is_tombstone() => Some(None),
            Some(entry) => Some(Some(U256::from_be_bytes(*entry.value().first_chunk()?))),
            None => record.base.is_none().then_some(None),
        }
    }

    pub(crate) fn own_entry(&self, record: &Record, key: &[u8]) -> Option<&Entry> {
        self.forest.get(record.own, key)
    }

    /// The own data in key order, tombstones included.
    pub(crate) fn own_entries(&self, record: &Record) -> impl Iterator<Item = &Entry> + use<'_> {
        self.forest.iter(record.own)
    }

    /// A map's entries in key order, each with whether it comes from the store. `None` if the id is unknown, or as
    /// soon as the stored entries are certain to need more than `limit` bytes.
    pub(crate) fn contents(
        &mut self,
        id: MapId,
        store: &mut Store<'_>,
        mut limit: usize,
        vm: VmVersion,
    ) -> Option<Vec<(Entry, bool)>> {
        if !vm.is_stock() {
            return self.priced_contents(id, store);
        }
        let (record, allowance) = (self.get(id)?, store.allowance);
        // Tombstones and what they hide add nothing to the result, and so nothing to its price.
        allowance.spend(Work::Passing(2 * self.own_entries(record).count()))?;
        self.merge(record, store, |bytes| {
            limit = limit.checked_sub(64)?;
            allowance.spend(Work::Converting(bytes))
        })
    }

    /// Lays the own data over the stored entries. `admit` sees the size of each of those that shows, and can refuse.
    fn merge(
        &self,
        record: &Record,
        store: &mut Store<'_>,
        mut admit: impl FnMut(usize) -> Option<()>,
    ) -> Option<Vec<(Entry, bool)>> {
        let live = |entry: &Entry| (!entry.is_tombstone()).then(|| (entry.clone(), false));
        let mut own = self.own_entries(record).peekable();
        let mut contents = Vec::new();
        if let Some(base) = &record.base {
            store.scan(&base.real_id, |key, value| {
                contents.extend(std::iter::from_fn(|| own.next_if(|entry| entry.key() < key)).filter_map(live));
                if own.peek().is_none_or(|entry| entry.key() != key) {
                    admit(key.len() + value.len())?;
                    contents.push((Entry::new(key, value), true));
                }
                Some(())
            })?;
        }
        contents.extend(own.filter_map(live));
        Some(contents)
    }

    #[inline]
    pub(crate) fn forget_reached(&mut self) {
        if !self.reached.is_empty() {
            self.reached.clear();
        }
    }

    /// Notes a map as reached. If it is reached twice the later copy counts (`quirk/reached-twice`).
    pub(crate) fn reach(&mut self, id: MapId, record: Record) {
        self.reached.insert(id, record);
    }

    /// Notes every map as reached, as they all are after loading a first state.
    pub(crate) fn reach_all(&mut self) {
        self.reached = (self.first_made..).zip(self.made.iter().cloned()).collect();
    }

    pub(crate) fn is_reached(&self, id: MapId) -> bool {
        self.reached.contains_key(&id)
    }

    /// The reached maps by ascending id.
    pub(crate) fn reached(&self) -> smallvec::SmallVec<[(MapId, &Record); 4]> {
        let mut reached: smallvec::SmallVec<[_; 4]> = self.reached.iter().map(|(&id, record)| (id, record)).collect();
        reached.sort_unstable_by_key(|&(id, _)| id);
        reached
    }

    /// Lets the reached copies replace the records of their ids, as placing a result in memory does.
    pub(crate) fn keep_reached(&mut self) {
        let first = self.first_made;
        for (id, record) in self.reached.drain().filter(|&(id, _)| id >= first) {
            self.made[(id - first) as usize] = record;
        }
    }

    /// The bytes that a save is charged for in the reached maps (`quirk/store-gas`).
    pub(crate) fn reached_bytes(&self) -> u64 {
        let entries = self.reached.values().flat_map(|record| self.own_entries(record));
        entries.filter(|entry| !entry.is_tombstone()).map(|entry| entry.size() as u64).sum()
    }
}
