//! Map literals, look-ups and updates.

use aevm_abi::Primop;

use super::Body;
use crate::codegen::ir::{Exit, Type as IrType, Value};
use crate::codegen::source_map::Failure;
use crate::typed::{ExprId, KeyUpdate, Type, TypeId};

impl Body<'_, '_, '_> {
    fn key_and_value(&self, map: TypeId) -> (TypeId, TypeId) {
        if let Type::Map(key, value) = *self.view(map) { (key, value) } else { (TypeId::INT, TypeId::INT) }
    }

    pub(super) fn empty_map(&mut self, ty: TypeId) -> Value {
        let (key, value) = self.key_and_value(ty);
        let typereps = [value, key].map(|part| self.typerep_value(part));
        self.primop(Primop::MapEmpty, &[typereps[1], typereps[0]], IrType::Word)
    }

    fn put(&mut self, map: Value, key: Value, value: Value) -> Value {
        self.primop(Primop::MapPut, &[map, key, value], IrType::Word)
    }

    /// The entries are put last first, so of two equal keys the first counts.
    pub(super) fn map_literal(&mut self, expr: ExprId, entries: &[(ExprId, ExprId)]) -> Value {
        let is_fate = self.is_fate();
        // On the AEVM each entry is a call that takes the later ones as its first argument, and the value as its last.
        let postponed = usize::from(!is_fate && self.order().is_tail(expr));
        let mut evaluated = vec![(None, None); entries.len()];
        for (early, &(key, value)) in evaluated.iter_mut().zip(entries).skip(postponed) {
            *early = (Some(self.value(value)), is_fate.then(|| self.value(key)));
        }
        let ty = self.type_of(expr);
        let empty = self.empty_map(ty);
        entries.iter().zip(evaluated).rev().fold(empty, |map, (entry, (value, key))| {
            let key = key.unwrap_or_else(|| self.value(entry.0));
            let value = value.unwrap_or_else(|| self.value(entry.1));
            self.put(map, key, value)
        })
    }

    /// `map[key]` or `map[key = default]`.
    pub(super) fn map_index(&mut self, expr: ExprId, map: ExprId, key: ExprId, default: Option<ExprId>) -> Value {
        let parts: Vec<ExprId> = [map, key].into_iter().chain(default).collect();
        let (ty, parts) = (self.type_of(map), self.values(&parts, self.order().call(expr)));
        self.look_up(self.key_and_value(ty).1, parts[0], parts[1], parts.get(2).copied())
    }

    /// Fails if the key is missing and there is no default.
    pub(super) fn look_up(&mut self, value_type: TypeId, map: Value, key: Value, default: Option<Value>) -> Value {
        let ty = self.unit.ir_type(value_type);
        let found = self.primop(Primop::MapGet, &[map, key], IrType::Ref);
        let is_found = self.head(found);
        self.code.merge(ty, |code, join| {
            let missing =
                default.map_or(Exit::Fail(Failure::KeyNotInMap), |default| Exit::Jump(join, [default][..].into()));
            code.exit_unless(is_found, missing);
            let value = code.field(found, 1, ty);
            code.jump(join, &[value]);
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
            return entries.into_iter().rev().fold(original, |map, (key, value)| self.put(map, key, value));
        }
        // Each update is a call that takes the one before as its first argument, and the value as its last.
        let mut values = vec![None; updates.len()];
        for (index, update) in updates.iter().enumerate().rev().skip(usize::from(self.order().is_tail(expr))) {
            values[index] = update.old.is_none().then(|| self.value(update.value));
        }
        let original = self.value(map);
        updates.iter().zip(values).fold(original, |map, (update, value)| {
            let (key, value) = self.updated_entry(ty, map, update, value);
            self.put(map, key, value)
        })
    }

    /// `value` is the new value, if it is evaluated already.
    fn updated_entry(&mut self, ty: TypeId, map: Value, update: &KeyUpdate, value: Option<Value>) -> (Value, Value) {
        let key = self.value(update.key);
        if let Some(local) = update.old {
            let default = update.default.map(|default| self.value(default));
            let old = self.at(update.span, |body| body.look_up(body.key_and_value(ty).1, map, key, default));
            self.locals.insert(local, old);
        }
        (key, value.unwrap_or_else(|| self.value(update.value)))
    }
}
