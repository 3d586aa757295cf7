//! The order in which the reference compilers evaluate the parts of an expression. Only side effects show it.

use super::Body;
use crate::codegen::ir::{Args, Value};
use crate::typed::ExprId;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    Forward,
    Backward,
    /// The last, then the others from the first on.
    LastFirst,
}

impl Order {
    fn indices(self, count: usize) -> impl Iterator<Item = usize> {
        (0..count).map(move |turn| match self {
            Order::Forward => turn,
            Order::Backward => count - 1 - turn,
            Order::LastFirst => (turn + count - 1) % count,
        })
    }
}

impl Body<'_, '_, '_> {
    /// Of the arguments of a call, and of a builtin that the reference implements as a function.
    pub(super) fn call_order(&self, is_tail: bool) -> Order {
        match (self.is_fate(), is_tail) {
            (true, _) => Order::Backward,
            (false, true) => Order::Forward,
            (false, false) => Order::LastFirst,
        }
    }

    /// Of the parts of a tuple, a record or a constructor.
    pub(super) fn data_order(&self) -> Order {
        if self.is_fate() { Order::Forward } else { Order::Backward }
    }

    /// The values, in the order that they are written in.
    pub(super) fn values(&mut self, exprs: &[ExprId], order: Order) -> Args {
        self.in_order(exprs.len(), order, |body, index| body.value(exprs[index]))
    }

    pub(super) fn in_order(
        &mut self,
        count: usize,
        order: Order,
        mut part: impl FnMut(&mut Self, usize) -> Value,
    ) -> Args {
        let mut values = Args::from_elem(Value::Any, count);
        for index in order.indices(count) {
            values[index] = part(self, index);
        }
        values
    }
}
