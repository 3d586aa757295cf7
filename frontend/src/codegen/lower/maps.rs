//! Map literals and updates.

use super::{Body, Machine};
use crate::codegen::ir::Value;
use crate::typed::{ExprId, KeyUpdate, TypeId};

impl<M: Machine> Body<'_, '_, '_, M> {
    /// The entries are put last first, so of two equal keys the first counts.
    pub(super) fn map_literal(&mut self, expr: ExprId, entries: &[(ExprId, ExprId)]) -> Value {
        let is_fate = self.is_fate();
        // Before Sophia 6 each entry is a call that takes the later ones as its first argument, and the value as its last.
        let postponed = usize::from(!is_fate && self.order().is_tail(expr));
        let mut evaluated = vec![(None, None); entries.len()];
        for (early, &(key, value)) in evaluated.iter_mut().zip(entries).skip(postponed) {
            *early = (Some(self.value(value)), is_fate.then(|| self.value(key)));
        }
        let ty = self.type_of(expr);
        let empty = M::empty_map(self, ty);
        entries.iter().zip(evaluated).rev().fold(empty, |map, (entry, (value, key))| {
            let key = key.unwrap_or_else(|| self.value(entry.0));
            let value = value.unwrap_or_else(|| self.value(entry.1));
            M::put(self, map, key, value)
        })
    }

    pub(super) fn update_map(&mut self, expr: ExprId, map: ExprId, updates: &[KeyUpdate]) -> Value {
        let ty = self.type_of(map);
        if self.is_fate() {
            // Every update sees the original map, and they are applied last first.
            let original = self.value(map);
            let mut entries = Vec::new();
            for update in updates {
                let value = update.old.is_none().then(|| self.value(update.value));
                entries.push(self.updated_entry(ty, original, update, value));
            }
            return entries.into_iter().rev().fold(original, |map, (key, value)| M::put(self, map, key, value));
        }
        // Each update is a call that takes the one before as its first argument, and the value as its last.
        let mut values = vec![None; updates.len()];
        for (index, update) in updates.iter().enumerate().rev().skip(usize::from(self.order().is_tail(expr))) {
            values[index] = update.old.is_none().then(|| self.value(update.value));
        }
        let original = self.value(map);
        updates.iter().zip(values).fold(original, |map, (update, value)| {
            let (key, value) = self.updated_entry(ty, map, update, value);
            M::put(self, map, key, value)
        })
    }

    /// `value` is the new value, if it is evaluated already.
    fn updated_entry(&mut self, ty: TypeId, map: Value, update: &KeyUpdate, value: Option<Value>) -> (Value, Value) {
        let key = self.value(update.key);
        if let Some(local) = update.old {
            let default = update.default.map(|default| self.value(default));
            let old = self.at(update.span, |body| M::look_up(body, ty, map, key, default));
            self.locals.insert(local, old);
        }
        (key, value.unwrap_or_else(|| self.value(update.value)))
    }
}
