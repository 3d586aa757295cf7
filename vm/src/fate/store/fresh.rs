//! The first step of a commit: large maps and changed store maps take fresh ids.

use aevm_abi::Protocol;

use super::{commit::Dirty, counts::check_order, layout::Metadata};
use crate::fate::{
    halt::Halt,
    value::{
        Blob, Heap, HeapVec, StoreMap, Value, View,
        map::Map,
        order,
        rewrite::{Opened, Rewriter, rewrite},
    },
    walk::Survey,
};

/// A map whose encoding has this many bytes moves out of its register.
const LARGE_MAP_BYTES: usize = 100;

/// A map that has taken a fresh id.
#[derive(Clone, Copy)]
pub(super) struct FreshMap<'a> {
    pub(super) id: i64,
    /// The stored map that it is derived from, if any. `entries` are then the changes.
    pub(super) parent: Option<Value<'a>>,
    pub(super) entries: Map<'a>,
    /// Whether it is known that its values hold no maps.
    pub(super) is_flat: bool,
}

pub(super) struct IdGiver<'b, 'a> {
    heap: Heap<'a>,
    protocol: Protocol,
    /// The ids and raw ids of the old metadata that `next` has not passed, from the highest.
    used: HeapVec<'a, i64>,
    next: i64,
    maps: HeapVec<'a, FreshMap<'a>>,
    buffer: &'b mut Vec<u8>,
}

/// What is remembered of a map while its values are processed.
pub(super) struct Pending<'a> {
    /// The id and the parent of a derived map.
    derived: Option<(i64, Value<'a>)>,
    /// Its entries as they were, unless it is flat.
    original: Option<Map<'a>>,
}

impl<'b, 'a> IdGiver<'b, 'a> {
    #[inline]
    pub(super) fn new(heap: Heap<'a>, protocol: Protocol, old: Metadata<'_>, buffer: &'b mut Vec<u8>) -> Self {
        let mut used = heap.vec(2 * old.0.len());
        old.0.iter().rev().flat_map(|record| [record.id, record.raw_id.into()]).for_each(|id| used.push(id));
        used.sort_unstable_by(|a, b| b.cmp(a));
        Self { heap, protocol, used, next: 0, maps: heap.vec(4), buffer }
    }

    /// Gives the maps in a register their ids.
    #[inline]
    pub(super) fn process(&mut self, register: &mut Dirty<'a>) -> Result<(), Halt<'a>> {
        if register.survey.is_none_or(|survey| survey.has_inner_map) {
            register.value = rewrite(self.heap, register.value, self)?;
        } else if let Some((map, derived)) = self.entries_of(register.value.view()) {
            register.value = self.close(map, Pending { derived, original: None })?;
            // A map that stays has just been encoded, to find that out.
            register.encoded = register.value.is(map.into()).then(|| self.heap.slice(self.buffer));
        }
        Ok(())
    }

    /// The maps that have taken fresh ids, by those.
    #[inline]
    pub(super) fn into_maps(mut self) -> &'a [FreshMap<'a>] {
        self.maps.sort_unstable_by_key(|map| map.id);
        self.maps.leak()
    }

    /// The entries of a map that may take a fresh id. A derived map takes it here, before its values.
    #[inline(always)]
    fn entries_of(&mut self, view: View<'a>) -> Option<(Map<'a>, Option<(i64, Value<'a>)>)> {
        match view {
            View::Map(map) => Some((map, None)),
            View::StoreMap(map) if !map.changes.is_empty() => Some((map.changes, Some((self.fresh_id(), map.id)))),
            _ => None,
        }
    }

    fn is_large(&mut self, map: Map<'a>) -> Result<bool, Halt<'a>> {
        self.buffer.clear();
        self.heap.encode(map.into(), self.buffer).map(|()| self.buffer.len() >= LARGE_MAP_BYTES)
    }

    fn fresh_id(&mut self) -> i64 {
        while let Some(&used) = self.used.last().filter(|&&used| used <= self.next) {
            self.used.pop();
            self.next += i64::from(used == self.next);
        }
        self.next += 1;
        self.next - 1
    }
}

impl<'a> Rewriter<'a> for IdGiver<'_, 'a> {
    type Note = Pending<'a>;

    fn open(&mut self, value: Value<'a>) -> Result<Opened<'a, Pending<'a>>, Halt<'a>> {
        let view = value.view();
        if matches!(view, View::NonValue | View::Blob(Blob::Bytearray, _)) && !value.is(Value::DELETED) {
            return Err(Halt::Abort("a void or a bytearray cannot be stored"));
        }
        let Some((map, derived)) = self.entries_of(view) else { return Ok(Opened::Kept) };
        // The order of the values shows only in the ids that they take.
        if Survey::of(self.heap, map.into())?.is_some_and(|survey| !survey.has_inner_map) {
            return Ok(Opened::Flat(map, Pending { derived, original: None }));
        }
        let entries = order::in_old_order(self.heap, map);
        self.heap.check()?;
        let entries = entries.ok_or(Halt::Abort("a map whose keys have no encoding cannot be stored"))?;
        Ok(Opened::Entries(map, entries, Pending { derived, original: Some(map) }))
    }

    fn close(&mut self, entries: Map<'a>, Pending { derived, original }: Pending<'a>) -> Result<Value<'a>, Halt<'a>> {
        if let Some(original) = original {
            // A value changes only by taking fresh ids.
            let changed = original.entries().zip(entries.entries()).filter(|(old, new)| !old[1].is(new[1]));
            check_order(self.protocol, entries.len(), || changed.count() >= 2)?;
        }
        let (id, parent) = match derived {
            Some((id, parent)) => (id, Some(parent)),
            None if self.is_large(entries)? => (self.fresh_id(), None),
            None => return Ok(entries.into()),
        };
        self.maps.push(FreshMap { id, parent, entries, is_flat: original.is_none() });
        Ok(self.heap.store_map(StoreMap { id: Value::small(id), changes: Map::EMPTY }))
    }
}
