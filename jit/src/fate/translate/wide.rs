//! One op on any short integers: inline on [limbs](super::limbs) if it can, and else by a helper. Both ways give a value,
//! and join again.

use aevm_vm::fate::seam::{Arithmetic, MAX_SHORT_WORDS, Op, Value as FateValue};
use cranelift_codegen::ir::{Value, condcodes::IntCC, types::I8};

use super::{Translator, block_with_params, integers::condition, register, state::Val};
use crate::fate::runtime;

impl Translator<'_> {
    pub(super) fn wide_arithmetic(&mut self, op: &Op, operation: Arithmetic, a: Val, b: Val) {
        let (other, join) = (self.builder.create_block(), block_with_params(&mut self.builder, 2));
        let operands = [a, b].map(|operand| self.word(operand));
        let loaded = self.state.loaded.len();
        if self.fits_limbs(op, operation) {
            let result = self.on_limbs(op, operation, [a, b], other);
            let boxed = [self.boxed(result), self.word_count(result)];
            self.jump(join, &boxed);
        } else {
            self.jump(other, &[]);
        }
        self.state.loaded.truncate(loaded);

        self.builder.switch_to_block(other);
        let helper = match operation {
            Arithmetic::Add => runtime::arithmetic::<0> as *const u8,
            Arithmetic::Sub => runtime::arithmetic::<1> as _,
            Arithmetic::Mul => runtime::arithmetic::<2> as _,
            Arithmetic::Div => runtime::arithmetic::<3> as _,
            Arithmetic::Mod => runtime::arithmetic::<4> as _,
        };
        let result = self.call_helper(helper, &operands);
        let is_refused = self.is(result, FateValue::UNSET);
        self.guard_not(is_refused);
        let words = self.register(register!(words));
        self.jump(join, &[result, words]);

        self.builder.switch_to_block(join);
        let (result, words) = (self.builder.block_params(join)[0], self.builder.block_params(join)[1]);
        self.charge_before_cells(op);
        self.pay_and_make_cells(words, 2 * MAX_SHORT_WORDS);
        let [_, push] = op.charges(self.function());
        self.state.unpaid.make_cells(push.into());
        self.set(op.to, Val::Word(result));
    }

    /// For integers, and for other values without parts.
    pub(super) fn wide_comparison(&mut self, op: &Op, a: Val, b: Val) -> Value {
        let (other, join) = (self.builder.create_block(), self.builder.create_block());
        let (truth, operands) = (self.builder.append_block_param(join, I8), [a, b].map(|operand| self.word(operand)));
        let signed = condition(op.relation());
        if self.notes(op).has_met_integers() {
            let loaded = self.state.loaded.len();
            let holds = self.compare_limbs(op, [a, b], other);
            self.state.loaded.truncate(loaded);
            self.jump(join, &[holds]);
        } else {
            self.jump(other, &[]);
        }
        self.builder.switch_to_block(other);
        let ordering = self.call_helper(runtime::compare as _, &operands);
        self.guard_compare(IntCC::NotEqual, ordering, runtime::NO_ORDER);
        let holds = self.compare(signed, ordering, 0);
        self.jump(join, &[holds]);
        self.builder.switch_to_block(join);
        truth
    }
}
