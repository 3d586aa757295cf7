//! Checks of a store that share no code with the commit, which every engine has in common.

use std::collections::BTreeMap;

use aevm_abi::{Protocol, fate::Value};
use aevm_vm::fate::testing::PlainState;

use super::TWIN;
use crate::fuzz::statistics::Statistics;

/// The first part of a result whose other parts are the registers from 1 on.
pub(super) const MIRROR: &[u8] = b"registers";

/// A map with an encoding of this length is kept outside the value that holds it.
const LARGE_MAP_BYTES: usize = 100;

type Entries = Vec<(Value, Value)>;

struct StoredMap {
    count: i64,
    entries: Entries,
}

#[derive(Default)]
struct Store {
    registers: BTreeMap<Vec<u8>, Value>,
    maps: BTreeMap<i64, StoredMap>,
}

/// `mirror` is the result of the call that left the stores so.
pub(super) fn check(
    state: &PlainState,
    protocol: Protocol,
    mirror: Option<&[u8]>,
    statistics: &mut Statistics,
) -> Result<(), String> {
    for (address, raw) in &state.stores {
        let wrong = |what| format!("the store of {} is wrong: {what}", hex::encode(&address[..4]));
        // A value can be too deep for the trees that tools use.
        let Some(store) = Store::read(raw).map_err(wrong)? else { continue };
        store.check_references(protocol).map_err(wrong)?;
        if let Some(Ok(Value::Tuple(parts))) = mirror.filter(|_| *address != TWIN).map(Value::decode)
            && let [Value::String(first), registers @ ..] = &parts[..]
            && first == MIRROR
        {
            store.check_contents(registers).map_err(wrong)?;
        }
        statistics.audited = [statistics.audited[0] + 1, statistics.audited[1] + store.maps.len() as u64];
    }
    Ok(())
}

impl Store {
    fn read(raw: &BTreeMap<Vec<u8>, Vec<u8>>) -> Result<Option<Self>, String> {
        let (mut store, mut by_raw_id) = (Self::default(), BTreeMap::<i64, Entries>::new());
        for (key, value) in raw {
            match (&key[..], Value::decode(value)) {
                (&[1, a, b, c, d], _) => _ = by_raw_id.insert(u32::from_be_bytes([a, b, c, d]).into(), Vec::new()),
                (_, Err(_)) => return Ok(None),
                (&[1, a, b, c, d, ref key @ ..], Ok(value)) => {
                    let Ok(key) = Value::decode(key) else { return Ok(None) };
                    let entries = by_raw_id.get_mut(&u32::from_be_bytes([a, b, c, d]).into());
                    entries.ok_or("an entry belongs to no map")?.push((key, value));
                }
                (_, Ok(value)) => _ = store.registers.insert(key.clone(), value),
            }
        }
        let Some(Value::Map(metadata)) = store.registers.remove(&[0, 0][..]) else {
            return Err("it has no metadata".to_owned());
        };
        for (id, record) in &metadata {
            let fields = if let Value::Tuple(fields) = record { fields.iter().map(small).collect() } else { None };
            let (Some(id), Some(&[raw_id, count, size])) = (small(id), Option::<Vec<_>>::as_deref(&fields)) else {
                return Err(format!("{record} is no record"));
            };
            let entries = by_raw_id.remove(&raw_id).ok_or(format!("map {id} has no entries of its own"))?;
            if entries.len() as i64 != size {
                return Err(format!("map {id} has {} entries, and the size {size}", entries.len()));
            }
            store.maps.insert(id, StoredMap { count, entries });
        }
        by_raw_id.keys().next().map_or(Ok(Some(store)), |raw_id| Err(format!("no map has the raw id {raw_id}")))
    }

    fn check_references(&self, protocol: Protocol) -> Result<(), String> {
        let values = self.maps.values().flat_map(|map| &map.entries).map(|(_, value)| value);
        let (mut unseen, mut counts) = (Vec::from_iter(self.registers.values().chain(values)), BTreeMap::new());
        while let Some(value) = unseen.pop() {
            match value {
                Value::StoreMap(id) => *counts.entry(id.to_i64().unwrap_or(i64::MAX)).or_insert(0) += 1,
                Value::Tuple(parts) | Value::List(parts) | Value::Variant { values: parts, .. } => unseen.extend(parts),
                Value::Map(_) if value.encode().is_ok_and(|encoded| encoded.len() >= LARGE_MAP_BYTES) => {
                    return Err(format!("the large map {value} has stayed inline"));
                }
                Value::Map(entries) => unseen.extend(entries.iter().map(|(_, value)| value)),
                _ => {}
            }
        }
        for (id, map) in &self.maps {
            let found = counts.remove(id).unwrap_or(0);
            // Lima goes on counting an inner map that was replaced in place.
            if map.count < found.max(1) || map.count > found && protocol > Protocol::Lima {
                return Err(format!("map {id} occurs {found} times, and has the count {}", map.count));
            }
        }
        counts.keys().next().map_or(Ok(()), |id| Err(format!("map {id} is referred to, and gone")))
    }

    fn check_contents(&self, registers: &[Value]) -> Result<(), String> {
        for (number, expected) in (1..).zip(registers) {
            let found = self.registers.get(&[0, number][..]).map(|stored| self.unfolded(stored));
            if found.as_ref().map(Value::encode) != Some(expected.encode()) {
                let found = found.map_or("nothing".to_owned(), |found| found.to_string());
                return Err(format!("the call saw {expected} in register {number}, which holds {found}"));
            }
        }
        Ok(())
    }

    /// The references must have been checked.
    fn unfolded(&self, value: &Value) -> Value {
        let all = |parts: &[Value]| parts.iter().map(|part| self.unfolded(part)).collect();
        let map = |entries: &Entries| {
            Value::Map(entries.iter().map(|(key, value)| (key.clone(), self.unfolded(value))).collect())
        };
        match value {
            Value::StoreMap(id) => map(&self.maps[&id.to_i64().unwrap_or(i64::MAX)].entries),
            Value::Map(entries) => map(entries),
            Value::Tuple(parts) => Value::Tuple(all(parts)),
            Value::List(items) => Value::List(all(items)),
            Value::Variant { arities, tag, values } => {
                Value::Variant { arities: arities.clone(), tag: *tag, values: all(values) }
            }
            leaf => leaf.clone(),
        }
    }
}

fn small(value: &Value) -> Option<i64> {
    if let Value::Integer(integer) = value { integer.to_i64() } else { None }
}
