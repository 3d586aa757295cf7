//! Replacing store maps by their contents, so that a value can leave its contract.

use super::Store;
use crate::fate::{
    halt::Halt,
    value::{
        Value, View,
        map::Map,
        rewrite::{Opened, Rewriter, rewrite},
    },
    walk::{self, Rate},
};

struct Unfolder<'s, 'm, 'a>(&'s mut Store<'m, 'a>);

#[inline(never)]
pub(super) fn unfold<'a>(store: &mut Store<'_, 'a>, value: Value<'a>, rate: Rate) -> Result<Value<'a>, Halt<'a>> {
    let heap = store.stores.heap;
    if !store.meter.is_lima() {
        let walked = walk::price(heap, value, rate, store.meter.counter(), Some(store))?;
        store.meter.charge(walked.gas)?;
    }
    rewrite(heap, value, &mut Unfolder(store))
}

impl<'a> Rewriter<'a> for Unfolder<'_, '_, 'a> {
    type Note = ();

    fn open(&mut self, value: Value<'a>) -> Result<Opened<'a, ()>, Halt<'a>> {
        let map = match value.view() {
            View::Map(map) => map,
            View::StoreMap(map) => self.0.with_changes(map)?,
            _ => return Ok(Opened::Kept),
        };
        Ok(Opened::Entries(map, map.entries().collect(), ()))
    }

    fn close(&mut self, map: Map<'a>, (): ()) -> Result<Value<'a>, Halt<'a>> {
        Ok(map.into())
    }
}
