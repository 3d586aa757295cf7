//! Expressions.

use super::{Body, Job, Machine};
use crate::codegen::ir::{BlockId, Exit, Operation, Value};
use crate::typed::{BinaryOp, Builtin, ExprId, ExprKind, Statement, UnaryOp};

/// Where the value of an expression goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Destination {
    Return,
    /// The one parameter of this block.
    Block(BlockId),
}

impl<M: Machine> Body<'_, '_, '_, M> {
    pub(crate) fn value(&mut self, expr: ExprId) -> Value {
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
                body.send(if op == BinaryOp::Or { M::Op::TRUE } else { M::Op::FALSE }, to);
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
            ExprKind::Builtin(Builtin::Require, ref args) if self.is_fate() => self.require_lazily(args[0], args[1]),
            ExprKind::If { .. } | ExprKind::Switch(..) | ExprKind::Binary(BinaryOp::And | BinaryOp::Or, ..) => {
                let ty = self.type_of(expr);
                let join = self.code.block(&[self.unit.ir_type(ty)]);
                self.deliver(expr, Destination::Block(join));
                self.code.enter(join);
                self.code.param(join, 0)
            }
            ExprKind::List(ref elements) => self.list(elements),
            ExprKind::Map(ref entries) => self.map_literal(expr, entries),
            ExprKind::MapGet { map, .. } => {
                let (ty, parts) = (self.type_of(map), self.operands(expr));
                M::look_up(self, ty, parts[0], parts[1], parts.get(2).copied())
            }
            ExprKind::MapUpdate(map, ref updates) => self.update_map(expr, map, updates),
            ExprKind::Block(ref statements, last) => {
                self.statements(statements);
                self.value(last)
            }
            ExprKind::Builtin(Builtin::ChainEvent, _) | ExprKind::RecordUpdate(..) => M::compute(self, expr),
            ExprKind::RemoteCall(_) | ExprKind::Create { .. } | ExprKind::Clone(_) => M::compute(self, expr),
            ExprKind::Literal(_)
            | ExprKind::Builtin(..)
            | ExprKind::Unary(..)
            | ExprKind::Binary(..)
            | ExprKind::Tuple(_)
            | ExprKind::Record(_)
            | ExprKind::Construct { .. }
            | ExprKind::Field(..) => {
                let operands = self.operands(expr);
                M::operate(self, expr, &operands)
            }
        }
    }

    /// From Sophia 6 on, the message is evaluated only if it is needed.
    fn require_lazily(&mut self, condition: ExprId, message: ExprId) -> Value {
        let (holds, fails) = self.test(condition);
        self.code.enter(fails);
        let message = self.value(message);
        self.code.exit(Exit::Revert(message));
        self.code.enter(holds);
        M::Op::UNIT
    }

    /// The specialisation that the expression names, if it is a top-level function.
    pub(super) fn instance(&mut self, expr: ExprId) -> Option<Job<M::Helper>> {
        let ExprKind::Function(function, type_args) = &self.program[expr].kind else { return None };
        Some(Job::Instance(*function, type_args.iter().map(|&ty| self.specialised(ty)).collect()))
    }

    fn list(&mut self, elements: &[ExprId]) -> Value {
        let early: Vec<_> =
            elements.iter().map(|&element| self.order().goes_first(element).then(|| self.value(element))).collect();
        elements.iter().zip(early).rev().fold(M::Op::NIL, |rest, (&element, early)| {
            let element = early.unwrap_or_else(|| self.value(element));
            M::cons(self, element, rest)
        })
    }
}
