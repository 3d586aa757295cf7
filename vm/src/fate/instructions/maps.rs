//! Maps, in memory and in the store.

use aevm_abi::fate::Opcode;

use super::{Done, bad_arguments, operation_name};
use crate::{
    allowance::Work,
    fate::{
        contract::Instruction,
        halt::{Halt, Term},
        machine::Machine,
        value::{Heap, StoreMap, Value, View, map::Map, order},
    },
};

pub(crate) const ENTRY_CELLS: usize = 2;

/// Lima lists a larger map in the order of a hash table inside the reference's runtime.
const MAX_ORDERED_IN_LIMA: usize = 32;

pub(super) const NO_OLD_ORDER: Halt<'static> =
    Halt::Unspecified("Lima would order keys that hold a changed store map, or no value");

#[derive(Clone, Copy)]
enum AnyMap<'a> {
    Plain(Map<'a>),
    Stored(StoreMap<'a>),
}

/// What an instruction gives for a map in memory, a key, and a value or default, unless that is an error. There must be
/// no void about.
#[inline(always)]
pub fn on_plain_map<'a>(heap: Heap<'a>, opcode: Opcode, [map, key, value]: [Value<'a>; 3]) -> Option<Value<'a>> {
    let map = map.as_map().filter(|_| !key.is(Value::UNSET) && !value.is(Value::UNSET))?;
    heap.check().ok()?;
    match opcode {
        Opcode::MapLookup => heap.attempt(|| map.get(heap, key)),
        Opcode::MapLookupD => Some(map.get(heap, key).unwrap_or(value)),
        Opcode::MapMember => Some(Value::boolean(map.get(heap, key).is_some())),
        Opcode::MapSize => Some(Value::count(map.len())),
        _ if key.as_map().is_some() || heap.reserve(0).is_err() => None,
        Opcode::MapUpdate => Some(map.with(heap, key, value).into()),
        _ => Some(map.without(heap, key).into()),
    }
}

fn any_map(value: Value<'_>) -> Option<AnyMap<'_>> {
    value.as_map().map(AnyMap::Plain).or_else(|| value.as_store_map().map(AnyMap::Stored))
}

/// The operand of an instruction that only reads a map.
fn expect_map<'a>(m: &Machine<'a>, i: Instruction<'a>, value: Value<'a>) -> Result<AnyMap<'a>, Halt<'a>> {
    any_map(value).ok_or_else(|| {
        let terms = [Term::Atom(operation_name(i.opcode)), Term::Value(value)];
        m.abort_in_lima(Halt::error("Operation {} expected a map as argument, got {}", terms))
    })
}

fn get<'a>(
    m: &mut Machine<'a>,
    i: Instruction<'a>,
    map: Value<'a>,
    key: Value<'a>,
) -> Result<Option<Value<'a>>, Halt<'a>> {
    match expect_map(m, i, map)? {
        AnyMap::Plain(map) => Ok(map.get(m.heap(), key)),
        AnyMap::Stored(map) => m.store().lookup(map, key),
    }
}

pub(super) fn empty<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    m.write(i, Map::EMPTY)?;
    m.meter().cells(ENTRY_CELLS)
}

pub(super) fn lookup<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [map, key] = m.sources(i)?;
    let value = get(m, i, map, key)?.filter(|value| !value.is(Value::VOID));
    m.write(i, value.ok_or_else(|| Halt::error("Maps: Key does not exist", []))?)
}

pub(super) fn lookup_or_default<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [map, key, default] = m.sources(i)?;
    let value = get(m, i, map, key)?.filter(|value| !value.is(Value::VOID));
    m.write(i, value.unwrap_or(default))
}

pub(super) fn member<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [map, key] = m.sources(i)?;
    let is_member = get(m, i, map, key)?.is_some();
    m.write(i, Value::boolean(is_member))
}

pub(super) fn size<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [map] = m.sources(i)?;
    let size = match expect_map(m, i, map)? {
        AnyMap::Plain(map) => Value::count(map.len()),
        AnyMap::Stored(map) => Value::small(m.store().len(map)?),
    };
    m.write(i, size)
}

pub(super) fn update<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let (operands @ [map, key, value], heap) = (m.sources(i)?, m.heap());
    let updated = match any_map(map) {
        Some(AnyMap::Plain(map)) if key.as_map().is_none() => map.with(heap, key, value).into(),
        Some(AnyMap::Stored(map)) => heap.store_map(StoreMap { changes: map.changes.with(heap, key, value), ..map }),
        _ => return Err(bad_arguments(i, &operands)),
    };
    m.write(i, updated)?;
    m.meter().cells(ENTRY_CELLS)
}

pub(super) fn delete<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let (operands @ [map, key], heap) = (m.sources(i)?, m.heap());
    let updated = match any_map(map) {
        Some(AnyMap::Plain(map)) if key.as_map().is_none() => map.without(heap, key).into(),
        Some(AnyMap::Stored(map)) => {
            heap.store_map(StoreMap { changes: map.changes.with(heap, key, Value::DELETED), ..map })
        }
        _ => return Err(bad_arguments(i, &operands)),
    };
    m.write(i, updated)
}

pub(super) fn from_list<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let ([list], heap) = (m.sources(i)?, m.heap());
    let mut map = Map::EMPTY;
    for item in heap.items(list.as_list().ok_or_else(|| bad_arguments(i, &[list]))?)? {
        match item.view() {
            View::Tuple(&[key, value]) => {
                heap.spend(Work::Passing(1 + map.len().max(1).ilog2() as usize / 2))?;
                heap.reserve(0)?;
                map = map.with(heap, key, value);
            }
            View::Tuple(_) => return Err(Halt::Abort("MAP_FROM_LIST met a tuple that is no pair")),
            _ => {}
        }
    }
    m.write(i, map)?;
    m.meter().cells(map.len() + 2)
}

pub(super) fn to_list<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let ([map], heap) = (m.sources(i)?, m.heap());
    let map = match expect_map(m, i, map)? {
        AnyMap::Plain(map) => map,
        AnyMap::Stored(map) => m.store().list(map)?,
    };
    heap.spend(Work::Visiting(2 * map.len()))?;
    let pairs =
        |entries: Vec<[Value<'a>; 2]>| heap.list(&Vec::from_iter(entries.iter().map(|entry| heap.tuple(entry))));
    let list = if !m.is_lima() {
        let is_sorted = order::has_comparable_keys(heap, map);
        pairs(is_sorted.then(|| map.entries().collect()).ok_or(Halt::Abort("the keys of a map cannot be compared"))?)
    } else if map.len() <= MAX_ORDERED_IN_LIMA {
        pairs(order::in_old_order(heap, map).ok_or(NO_OLD_ORDER)?)
    } else {
        // Whatever the order, a list that cannot be paid for is an error.
        m.meter().afford_cells(ENTRY_CELLS * map.len())?;
        let known = m.env().lima_map_orders.zip(heap.encoded(map.into()).ok());
        let list = known.and_then(|(table, map)| heap.decode(table.get(&map)?).ok());
        list.ok_or(Halt::Unspecified(
            "Lima would list a map of more than 32 keys, which is not in the network's table",
        ))?
    };
    m.write(i, list)?;
    m.meter().cells(ENTRY_CELLS * map.len())
}
