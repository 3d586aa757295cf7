//! The first step of a commit: large maps and changed store maps take fresh ids.

use aevm_abi::Protocol;

use super::{counts::check_order, layout::Metadata};
use crate::fate::{
    halt::Halt,
    value::{
        Blob, Heap, StoreMap, Value, View,
        map::Map,
        order,
        rewrite::{Opened, Rewriter},
    },
};

/// A map whose encoding has this many bytes moves out of its register.
const LARGE_MAP_BYTES: usize = 100;

/// A map that has taken a fresh id.
pub(super) struct FreshMap<'a> {
    pub(super) id: i64,
    /// The stored map that it is derived from, if any. `entries` are then the changes.
    pub(super) parent: Option<Value<'a>>,
    pub(super) entries: Map<'a>,
}

pub(super) struct IdGiver<'a> {
    heap: Heap<'a>,
    protocol: Protocol,
    /// The ids and raw ids of the old metadata that `next` has not passed, from the highest.
    used: Vec<i64>,
    next: i64,
    pub(super) maps: Vec<FreshMap<'a>>,
}

/// What is remembered of a map while its values are processed.
pub(super) struct Pending<'a> {
    /// The id and the parent of a derived map.
    derived: Option<(i64, Value<'a>)>,
    original: Map<'a>,
}

impl<'a> IdGiver<'a> {
    pub(super) fn new(heap: Heap<'a>, protocol: Protocol, old: &Metadata) -> Self {
        let mut used: Vec<_> = old.iter().flat_map(|(&id, record)| [id, record.raw_id.into()]).collect();
        used.sort_unstable_by(|a, b| b.cmp(a));
        Self { heap, protocol, used, next: 0, maps: Vec::new() }
    }

    fn fresh_id(&mut self) -> i64 {
        while let Some(used) = self.used.pop_if(|used| *used <= self.next) {
            self.next += i64::from(used == self.next);
        }
        self.next += 1;
        self.next - 1
    }
}

impl<'a> Rewriter<'a> for IdGiver<'a> {
    type Note = Pending<'a>;

    fn open(&mut self, value: Value<'a>) -> Result<Opened<'a, Pending<'a>>, Halt<'a>> {
        let (map, derived) = match value.view() {
            View::Map(map) => (map, None),
            View::StoreMap(map) if !map.changes.is_empty() => (map.changes, Some((self.fresh_id(), map.id))),
            View::NonValue if value.is(Value::DELETED) => return Ok(Opened::Kept),
            View::NonValue | View::Blob(Blob::Bytearray, _) => {
                return Err(Halt::Abort("a void or a bytearray cannot be stored"));
            }
            _ => return Ok(Opened::Kept),
        };
        let entries = order::in_old_order(self.heap, map);
        self.heap.check()?;
        let entries = entries.ok_or(Halt::Abort("a map whose keys have no encoding cannot be stored"))?;
        Ok(Opened::Entries(map, entries, Pending { derived, original: map }))
    }

    fn close(&mut self, entries: Map<'a>, Pending { derived, original }: Pending<'a>) -> Result<Value<'a>, Halt<'a>> {
        // A value changes only by taking fresh ids.
        let changed = original.entries().zip(entries.entries()).filter(|(old, new)| !old[1].is(new[1]));
        check_order(self.protocol, entries.len(), || changed.count() >= 2)?;
        let (id, parent) = match derived {
            Some((id, parent)) => (id, Some(parent)),
            None if self.heap.encoded(entries.into())?.len() >= LARGE_MAP_BYTES => (self.fresh_id(), None),
            None => return Ok(entries.into()),
        };
        self.maps.push(FreshMap { id, parent, entries });
        Ok(self.heap.store_map(StoreMap { id: Value::small(id), changes: Map::EMPTY }))
    }
}
