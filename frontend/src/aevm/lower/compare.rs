//! Equality and order, by structure, for every type.

use aevm_abi::Primop;
use aevm_abi::opcode::*;

use super::{Body, Helper};
use crate::aevm::ir::{Exit, Type as IrType, Value};
use crate::typed::{BinaryOp, Type, TypeId};

/// What is asked of two values. The answer is their difference, which is zero if they are equal.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Relation {
    Equality,
    /// The difference is negative if the first is less.
    Order,
}

impl Body<'_, '_, '_> {
    pub(super) fn comparison(&mut self, op: BinaryOp, ty: TypeId, a: Value, b: Value) -> Value {
        let relation =
            if matches!(op, BinaryOp::Equal | BinaryOp::NotEqual) { Relation::Equality } else { Relation::Order };
        let is_list = matches!(self.view(ty), Type::List(_));
        let is_word_enough = relation == Relation::Equality && is_list && (a == Value::NIL || b == Value::NIL);
        let ((less, greater), operands) = match self.word_order(ty) {
            Some(codes) => (codes, [a, b]),
            None if is_word_enough => ((SLT, SGT), [a, b]),
            None => ((SLT, SGT), [self.difference(relation, ty, a, b), Value::ZERO]),
        };
        let (code, is_negated) = match op {
            BinaryOp::Less | BinaryOp::GreaterOrEqual => (less, op != BinaryOp::Less),
            BinaryOp::Greater | BinaryOp::LessOrEqual => (greater, op != BinaryOp::Greater),
            _ => (EQ, op != BinaryOp::Equal),
        };
        let holds = self.code.machine(code, &operands);
        if is_negated { self.code.is_zero(holds) } else { holds }
    }

    /// The opcodes for less and greater, if the type's values are plain words. On the AEVM all of them are signed.
    fn word_order(&self, ty: TypeId) -> Option<(u8, u8)> {
        match self.view(ty) {
            Type::Map(..) | Type::Tuple(_) | Type::Data(..) => None,
            _ if self.unit.ir_type(ty) == IrType::Ref => None,
            Type::Int => Some((SLT, SGT)),
            _ => Some(if self.is_fate() { (LT, GT) } else { (SLT, SGT) }),
        }
    }

    pub(super) fn difference(&mut self, relation: Relation, ty: TypeId, a: Value, b: Value) -> Value {
        match (self.word_order(ty), relation, self.view(ty)) {
            (Some(_), Relation::Equality, _) => self.code.machine(XOR, &[a, b]),
            (Some((less, greater)), Relation::Order, _) => {
                let outcomes = [greater, less].map(|code| self.code.machine(code, &[a, b]));
                self.code.machine(SUB, &outcomes)
            }
            (None, _, Type::String | Type::AnyBytes) => self.routine("$compare_strings", &[a, b]),
            (None, _, &Type::Bytes(length)) => {
                let length = self.number(length as usize);
                self.routine("$compare_bytes", &[a, b, length])
            }
            (None, ..) => self.call_helper(Helper::Compare(relation, ty), &[a, b]),
        }
    }

    /// The body of [`Helper::Compare`].
    pub(super) fn compare_params(&mut self, relation: Relation, ty: TypeId) {
        let pair = [self.param(0), self.param(1)];
        match *self.view(ty) {
            Type::List(element) => {
                let [a_is_nil, b_is_nil] = pair.map(|list| self.code.machine(EQ, &[list, Value::NIL]));
                let has_ended = self.code.machine(OR, &[a_is_nil, b_is_nil]);
                let (ended, both_go_on) = self.code.branch(has_ended);
                self.code.enter(ended);
                let difference = self.code.machine(SUB, &[b_is_nil, a_is_nil]);
                self.return_value(difference);
                self.code.enter(both_go_on);
                self.compare_fields(relation, pair, 0, &[element, ty]);
            }
            Type::Map(key, value) => {
                let sizes = pair.map(|map| self.primop(Primop::MapSize, &[map], IrType::Word));
                self.return_if_different(relation, TypeId::INT, sizes);
                let [a, b] = pair.map(|map| self.primop(Primop::MapToList, &[map], IrType::Ref));
                let entry = self.unit.types().intern(Type::Tuple([key, value].into()));
                let entries = self.unit.types().intern(Type::List(entry));
                let difference = self.difference(relation, entries, a, b);
                self.return_value(difference);
            }
            Type::Function(..) => {
                let constructors = self.unit.closures.constructors(ty, &mut self.unit.compilation.types);
                self.compare_variants(relation, pair, &constructors);
            }
            _ => match self.unit.types().constructors(ty) {
                Some(constructors) => self.compare_variants(relation, pair, &constructors),
                None => {
                    let fields = self.unit.types().fields(ty).unwrap_or_default();
                    self.compare_fields(relation, pair, 0, &fields);
                }
            },
        }
    }

    fn compare_variants(&mut self, relation: Relation, pair: [Value; 2], constructors: &[Vec<TypeId>]) {
        let tags = pair.map(|variant| self.head(variant));
        self.return_if_different(relation, TypeId::INT, tags);
        if constructors.iter().all(Vec::is_empty) {
            return self.return_value(Value::ZERO);
        }
        self.switch_on_tag(tags[0], constructors.len(), |body, tag| {
            body.compare_fields(relation, pair, 1, &constructors[tag])
        });
    }

    /// The last field is compared in a tail call, so a list takes no stack.
    fn compare_fields(&mut self, relation: Relation, pair: [Value; 2], first: usize, types: &[TypeId]) {
        let mut difference = Value::ZERO;
        for (index, &ty) in types.iter().enumerate() {
            if index > 0 {
                self.code.exit_if(difference, Exit::Return(difference));
            }
            let [a, b] = pair.map(|object| self.field(object, first + index, ty));
            difference = self.difference(relation, ty, a, b);
        }
        self.return_value(difference);
    }

    fn return_if_different(&mut self, relation: Relation, ty: TypeId, [a, b]: [Value; 2]) {
        let difference = self.difference(relation, ty, a, b);
        self.code.exit_if(difference, Exit::Return(difference));
    }
}
