//! Literals, operators, tuples, records and constructors.

use aevm_abi::opcode::*;

use super::Body;
use crate::aevm::codec::word_of;
use crate::aevm::ir::{Args, Value};
use crate::typed::{BinaryOp, ExprId, ExprKind, FieldUpdate, Literal, UnaryOp};

impl Body<'_, '_, '_> {
    pub(super) fn operate(&mut self, expr: ExprId, operands: &[Value]) -> Value {
        match self.program[expr].kind {
            ExprKind::Literal(ref literal) => self.literal(literal),
            ExprKind::Builtin(builtin, ref args) => self.builtin(builtin, args, expr, operands),
            ExprKind::Unary(op, operand) => self.unary(op, operand, operands[0]),
            ExprKind::Binary(op, left, _) => self.binary(op, left, operands),
            ExprKind::Construct { tag, .. } => {
                let tag = self.number(tag as usize);
                self.code.alloc(&[&[tag], operands].concat())
            }
            ExprKind::Field(_, index) => {
                let ty = self.type_of(expr);
                self.field(operands[0], index as usize, ty)
            }
            _ => self.tuple(operands),
        }
    }

    pub(super) fn literal(&mut self, literal: &Literal) -> Value {
        match literal {
            Literal::Int(number) => self.unit.module.constants.value(word_of(number)),
            Literal::Bool(truth) => (*truth).into(),
            Literal::Char(code) => self.number(*code as usize),
            Literal::String(bytes) => self.string(bytes),
            Literal::Address(bytes) => self.left_aligned(bytes),
            Literal::Bytes(bytes) if bytes.len() <= 32 => self.left_aligned(bytes),
            Literal::Bytes(bytes) => {
                let words: Args = bytes.chunks(32).map(|chunk| self.left_aligned(chunk)).collect();
                self.code.alloc(&words)
            }
        }
    }

    /// `operand` is the expression that has given `value`.
    fn unary(&mut self, op: UnaryOp, operand: ExprId, value: Value) -> Value {
        if let (UnaryOp::Negate, ExprKind::Literal(Literal::Int(number)), true) =
            (op, &self.program[operand].kind, self.is_fate())
        {
            // The least number has no positive twin to be computed from.
            return self.literal(&Literal::Int(-number));
        }
        match op {
            UnaryOp::Negate => self.code.machine(SUB, &[Value::ZERO, value]),
            UnaryOp::Not => self.code.is_zero(value),
            UnaryOp::BitNot => self.code.machine(NOT, &[value]),
        }
    }

    fn binary(&mut self, op: BinaryOp, left: ExprId, operands: &[Value]) -> Value {
        let code = match (op, self.is_fate()) {
            (BinaryOp::Add, _) => ADD,
            (BinaryOp::Subtract, _) => SUB,
            (BinaryOp::Multiply, _) => MUL,
            (BinaryOp::Divide, _) => SDIV,
            (BinaryOp::Modulo, true) => SMOD,
            (BinaryOp::Modulo, false) => MOD,
            (BinaryOp::Power, _) => EXP,
            (BinaryOp::BitAnd | BinaryOp::And, _) => AND,
            (BinaryOp::BitOr | BinaryOp::Or, _) => OR,
            (BinaryOp::BitXor, _) => XOR,
            (BinaryOp::ShiftLeft | BinaryOp::ShiftRight, _) => {
                return self.shift(op == BinaryOp::ShiftLeft, operands[0], operands[1]);
            }
            (BinaryOp::Cons, _) => return self.code.alloc(operands),
            (BinaryOp::Append, _) => return self.routine("$append_lists", operands),
            (BinaryOp::Equal | BinaryOp::NotEqual, _)
            | (BinaryOp::Less | BinaryOp::LessOrEqual | BinaryOp::Greater | BinaryOp::GreaterOrEqual, _) => {
                let ty = self.type_of(left);
                return self.comparison(op, ty, operands[0], operands[1]);
            }
        };
        self.code.machine(code, operands)
    }

    fn shift(&mut self, is_left: bool, number: Value, count: Value) -> Value {
        match (self.is_fate(), is_left, count) {
            (true, false, Value::Small(0..=255)) => self.code.machine(SAR, &[count, number]),
            // A product overflows exactly when the shift would.
            (true, true, Value::Small(0..=254)) | (false, ..) => {
                let power = self.code.machine(EXP, &[Value::Small(2), count]);
                self.code.machine(if is_left { MUL } else { DIV }, &[number, power])
            }
            (true, ..) => self.routine(if is_left { "$shift_left" } else { "$shift_right" }, &[number, count]),
        }
    }

    pub(super) fn update_record(&mut self, record: ExprId, updates: &[FieldUpdate]) -> Value {
        let (ty, old) = (self.type_of(record), self.value(record));
        if !self.has_room() {
            return old;
        }
        let types = self.unit.types().fields(ty).unwrap_or_default();
        let mut by_field = vec![None; types.len()];
        for update in updates {
            by_field[update.field as usize] = Some(update);
        }
        let fields = self.in_order(types.len(), self.order().data().indices(types.len()), |body, index| {
            let Some(update) = by_field[index] else { return body.field(old, index, types[index]) };
            if let Some(local) = update.old {
                let value = body.field(old, index, types[index]);
                body.locals.insert(local, value);
            }
            body.value(update.value)
        });
        self.tuple(&fields)
    }
}
