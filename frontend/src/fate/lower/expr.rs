//! Literals, operators, tuples, records and constructors.

use aevm_abi::fate::{self, ObjectKind, Opcode};

use super::Body;
use crate::fate::ir::{Constant, Op, Operation, Value};
use crate::fate::types::MAX_PARTS;
use crate::typed::{BinaryOp, ExprId, ExprKind, FieldUpdate, Literal, Shape, Type, TypeId, UnaryOp};

impl Body<'_, '_, '_> {
    pub(super) fn operate(&mut self, expr: ExprId, operands: &[Value]) -> Value {
        let ty = self.type_of(expr);
        match self.program[expr].kind {
            ExprKind::Literal(ref literal) => self.literal(literal, ty),
            ExprKind::Builtin(builtin, ref args) => self.builtin(builtin, args, operands, ty),
            ExprKind::Unary(UnaryOp::Negate, _) => self.code.instruction(Opcode::Sub, &[Value::Small(0), operands[0]]),
            ExprKind::Unary(UnaryOp::Not, _) => self.code.instruction(Opcode::Not, operands),
            ExprKind::Unary(UnaryOp::BitNot, _) => self.code.instruction(Opcode::Bnot, operands),
            ExprKind::Binary(op, ..) => self.binary(op, operands[0], operands[1]),
            ExprKind::Construct { tag, .. } => self.construct(ty, tag, operands),
            ExprKind::Field(record, index) => {
                let count = self.field_count(record);
                self.element(operands[0], index as usize, count)
            }
            _ => self.tuple(operands),
        }
    }

    pub(super) fn literal(&mut self, literal: &Literal, ty: TypeId) -> Value {
        let kind = match self.view(ty) {
            Type::Contract(_) => ObjectKind::Contract,
            Type::Oracle(..) => ObjectKind::Oracle,
            Type::Query(..) => ObjectKind::OracleQuery,
            _ => ObjectKind::Address,
        };
        let constants = self.constants();
        match literal {
            Literal::Int(number) => constants.integer(number),
            Literal::Char(code) => constants.integer(&(*code).into()),
            Literal::Bool(truth) => constants.atom(fate::Value::Boolean(*truth)),
            Literal::String(bytes) => constants.string(bytes),
            Literal::Bytes(bytes) => constants.atom(fate::Value::Bytes(bytes.to_vec())),
            Literal::Address(key) => constants.atom(fate::Value::Object(kind, key.into())),
        }
    }

    fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        let opcode = match op {
            BinaryOp::Add => Opcode::Add,
            BinaryOp::Subtract => Opcode::Sub,
            BinaryOp::Multiply => Opcode::Mul,
            BinaryOp::Divide => Opcode::Div,
            BinaryOp::Modulo => Opcode::Mod,
            BinaryOp::Power => Opcode::Pow,
            BinaryOp::BitAnd => Opcode::Band,
            BinaryOp::BitOr => Opcode::Bor,
            BinaryOp::BitXor => Opcode::Bxor,
            BinaryOp::ShiftLeft => Opcode::Bsl,
            BinaryOp::ShiftRight => Opcode::Bsr,
            BinaryOp::And => Opcode::And,
            BinaryOp::Or => Opcode::Or,
            BinaryOp::Cons => Opcode::Cons,
            BinaryOp::Append => Opcode::Append,
            BinaryOp::Equal | BinaryOp::NotEqual => Opcode::Eq,
            BinaryOp::Less | BinaryOp::Greater | BinaryOp::LessOrEqual | BinaryOp::GreaterOrEqual => Opcode::Lt,
        };
        let is_swapped = matches!(op, BinaryOp::Greater | BinaryOp::LessOrEqual);
        let is_negated = matches!(op, BinaryOp::NotEqual | BinaryOp::LessOrEqual | BinaryOp::GreaterOrEqual);
        let result = self.code.instruction(opcode, &if is_swapped { [b, a] } else { [a, b] });
        if is_negated { self.code.instruction(Opcode::Not, &[result]) } else { result }
    }

    /// A tuple or a record. A record of one field is that field's value.
    pub(super) fn tuple(&mut self, parts: &[Value]) -> Value {
        match parts {
            [] => Op::UNIT,
            [only] => *only,
            _ => self.code.op(Op::Tuple, parts),
        }
    }

    /// A part of a tuple or a record that has `count`.
    pub(super) fn element(&mut self, whole: Value, index: usize, count: usize) -> Value {
        if count == 1 { whole } else { self.code.op(Op::Element(index as u32), &[whole]) }
    }

    fn field_count(&mut self, record: ExprId) -> usize {
        let ty = self.type_of(record);
        let types = &self.unit.compilation.types;
        match &types[ty] {
            Type::Tuple(parts) => parts.len(),
            Type::Data(data, _) if let Shape::Record(fields) = &types[*data].shape => fields.len(),
            _ => 0,
        }
    }

    pub(super) fn construct(&mut self, ty: TypeId, tag: u32, fields: &[Value]) -> Value {
        let arities = self.arities(ty);
        self.code.op(Op::Variant { arities, tag: tag as u8 }, fields)
    }

    /// Those of a datatype's constructors. Refuses the program if FATE cannot count them.
    pub(super) fn arities(&mut self, ty: TypeId) -> Value {
        if let Some(&known) = self.unit.tables.arities.get(&ty) {
            return known;
        }
        let constructors = self.unit.types().constructors(ty).unwrap_or_default();
        let counts: Option<Box<[u8]>> = constructors.iter().map(|fields| fields.len().try_into().ok()).collect();
        let arities = match counts.filter(|counts| counts.len() <= MAX_PARTS) {
            Some(counts) => self.constants().add(Constant::Arities(counts)),
            None => {
                let problem =
                    format!("on FATE a datatype has at most {MAX_PARTS} constructors, each with as many fields");
                self.refuse(problem, "split it into several types")
            }
        };
        *self.unit.tables.arities.entry(ty).or_insert(arities)
    }

    pub(super) fn update_record(&mut self, record: ExprId, updates: &[FieldUpdate]) -> Value {
        let (count, old) = (self.field_count(record), self.value(record));
        let mut updates: Vec<&FieldUpdate> = updates.iter().collect();
        updates.sort_by_key(|update| update.field);
        let values = self.in_order(updates.len(), self.order().data().indices(updates.len()), |body, index| {
            if let Some(local) = updates[index].old {
                let value = body.element(old, updates[index].field as usize, count);
                body.locals.insert(local, value);
            }
            body.value(updates[index].value)
        });
        let changes = updates.iter().map(|update| update.field).zip(values);
        // Each `SETELEMENT` pays for the cells of a whole tuple, and building anew pays to push every field.
        let is_few = updates.len() == 1 && count > 1 || updates.len() == 2 && count > 4;
        if is_few {
            return changes.fold(old, |record, (field, value)| self.code.op(Op::SetElement(field), &[record, value]));
        }
        if !self.has_room() {
            return old;
        }
        let mut changes = changes.peekable();
        let field = |index: usize| match changes.next_if(|&(field, _)| field as usize == index) {
            Some((_, value)) => value,
            None => self.element(old, index, count),
        };
        let fields: Vec<Value> = (0..count).map(field).collect();
        self.tuple(&fields)
    }
}
