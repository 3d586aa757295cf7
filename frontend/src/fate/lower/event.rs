//! `Chain.event`.

use aevm_abi::fate::{self, Opcode};

use super::{Body, Logger};
use crate::codegen::lower::Job;
use crate::fate::ir::{BlockId, Op, Operation, Value};
use crate::typed::{ExprId, ExprKind, Shape, Type, TypeId};

/// By the number of topics after the constructor's name.
const LOGS: [Opcode; 4] = [Opcode::Log1, Opcode::Log2, Opcode::Log3, Opcode::Log4];

impl Body<'_, '_, '_> {
    pub(super) fn event(&mut self, event: ExprId) -> Value {
        self.unit.tables.logs = true;
        let ty = self.type_of(event);
        let ExprKind::Construct { tag, ref args } = self.program[event].kind else {
            let event = self.value(event);
            return self.call_job(Job::Helper(Logger(ty)), &[event]);
        };
        let fields = self.values(args, self.order().data());
        self.log(ty, tag, &fields)
    }

    /// The body of a [`Logger`].
    pub(super) fn log_param(&mut self, ty: TypeId) {
        let (event, arities) = (self.param(0), self.arities(ty));
        let arities = self.constants().arities(arities).to_vec();
        let cases: Vec<(u32, BlockId)> = (0..arities.len() as u32).map(|tag| (tag, self.code.block(&[]))).collect();
        let never = self.code.block(&[]);
        self.test_tags(event, ty, &cases, never);
        for ((tag, block), arity) in cases.into_iter().zip(arities) {
            self.code.enter(block);
            let fields: Vec<Value> =
                (0..arity).map(|index| self.code.op(Op::VariantElement(index), &[event])).collect();
            self.log(ty, tag, &fields);
            self.return_value(Op::UNIT);
        }
    }

    fn log(&mut self, event: TypeId, tag: u32, fields: &[Value]) -> Value {
        let types = &self.unit.compilation.types;
        let Type::Data(data, _) = types[event] else { return Value::Any };
        let Shape::Variant(constructors) = &types[data].shape else { return Value::Any };
        let constructor = &constructors[tag as usize];
        let is_payload =
            |&(_, &ty): &(Value, &TypeId)| matches!(types[ty], Type::String | Type::AnyBytes | Type::Bytes(33..));
        let (payloads, topics): (Vec<_>, Vec<_>) =
            fields.iter().copied().zip(&constructor.fields).partition(is_payload);
        let (Some(&opcode), 0 | 1) = (LOGS.get(topics.len()), payloads.len()) else {
            return self
                .refuse("this event cannot be logged".into(), "an event holds up to three words and one string");
        };
        let constants = &mut self.unit.module.constants;
        let name = constants.atom(fate::Value::Bytes(self.program.dialect.event_name_hash(&constructor.name).into()));
        let mut operands = vec![payloads.first().map_or_else(|| constants.string(b""), |&(value, _)| value), name];
        operands.extend(topics.iter().map(|&(value, _)| value));
        self.code.instruction(opcode, &operands)
    }
}
