//! A name's pointers as values.

use aevm_abi::fate::{FateVersion, ObjectKind, Opcode};

use super::{Key, as_constructor, failed};
use crate::{
    allowance::Work,
    fate::{
        halt::Halt,
        value::{Heap, Value, map::Map},
    },
    ledger::Pointee,
};

/// The constructors of a pointee: an account, an oracle, a contract, a channel and, from VM 8 on, raw data.
fn arities(vm: FateVersion) -> &'static [u8] {
    if vm >= FateVersion::Vm8 { &[1; 5] } else { &[1; 4] }
}

/// The pointers in a map, by descending key.
pub(super) fn from_value<'a>(
    heap: Heap<'a>,
    vm: FateVersion,
    map: Value<'a>,
) -> Result<Vec<(Vec<u8>, Pointee)>, Halt<'a>> {
    let bad_pointer = || failed(Opcode::AensUpdate, "bad_pointer");
    let Some(map) = map.as_map() else {
        return Err(if map.as_store_map().is_some() {
            bad_pointer()
        } else {
            Halt::Abort("a name's pointers are no map")
        });
    };
    let mut pointers = Vec::new();
    for [key, value] in map.entries() {
        let key = key.as_string().ok_or_else(bad_pointer)?;
        heap.spend(Work::Entry(key.len() + Pointee::MAX_DATA_BYTES))?;
        pointers.push((key.to_vec(), pointee(vm, value)?.ok_or_else(bad_pointer)?));
    }
    pointers.sort_unstable_by(|(a, _), (b, _)| b.cmp(a));
    Ok(pointers)
}

fn pointee(vm: FateVersion, value: Value<'_>) -> Result<Option<Pointee>, Halt<'_>> {
    let Some((tag, &[target])) = as_constructor(value, arities(vm)).map(|it| (it.tag, it.values)) else {
        return Ok(None);
    };
    match [Pointee::Account, Pointee::Oracle, Pointee::Contract, Pointee::Channel].get(tag) {
        Some(kind) => Key::address(target).map(|key| key.exact().map(kind)).transpose(),
        None => Ok(target
            .as_bytes()
            .filter(|data| data.len() <= Pointee::MAX_DATA_BYTES)
            .map(|data| Pointee::Data(data.into()))),
    }
}

/// The map of pointers that have no key twice.
pub(super) fn to_value<'a>(
    heap: Heap<'a>,
    vm: FateVersion,
    pointers: &[(Vec<u8>, Pointee)],
) -> Result<Value<'a>, Halt<'a>> {
    let address = |key| heap.object(ObjectKind::Address, key);
    let mut map = Map::EMPTY;
    for (key, pointee) in pointers {
        let (tag, target) = match pointee {
            Pointee::Account(key) => (0, address(key)),
            Pointee::Oracle(key) => (1, address(key)),
            Pointee::Contract(key) => (2, address(key)),
            Pointee::Channel(key) => (3, address(key)),
            Pointee::Data(data) if vm >= FateVersion::Vm8 => (4, heap.bytes(data)),
            Pointee::Data(_) => return Err(failed(Opcode::AensLookup, "data_pointer_not_in_fate_vm_2")),
        };
        heap.spend(Work::Entry(key.len()))?;
        map = map.with(heap, heap.string(key), heap.constructor(arities(vm), tag, &[target]));
    }
    Ok(map.into())
}
