//! Evaluating operands in a given order.

use super::Body;
use crate::codegen::ir::{Args, Value};
use crate::order::{Evaluation, Order};
use crate::typed::ExprId;

impl<'p> Body<'_, '_, 'p> {
    pub(super) fn order(&self) -> &Evaluation<'p> {
        &self.unit.compilation.evaluation
    }

    /// The values, in the order that they are written in.
    pub(super) fn values(&mut self, exprs: &[ExprId], order: Order) -> Args {
        self.in_order(exprs.len(), order.indices(exprs.len()), |body, index| body.value(exprs[index]))
    }

    pub(super) fn in_order(
        &mut self,
        count: usize,
        indices: impl Iterator<Item = usize>,
        mut part: impl FnMut(&mut Self, usize) -> Value,
    ) -> Args {
        let mut values = Args::from_elem(Value::Any, count);
        for index in indices {
            values[index] = part(self, index);
        }
        values
    }
}
