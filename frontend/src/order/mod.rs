//! The order in which the reference compilers evaluate the operands of an expression. Only side effects show it.
//!
//! Sophia promises no order. `vectors/edges/order` records each compiler's, and `conflict` warns where it matters.

mod conflict;
mod effects;

pub(crate) use self::conflict::warnings;
use crate::dialect::Feature;
use crate::typed::{BinaryOp, Builtin, ExprId, ExprKind, Program, TypeId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    Forward,
    Backward,
    /// The last, then the others from the first on.
    LastFirst,
}

impl Order {
    pub(crate) fn indices(self, count: usize) -> impl Iterator<Item = usize> {
        (0..count).map(move |turn| match self {
            Order::Forward => turn,
            Order::Backward => count - 1 - turn,
            Order::LastFirst => (turn + count - 1) % count,
        })
    }
}

/// The order of evaluation in one program. It follows the dialect, whatever the target.
pub(crate) struct Evaluation<'p> {
    program: &'p Program,
    /// By expression.
    is_tail: Vec<bool>,
}

impl<'p> Evaluation<'p> {
    pub(crate) fn of(program: &'p Program) -> Self {
        let mut pending: Vec<ExprId> = program.functions.iter().map(|function| function.body).collect();
        // The reference makes a lambda of what follows `@ old =`.
        for expr in &program.exprs {
            match &expr.kind {
                ExprKind::Lambda { body, .. } => pending.push(*body),
                ExprKind::RecordUpdate(_, updates) => {
                    pending.extend(updates.iter().filter_map(|update| update.old.and(Some(update.value))));
                }
                ExprKind::MapUpdate(_, updates) => {
                    pending.extend(updates.iter().filter_map(|update| update.old.and(Some(update.value))));
                }
                _ => {}
            }
        }
        let mut is_tail = vec![false; program.exprs.len()];
        while let Some(expr) = pending.pop() {
            is_tail[expr.index()] = true;
            match &program[expr].kind {
                ExprKind::If { then, otherwise, .. } => pending.extend([then, otherwise]),
                ExprKind::Binary(BinaryOp::And | BinaryOp::Or, _, last) | ExprKind::Block(_, last) => {
                    pending.push(*last)
                }
                ExprKind::Switch(_, cases) => {
                    pending.extend(cases.iter().flat_map(|case| &case.arms).map(|arm| arm.body))
                }
                _ => {}
            }
        }
        Evaluation { program, is_tail }
    }

    fn is_fate(&self) -> bool {
        self.program.dialect.has(Feature::FateSemantics)
    }

    /// Whether the expression gives the result of its function. Before Sophia 6 that changes the order of a call.
    pub(crate) fn is_tail(&self, expr: ExprId) -> bool {
        self.is_tail[expr.index()]
    }

    /// Of the arguments of a call, and of whatever else the reference implements as one.
    pub(crate) fn call(&self, expr: ExprId) -> Order {
        match self.program[expr].kind {
            // They are bound to its parameters, one after the other.
            ExprKind::Call { callee, .. }
                if self.is_fate() && matches!(self.program[callee].kind, ExprKind::Lambda { .. }) =>
            {
                Order::Forward
            }
            _ if self.is_fate() => Order::Backward,
            _ if self.is_tail(expr) => Order::Forward,
            _ => Order::LastFirst,
        }
    }

    /// Whether a function value is evaluated before its arguments, rather than after them.
    pub(crate) fn has_callee_first(&self) -> bool {
        self.is_fate()
    }

    /// Of the parts of a tuple, a record or a constructor, and of the fields of an update as they are declared.
    pub(crate) fn data(&self) -> Order {
        if self.is_fate() { Order::Forward } else { Order::Backward }
    }

    /// Whether an element of a list or an operand of an operator goes before the others, which go from the right.
    /// From Sophia 6 on, tuples and records that are written in place do, from the left.
    pub(crate) fn goes_first(&self, operand: ExprId) -> bool {
        self.is_fate()
            && matches!(&self.program[operand].kind, ExprKind::Tuple(parts) | ExprKind::Record(parts) if parts.len() > 1)
    }

    /// Of the two operands of an operator that evaluates both.
    pub(crate) fn operator(&self, expr: ExprId, op: BinaryOp, left: ExprId) -> Order {
        match op {
            BinaryOp::Append => self.call(expr),
            BinaryOp::Equal if self.program[left].ty == TypeId::STRING => self.call(expr),
            _ if self.goes_first(left) => Order::Forward,
            _ => Order::Backward,
        }
    }

    /// The places of a builtin's arguments, in the order in which they are evaluated.
    pub(crate) fn builtin(&self, expr: ExprId, builtin: Builtin, count: usize) -> impl Iterator<Item = usize> + use<> {
        use Builtin::*;
        // The reference's own functions take the map before the key.
        let is_swapped = matches!(builtin, MapLookup | MapLookupDefault | MapMember | MapDelete);
        let order = match builtin {
            Require | StringConcat | BytesConcat => self.call(expr),
            MapLookup | MapLookupDefault | MapMember => self.call(expr),
            // The amount is an operand of `CALL`, and so comes after those of the primop.
            ChainSpend if !self.is_fate() => Order::Forward,
            _ => Order::Backward,
        };
        order.indices(count).map(move |index| if is_swapped && index < 2 { 1 - index } else { index })
    }
}
