//! Where registers, maps and their metadata lie among a contract's store keys.

use std::cmp::Ordering;

use aevm_abi::{
    Address,
    fate::stream::{Token, put_limbs, put_token},
};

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

/// One key of one contract's store.
#[derive(Clone, Copy, Eq, PartialOrd, Ord)]
pub(super) struct Name<'a> {
    /// The key's last seven bytes, and its length if it has no more. They tell most keys apart, and are all of a register's.
    ending: u64,
    pub(super) address: &'a Address,
    pub(super) key: &'a [u8],
}

/// The store maps of one contract, by ascending id.
#[derive(Clone, Copy)]
pub(super) struct Metadata<'a>(pub(super) &'a [Record]);

#[derive(Clone, Copy)]
pub(super) struct Record {
    pub(super) id: i64,
    /// Where its entries are. An update in place gives a map a new id, and keeps this.
    pub(super) raw_id: u32,
    /// How often the id occurs in registers and entries.
    pub(super) count: i64,
    pub(super) size: i64,
}

/// A value from the store.
#[derive(Clone, Copy)]
pub(super) struct Stored<'a> {
    pub(super) value: Value<'a>,
    /// False only if it surely holds no store map.
    pub(super) may_refer: bool,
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

#[inline]
pub(super) fn put_entry_key<'a>(
    heap: Heap<'a>,
    raw_id: u32,
    key: Value<'a>,
    out: &mut Vec<u8>,
) -> Result<(), Halt<'a>> {
    out.extend_from_slice(&map_prefix(raw_id));
    heap.encode(key, out)
}

impl<'a> Name<'a> {
    const ENDING_BYTES: usize = 7;

    #[inline(always)]
    pub(super) fn new(address: &'a Address, key: &'a [u8]) -> Self {
        let ending = match key.last_chunk() {
            Some(&last) => u64::from_le_bytes(last) | 0xff,
            None => key.iter().fold(0, |ending, &byte| (ending | u64::from(byte)) << 8) | key.len() as u64,
        };
        Self { ending, address, key }
    }

    /// By contract, and then by ascending number.
    #[inline]
    pub(super) fn cmp_as_registers(&self, other: &Self) -> Ordering {
        if self.address == other.address {
            self.key.len().cmp(&other.key.len()).then_with(|| self.key.iter().cmp(other.key))
        } else {
            self.address.iter().cmp(other.address)
        }
    }
}

impl PartialEq for Name<'_> {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.ending == other.ending
            && self.address == other.address
            && (self.key.len() <= Self::ENDING_BYTES || self.key == other.key)
    }
}

impl Metadata<'_> {
    #[inline]
    pub(super) fn get(self, id: i64) -> Result<Record, Halt<'static>> {
        self.find(id).map_or_else(|| Err(UNKNOWN_MAP), Ok)
    }

    #[inline]
    pub(super) fn find(self, id: i64) -> Option<Record> {
        self.0.binary_search_by_key(&id, |record| record.id).ok().map(|place| self.0[place])
    }

    /// Appends its encoding: that of a map from the id to a tuple of the other three.
    pub(super) fn encode(self, out: &mut Vec<u8>) {
        // Neither kind of token can fail.
        _ = put_token(out, &Token::Map { len: self.0.len(), is_sorted: true });
        let put = |out: &mut Vec<u8>, number: i64| put_limbs(out, number < 0, &[number.unsigned_abs()]);
        for &Record { id, raw_id, count, size } in self.0 {
            put(out, id);
            _ = put_token(out, &Token::Tuple(3));
            [raw_id.into(), count, size].into_iter().for_each(|number| put(out, number));
        }
    }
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

    pub(super) fn value(&mut self, key: &[u8]) -> Result<Option<Stored<'a>>, Halt<'a>> {
        self.heap.spend(Work::Entry(key.len()))?;
        self.ledger.store_get(self.address, key).map(|encoded| decode(self.heap, encoded)).transpose()
    }

    pub(super) fn metadata(&mut self) -> Result<Metadata<'a>, Halt<'a>> {
        let record = |[id, fields]: [Value<'a>; 2]| {
            let &[raw_id, count, size] = fields.as_tuple()? else { return None };
            let (raw_id, count, size) = (raw_id.as_small()?.try_into().ok()?, count.as_small()?, size.as_small()?);
            Some(Record { id: id.as_small()?, raw_id, count, size })
        };
        let Some(map) = self.value(METADATA_KEY)?.map_or(Value::EMPTY_MAP, |stored| stored.value).as_map() else {
            return Err(UNREADABLE);
        };
        let mut records = self.heap.vec(map.len());
        for entry in map.entries() {
            let Some(record) = record(entry) else { return Err(UNREADABLE) };
            records.push(record);
        }
        Ok(Metadata(records.leak()))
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
        let decoded = self
            .raw_entries(raw_id)?
            .into_iter()
            .map(|[key, value]| Ok([decode(heap, key)?.value, decode(heap, value)?.value]));
        let entries = order::sorted_totally(heap, decoded.collect::<Result<_, Halt<'a>>>()?);
        heap.check()?;
        Ok(Map::from_sorted(heap, entries.unwrap_or_default().as_flattened()))
    }

    /// An empty value deletes the key.
    #[inline]
    pub(super) fn put(&mut self, key: &[u8], value: &[u8]) -> Result<(), Halt<'a>> {
        self.heap.spend(Work::Storing(key.len() + value.len()))?;
        self.ledger.store_put(self.address, key, value);
        Ok(())
    }
}

#[inline]
pub(super) fn decode<'a>(heap: Heap<'a>, encoded: &[u8]) -> Result<Stored<'a>, Halt<'a>> {
    heap.count_decoding(encoded)?;
    heap.decode_stored(encoded).map(|(value, may_refer)| Stored { value, may_refer }).map_err(|_| UNREADABLE)
}
