//! Looking into maps.

use aevm_abi::fate::FateVersion;
use rustc_hash::FxHashSet;

use super::{Body, Unit};
use crate::fate::ir::{ANY, Constant, Op, Query, Value};
use crate::fate::types::MAX_PARTS;
use crate::limits::MAX_TYPE_SIZE;
use crate::typed::{Type, TypeId};

/// How far into a record to look for a part that can be told from a constant.
const MAX_PROBED_DEPTH: usize = 3;
const MAX_PROBED_FIELDS: usize = 8;

impl Unit<'_, '_> {
    /// Finds the maps that may be in the store. Only Ceres charges for a look-up there.
    pub(super) fn find_stored_maps(&mut self) {
        let mut seen = FxHashSet::default();
        let mut pending = Vec::from_iter((self.compilation.target >= FateVersion::Vm8).then_some(self.state));
        while let Some(ty) = pending.pop() {
            if !seen.insert(ty) || seen.len() > MAX_TYPE_SIZE {
                continue;
            }
            let types = &mut self.compilation.types;
            pending.extend(types[ty].arguments());
            pending.extend(types.fields(ty).into_iter().flatten());
            pending.extend(types.constructors(ty).into_iter().flatten().flatten());
            self.tables.stored_maps.extend(matches!(types[ty], Type::Map(..)).then_some(ty));
        }
    }
}

impl Body<'_, '_, '_> {
    /// `ty` is the map's type.
    pub(super) fn ask(&mut self, query: Query, ty: TypeId, operands: &[Value]) -> Value {
        let absent = match *self.view(ty) {
            Type::Map(_, value) if self.unit.tables.stored_maps.contains(&ty) => self.unlike_any(value, 0),
            _ => None,
        };
        self.code.op(Op::LookUp { query, absent }, operands)
    }

    /// `Map.lookup`, whose result has the type `option`.
    pub(super) fn optional_value(&mut self, ty: TypeId, map: Value, key: Value, option: TypeId) -> Value {
        let is_member = self.ask(Query::Member, ty, &[map, key]);
        let ((present, absent), join) = (self.code.branch(is_member), self.code.block(&[ANY]));
        self.code.enter(present);
        let value = self.ask(Query::Value, ty, &[map, key]);
        let some = self.construct(option, 1, &[value]);
        self.code.jump(join, &[some]);
        self.code.enter(absent);
        let none = self.construct(option, 0, &[]);
        self.code.jump(join, &[none]);
        self.code.enter(join);
        self.code.param(join, 0)
    }

    /// A constant that one cheap test tells from every value of the type: a scalar of another kind, a constructor that
    /// the type lacks, or a tuple that ends in one of those. Testing a list or a map would walk it.
    fn unlike_any(&mut self, ty: TypeId, depth: usize) -> Option<Value> {
        if let Some(constructors) = self.unit.types().constructors(ty) {
            let tag = u8::try_from(constructors.len()).ok().filter(|&tag| usize::from(tag) < MAX_PARTS)?;
            let arities = self.constants().add(Constant::Arities(vec![0; constructors.len() + 1].into()));
            return Some(self.constants().add(Constant::Variant { arities, tag, fields: Box::new([]) }));
        }
        match (self.unit.types().fields(ty).as_deref(), self.view(ty)) {
            (_, Type::List(_) | Type::Map(..) | Type::Function(..) | Type::Param(_)) => None,
            (_, Type::Int | Type::Char) => Some(self.constants().string(b"")),
            (None | Some([]), _) => Some(Value::Small(0)),
            (Some(_), _) if depth == MAX_PROBED_DEPTH => None,
            (Some(&[only]), _) => self.unlike_any(only, depth + 1),
            (Some(fields), _) => fields.iter().take(MAX_PROBED_FIELDS).enumerate().find_map(|(index, &field)| {
                let mut parts = vec![Value::Small(0); index];
                parts.push(self.unlike_any(field, depth + 1)?);
                Some(self.constants().add(Constant::Tuple(parts.into())))
            }),
        }
    }
}
