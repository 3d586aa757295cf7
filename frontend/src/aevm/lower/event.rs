//! `Chain.event`.

use aevm_abi::opcode::{LOG0, SHR};

use super::bytes::Typed;
use super::{Body, Helper};
use crate::aevm::ir::{Type as IrType, Value};
use crate::codegen::source_map::Failure;
use crate::typed::{ExprId, ExprKind, Shape, Type, TypeId};

/// The constructor's name takes the fourth.
const MAX_TOPICS: usize = 3;

impl Body<'_, '_, '_> {
    pub(super) fn event(&mut self, event: ExprId) -> Value {
        let ty = self.type_of(event);
        let ExprKind::Construct { tag, ref args } = self.program[event].kind else {
            let event = self.value(event);
            return self.call_helper(Helper::Log(ty), &[event]);
        };
        let values = self.values(args, self.order().data());
        let fields: Vec<Typed> = values.into_iter().zip(args).map(|(value, &arg)| (value, self.type_of(arg))).collect();
        self.log(ty, tag as usize, &fields)
    }

    /// The body of [`Helper::Log`].
    pub(super) fn log_param(&mut self, ty: TypeId) {
        let constructors = self.unit.types().constructors(ty).unwrap_or_default();
        let event = self.param(0);
        let tag = self.head(event);
        self.switch_on_tag(tag, constructors.len(), |body, tag| {
            let fields: Vec<Typed> =
                constructors[tag].iter().zip(1..).map(|(&ty, index)| (body.field(event, index, ty), ty)).collect();
            let unit = body.log(ty, tag, &fields);
            body.return_value(unit);
        });
    }

    fn log(&mut self, event: TypeId, tag: usize, fields: &[Typed]) -> Value {
        let (payloads, topics): (Vec<Typed>, Vec<Typed>) =
            fields.iter().partition(|(_, ty)| self.unit.ir_type(*ty) == IrType::Ref);
        let is_text = |&(_, ty): &Typed| matches!(self.view(ty), Type::String | Type::Bytes(_) | Type::AnyBytes);
        if topics.len() > MAX_TOPICS || payloads.len() > 1 || !payloads.iter().all(is_text) {
            return self
                .refuse("this event cannot be logged".into(), "an event holds up to three words and one string");
        }
        let mut operands = payloads.first().map_or([Value::ZERO; 2], |&payload| self.extent(payload)).to_vec();
        operands.push(self.name_hash(event, tag));
        operands.extend(topics.iter().map(|&topic| self.topic(topic)));
        self.code.machine(LOG0 + 1 + topics.len() as u8, &operands)
    }

    fn name_hash(&mut self, event: TypeId, tag: usize) -> Value {
        let types = &self.unit.compilation.types;
        let Type::Data(data, _) = types[event] else { return Value::Any };
        let Shape::Variant(constructors) = &types[data].shape else { return Value::Any };
        let hash = self.program.dialect.event_name_hash(&constructors[tag].name);
        self.left_aligned(&hash)
    }

    fn topic(&mut self, (value, ty): Typed) -> Value {
        if self.is_fate() && ty == TypeId::INT {
            self.fail_if_negative(value, Failure::NegativeInEvent);
        }
        self.fixed_length(ty).map_or(value, |length| self.shift_bytes(SHR, value, 32 - length))
    }
}
