//! Evaluating operands in their order.

use super::{Body, Machine};
use crate::codegen::ir::{Args, Value};
use crate::order::{Evaluation, Order};
use crate::typed::{Builtin, ExprId, ExprKind, RemoteCall};

/// The operands of a call of another contract, evaluated.
pub(crate) struct CallOperands {
    /// `None` for all that is left.
    pub(crate) gas: Option<Value>,
    pub(crate) contract: Value,
    pub(crate) amount: Value,
    pub(crate) args: Args,
}

impl<'p, M: Machine> Body<'_, '_, 'p, M> {
    pub(crate) fn order(&self) -> &Evaluation<'p> {
        &self.unit.compilation.evaluation
    }

    /// The values of an expression's parts, in the order that they are written in.
    pub(super) fn operands(&mut self, expr: ExprId) -> Args {
        let parts = self.program[expr].kind.parts();
        let order = match self.program[expr].kind {
            ExprKind::Builtin(builtin, _) => {
                let order = self.order().builtin(expr, builtin, parts.len());
                return self.in_order(parts.len(), order, |body, index| body.value(parts[index]));
            }
            ExprKind::Binary(op, left, _) => self.order().operator(expr, op, left),
            ExprKind::MapGet { .. } => self.order().call(expr),
            _ => self.order().data(),
        };
        self.values(&parts, order)
    }

    pub(crate) fn call_operands(&mut self, call: &RemoteCall) -> CallOperands {
        let (args, amount) = self.arguments_and_amount(&call.args, call.value);
        let gas = call.gas.filter(|&gas| !matches!(self.program[gas].kind, ExprKind::Builtin(Builtin::CallGasLeft, _)));
        let mut early_gas = gas.filter(|_| self.is_fate()).map(|gas| self.value(gas));
        let contract = self.value(call.contract);
        let gas = gas.map(|gas| early_gas.take().unwrap_or_else(|| self.value(gas)));
        CallOperands { gas, contract, amount, args }
    }

    /// What a call or a creation gives to the other contract.
    pub(crate) fn arguments_and_amount(&mut self, args: &[ExprId], amount: Option<ExprId>) -> (Args, Value) {
        (self.values(args, Order::Backward), amount.map_or(Value::Small(0), |amount| self.value(amount)))
    }

    /// The values, in the order that they are written in.
    pub(crate) fn values(&mut self, exprs: &[ExprId], order: Order) -> Args {
        self.in_order(exprs.len(), order.indices(exprs.len()), |body, index| body.value(exprs[index]))
    }

    pub(crate) fn in_order(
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
