//! Where registers, maps and their metadata lie among a contract's store keys.

use std::collections::BTreeMap;

use aevm_abi::Address;

use crate::{
    Ledger,
    allowance::Work,
    fate::{
        halt::Halt,
        value::{Heap, Value, map::Map, order},
    },
};

/// The store key of the metadata. Register n has `00` and the digits of n.
pub const METADATA_KEY: &[u8] = &[0, 0];

/// The metadata of a new contract: an empty map.
pub const EMPTY_METADATA: &[u8] = &[0x2f, 0];

/// The first byte of a map's store keys.
pub(super) const MAP: u8 = 1;

/// The value under a map's prefix itself.
pub(super) const MAP_MARKER: &[u8] = &[0];

pub(super) const UNKNOWN_MAP: Halt<'static> = Halt::Abort("a store map's id is not in the contract's store");
const UNREADABLE: Halt<'static> = Halt::Abort("a stored value does not decode");

/// The store maps of one contract, by id.
pub(super) type Metadata = BTreeMap<i64, Record>;

#[derive(Clone, Copy)]
pub(super) struct Record {
    /// Where its entries are. An update in place gives a map a new id, and keeps this.
    pub(super) raw_id: u32,
    /// How often the id occurs in registers and entries.
    pub(super) count: i64,
    pub(super) size: i64,
}

/// The encoded key and value of an entry.
pub(super) type RawEntry<'a> = [&'a [u8]; 2];

/// One contract's part of the contracts tree. All work on it is counted here.
pub(super) struct Tree<'m, 'a> {
    heap: Heap<'a>,
    ledger: &'m mut dyn Ledger,
    address: &'a Address,
}

/// The reference reads no register from 2^256 - 1 on.
pub(super) fn is_readable_register(key: &[u8]) -> bool {
    key.len() < 33 || key.len() == 33 && key[1..] != [0xff; 32]
}

/// False only for an encoding that surely holds none.
pub(super) fn may_hold_store_map(encoded: &[u8]) -> bool {
    encoded.contains(&0xbf)
}

pub(super) fn map_prefix(raw_id: u32) -> [u8; 5] {
    let [a, b, c, d] = raw_id.to_be_bytes();
    [MAP, a, b, c, d]
}

pub(super) fn entry_key<'a>(heap: Heap<'a>, raw_id: u32, key: Value<'a>) -> Result<Vec<u8>, Halt<'a>> {
    let mut store_key = Vec::with_capacity(96);
    store_key.extend(map_prefix(raw_id));
    heap.encode(key, &mut store_key).map(|()| store_key)
}

pub(super) fn metadata_value<'a>(heap: Heap<'a>, metadata: &Metadata) -> Value<'a> {
    let entry = |(&id, record): (&i64, &Record)| {
        [Value::small(id), heap.tuple(&[record.raw_id.into(), record.count, record.size].map(Value::small))]
    };
    Map::from_sorted(heap, &Vec::from_iter(metadata.iter().flat_map(entry))).into()
}

impl<'m, 'a> Tree<'m, 'a> {
    #[inline]
    pub(super) fn new(heap: Heap<'a>, ledger: &'m mut dyn Ledger, address: &'a Address) -> Self {
        Self { heap, ledger, address }
    }

    pub(super) fn address(&self) -> &'a Address {
        self.address
    }

    pub(super) fn contains(&mut self, key: &[u8]) -> Result<bool, Halt<'a>> {
        self.heap.spend(Work::Entry(key.len()))?;
        Ok(self.ledger.store_get(self.address, key).is_some())
    }

    pub(super) fn value(&mut self, key: &[u8]) -> Result<Option<Value<'a>>, Halt<'a>> {
        self.heap.spend(Work::Entry(key.len()))?;
        self.ledger.store_get(self.address, key).map(|encoded| decode(self.heap, encoded)).transpose()
    }

    pub(super) fn metadata(&mut self) -> Result<Metadata, Halt<'a>> {
        let record = |[id, fields]: [Value<'a>; 2]| {
            let &[raw_id, count, size] = fields.as_tuple()? else { return None };
            let (raw_id, count, size) = (raw_id.as_small()?.try_into().ok()?, count.as_small()?, size.as_small()?);
            Some((id.as_small()?, Record { raw_id, count, size }))
        };
        let map = self.value(METADATA_KEY)?.unwrap_or(Value::EMPTY_MAP).as_map();
        map.and_then(|map| map.entries().map(record).collect()).ok_or(UNREADABLE)
    }

    /// A map's entries, in the order of their store keys.
    pub(super) fn raw_entries(&mut self, raw_id: u32) -> Result<Vec<RawEntry<'a>>, Halt<'a>> {
        let (heap, prefix, mut entries) = (self.heap, map_prefix(raw_id), Vec::new());
        self.ledger.store_scan(self.address, &prefix, &mut |key, value| {
            let bytes = key.len() + value.len();
            let has_room =
                heap.spend(Work::Record(bytes)).and_then(|()| heap.reserve(bytes + size_of_val(&*entries))).is_ok();
            entries.extend(has_room.then(|| [heap.slice(&key[prefix.len()..]), heap.slice(value)]));
            has_room
        });
        heap.spend(Work::OfHost(self.ledger.take_unpriced_work()))?;
        heap.check().map(|()| entries)
    }

    pub(super) fn map(&mut self, raw_id: u32) -> Result<Map<'a>, Halt<'a>> {
        let heap = self.heap;
        let decoded =
            self.raw_entries(raw_id)?.into_iter().map(|[key, value]| Ok([decode(heap, key)?, decode(heap, value)?]));
        let entries = order::sorted_totally(heap, decoded.collect::<Result<_, Halt<'a>>>()?);
        heap.check()?;
        Ok(Map::from_sorted(heap, entries.unwrap_or_default().as_flattened()))
    }

    /// An empty value deletes the key.
    pub(super) fn put(&mut self, key: &[u8], value: &[u8]) -> Result<(), Halt<'a>> {
        self.heap.spend(Work::Storing(key.len() + value.len()))?;
        self.ledger.store_put(self.address, key, value);
        Ok(())
    }

    pub(super) fn put_entry(&mut self, raw_id: u32, [key, value]: RawEntry<'_>) -> Result<(), Halt<'a>> {
        let mut store_key = smallvec::SmallVec::<[u8; 96]>::from_slice(&map_prefix(raw_id));
        store_key.extend_from_slice(key);
        self.put(&store_key, value)
    }
}

pub(super) fn decode<'a>(heap: Heap<'a>, encoded: &[u8]) -> Result<Value<'a>, Halt<'a>> {
    heap.count_decoding(encoded)?;
    heap.decode(encoded).or(Err(UNREADABLE))
}
