//! Expressions.

use aevm_abi::opcode::*;

use super::{Body, Job};
use crate::aevm::codec::word_of;
use crate::codegen::ir::{Args, BlockId, Value};
use crate::typed::{BinaryOp, ExprId, ExprKind, FieldUpdate, Literal, Statement, UnaryOp};

/// Where the value of an expression goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Destination {
    Return,
    /// The one parameter of this block.
    Block(BlockId),
}

impl Body<'_, '_, '_> {
    pub(super) fn value(&mut self, expr: ExprId) -> Value {
        match self.program[expr].kind {
            ExprKind::Local(local) => self.variable(local),
            _ => self.at(self.program[expr].span, |body| body.compute(expr)),
        }
    }

    /// Evaluates the expression and leaves the current block.
    pub(super) fn deliver(&mut self, expr: ExprId, to: Destination) {
        let program = self.program;
        self.at(program[expr].span, |body| match program[expr].kind {
            ExprKind::If { condition, then, otherwise } => {
                let (holds, fails) = body.test(condition);
                for (block, arm) in [(holds, then), (fails, otherwise)] {
                    body.code.enter(block);
                    body.deliver(arm, to);
                }
            }
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let (decided, undecided) = body.test_for(op == BinaryOp::Or, left);
                body.code.enter(decided);
                body.send((op == BinaryOp::Or).into(), to);
                body.code.enter(undecided);
                body.deliver(right, to);
            }
            ExprKind::Switch(scrutinee, ref cases) => body.switch(scrutinee, cases, to),
            ExprKind::Block(ref statements, last) => {
                body.statements(statements);
                body.deliver(last, to);
            }
            _ => {
                let value = body.compute(expr);
                body.send(value, to);
            }
        });
    }

    fn send(&mut self, value: Value, to: Destination) {
        match to {
            Destination::Return => self.return_value(value),
            Destination::Block(block) => self.code.jump(block, &[value]),
        }
    }

    /// Leaves the current block for one of two new ones: the first if the condition holds.
    pub(super) fn test(&mut self, condition: ExprId) -> (BlockId, BlockId) {
        self.test_for(true, condition)
    }

    /// As [`Body::test`], but the first block is for a condition that is `wanted`.
    fn test_for(&mut self, wanted: bool, condition: ExprId) -> (BlockId, BlockId) {
        let program = self.program;
        let oriented = |is_same: bool, (first, second)| if is_same { (first, second) } else { (second, first) };
        self.at(program[condition].span, |body| match program[condition].kind {
            ExprKind::Unary(UnaryOp::Not, operand) => body.test_for(!wanted, operand),
            ExprKind::Binary(op @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                let deciding = op == BinaryOp::Or;
                let (by_left, undecided) = body.test_for(deciding, left);
                body.code.enter(undecided);
                let (by_right, neither) = body.test_for(deciding, right);
                let decided = body.code.block(&[]);
                for block in [by_left, by_right] {
                    body.code.enter(block);
                    body.code.jump(decided, &[]);
                }
                oriented(wanted == deciding, (decided, neither))
            }
            _ => {
                let value = body.compute(condition);
                oriented(wanted, body.code.branch(value))
            }
        })
    }

    fn statements(&mut self, statements: &[Statement]) {
        for statement in statements {
            match *statement {
                Statement::Let(pattern, expr) => {
                    let value = self.value(expr);
                    self.destructure(pattern, value);
                }
                Statement::Expr(expr) => drop(self.value(expr)),
            }
        }
    }

    fn compute(&mut self, expr: ExprId) -> Value {
        let program = self.program;
        match program[expr].kind {
            ExprKind::Literal(ref literal) => self.literal(literal),
            ExprKind::Local(local) => self.variable(local),
            ExprKind::Function(..) => self.function_value(expr),
            ExprKind::Lambda { ref params, body } => self.lambda(expr, params, body),
            ExprKind::Call { callee, ref args } => match self.instance(callee) {
                Some(instance) => {
                    let args = self.values(args, self.order().call(expr));
                    self.call_job(instance, &args)
                }
                None => self.call_closure(expr, callee, args),
            },
            ExprKind::Builtin(builtin, ref args) => self.builtin(builtin, args, expr),
            ExprKind::Unary(op, operand) => self.unary(op, operand),
            ExprKind::If { .. } | ExprKind::Switch(..) | ExprKind::Binary(BinaryOp::And | BinaryOp::Or, ..) => {
                let ty = self.type_of(expr);
                let join = self.code.block(&[self.unit.ir_type(ty)]);
                self.deliver(expr, Destination::Block(join));
                self.code.enter(join);
                self.code.param(join, 0)
            }
            ExprKind::Binary(op, left, right) => self.binary(expr, op, left, right),
            ExprKind::Tuple(ref parts) | ExprKind::Record(ref parts) => {
                let parts = self.values(parts, self.order().data());
                self.tuple(&parts)
            }
            ExprKind::List(ref elements) => self.list(elements),
            ExprKind::Construct { tag, ref args } => {
                let mut fields = self.values(args, self.order().data());
                fields.insert(0, self.number(tag as usize));
                self.code.alloc(&fields)
            }
            ExprKind::Field(record, index) => {
                let (record, ty) = (self.value(record), self.type_of(expr));
                self.field(record, index as usize, ty)
            }
            ExprKind::RecordUpdate(record, ref updates) => self.update_record(record, updates),
            ExprKind::Map(ref entries) => self.map_literal(expr, entries),
            ExprKind::MapGet { map, key, default } => self.map_index(expr, map, key, default),
            ExprKind::MapUpdate(map, ref updates) => self.update_map(expr, map, updates),
            ExprKind::Block(ref statements, last) => {
                self.statements(statements);
                self.value(last)
            }
            ExprKind::RemoteCall(ref call) => self.remote_call(call, expr),
            ExprKind::Create { value, ref args } => self.create(expr, value, args),
            ExprKind::Clone(ref call) => self.clone_contract(call),
        }
    }

    /// The specialisation that the expression names, if it is a top-level function.
    pub(super) fn instance(&mut self, expr: ExprId) -> Option<Job> {
        let ExprKind::Function(function, type_args) = &self.program[expr].kind else { return None };
        Some(Job::Instance(*function, type_args.iter().map(|&ty| self.specialised(ty)).collect()))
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

    fn list(&mut self, elements: &[ExprId]) -> Value {
        let early: Vec<_> =
            elements.iter().map(|&element| self.order().goes_first(element).then(|| self.value(element))).collect();
        elements.iter().zip(early).rev().fold(Value::NIL, |rest, (&element, early)| {
            let element = early.unwrap_or_else(|| self.value(element));
            self.code.alloc(&[element, rest])
        })
    }

    fn unary(&mut self, op: UnaryOp, operand: ExprId) -> Value {
        if let (UnaryOp::Negate, ExprKind::Literal(Literal::Int(number)), true) =
            (op, &self.program[operand].kind, self.is_fate())
        {
            // The least number has no positive twin to be computed from.
            return self.literal(&Literal::Int(-number));
        }
        let operand = self.value(operand);
        match op {
            UnaryOp::Negate => self.code.machine(SUB, &[Value::ZERO, operand]),
            UnaryOp::Not => self.code.is_zero(operand),
            UnaryOp::BitNot => self.code.machine(NOT, &[operand]),
        }
    }

    fn binary(&mut self, expr: ExprId, op: BinaryOp, left: ExprId, right: ExprId) -> Value {
        let operands = self.values(&[left, right], self.order().operator(expr, op, left));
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
            (BinaryOp::Cons, _) => return self.code.alloc(&operands),
            (BinaryOp::Append, _) => return self.routine("$append_lists", &operands),
            (BinaryOp::Equal | BinaryOp::NotEqual, _)
            | (BinaryOp::Less | BinaryOp::LessOrEqual | BinaryOp::Greater | BinaryOp::GreaterOrEqual, _) => {
                let ty = self.type_of(left);
                return self.comparison(op, ty, operands[0], operands[1]);
            }
        };
        self.code.machine(code, &operands)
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

    fn update_record(&mut self, record: ExprId, updates: &[FieldUpdate]) -> Value {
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
