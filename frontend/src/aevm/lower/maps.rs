//! Maps.

use aevm_abi::Primop;

use super::Body;
use crate::aevm::ir::{Exit, Type as IrType, Value};
use crate::codegen::source_map::Failure;
use crate::typed::{Type, TypeId};

impl Body<'_, '_, '_> {
    pub(super) fn key_and_value(&self, map: TypeId) -> (TypeId, TypeId) {
        if let Type::Map(key, value) = *self.view(map) { (key, value) } else { (TypeId::INT, TypeId::INT) }
    }

    pub(super) fn empty_map(&mut self, ty: TypeId) -> Value {
        let (key, value) = self.key_and_value(ty);
        let typereps = [value, key].map(|part| self.typerep_value(part));
        self.primop(Primop::MapEmpty, &[typereps[1], typereps[0]], IrType::Word)
    }

    pub(super) fn put(&mut self, map: Value, key: Value, value: Value) -> Value {
        self.primop(Primop::MapPut, &[map, key, value], IrType::Word)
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
}
