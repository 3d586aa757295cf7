//! Several wide ops in a row, whose results stay in registers until something needs them as values.
//!
//! A path takes this way when an op's operands turn out not to be small. It does not come back from whatever
//! [limbs](super::limbs) do not cover, but goes on one op at a time, [boxed](super::wide).

use aevm_vm::fate::seam::{Arithmetic, Kind, Op};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::{
    MAX_SIZE, Translator,
    flow::Task,
    limbs::{Limbs, power_of_two},
    state::{Fact, Val},
};
use crate::fate::runtime::MAX_UNBOXED;

/// Each of these first wide ops of a path can start a row, which repeats the rest of the path.
const MAX_STARTS: usize = 3;

impl Translator<'_> {
    pub(super) fn may_start_unboxed(&self) -> bool {
        self.inlines && self.state.wide_ops_passed < MAX_STARTS && self.size() < MAX_SIZE / 3
    }

    pub(super) fn start_unboxed(&mut self) {
        (self.state.unboxed_ops_left, self.state.is_wide) = (MAX_UNBOXED, true);
    }

    fn boxed_way(&mut self) -> Block {
        self.state.unboxed_ops_left -= 1;
        let other = self.defer(Task::Widen(self.here));
        self.builder.set_cold_block(other);
        other
    }

    pub(super) fn unboxed_arithmetic(&mut self, op: &Op, operation: Arithmetic, operands: [Val; 2]) {
        let other = self.boxed_way();
        let limbs = self.on_limbs(op, operation, operands, other);
        if operation == Arithmetic::Mod && power_of_two(operands[1]).is_some() {
            let twice = self.builder.ins().iadd(limbs[0], limbs[0]);
            let result = self.learn(twice, Fact::Small);
            self.charge(op);
            return self.set(op.to, result);
        }
        let words = self.word_count(limbs);
        self.charge_before_cells(op);
        self.make_cells_in_window(words, limbs.len(), other);
        let [_, push] = op.charges(self.function());
        self.state.unpaid.make_cells(push.into());
        self.set(op.to, Val::Unboxed(limbs));
    }

    pub(super) fn unboxed_comparison(&mut self, op: &Op, operands: [Val; 2]) -> Value {
        let other = self.boxed_way();
        self.compare_limbs(op, operands, other)
    }

    /// Whether the op would put values somewhere that is not a register. Calls and arithmetic see to that themselves.
    pub(super) fn stores_values(&self, op: &Op) -> bool {
        matches!(op.kind, Kind::Step | Kind::Tuple | Kind::Cons | Kind::Variant | Kind::SetElement | Kind::Map)
            || op.kind == Kind::Return && self.state.context.is_none()
    }

    /// Boxes all that is live before `op`, which must be where the guards of the path go.
    pub(super) fn box_live_values(&mut self, op: &Op) {
        if self.state.unboxed_ops_left == MAX_UNBOXED || !self.state.is_wide {
            return;
        }
        for limbs in distinct_unboxed(&self.live_values(op.pc as usize, op.top.into())) {
            let word = self.boxed(limbs);
            self.state.loaded.push((word, limbs));
            let holders = self.state.saved.iter_mut().chain(&mut self.state.registers);
            holders.filter(|held| **held == Val::Unboxed(limbs)).for_each(|held| *held = Val::Word(word));
        }
    }
}

/// There are at most [`MAX_UNBOXED`], since each comes from an op of one row.
pub(super) fn distinct_unboxed(values: &[Val]) -> Vec<Limbs> {
    let mut distinct = Vec::new();
    for &value in values {
        match value {
            Val::Unboxed(limbs) if !distinct.contains(&limbs) => distinct.push(limbs),
            _ => {}
        }
    }
    distinct
}
