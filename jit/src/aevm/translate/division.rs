//! Wide division, and the other instructions whose helpers take limbs, so that their operands stay out of the arena.

use aevm_abi::opcode as op;
use cranelift_codegen::ir::{InstBuilder, condcodes::IntCC};

use super::{
    TRUSTED, Translator, register,
    value::{Operand, Val},
    wide::{Limbs, Parts},
};
use crate::aevm::runtime;

/// A path's last division by one limb. Converting a number to digits wants both of its results.
#[derive(Clone, Copy)]
pub(super) struct ShortDivision {
    operands: [Val; 2],
    quotient: Limbs,
    remainder: Limbs,
}

impl Translator<'_> {
    /// An unsigned quotient or remainder, of operands that have at most these bits.
    pub(super) fn wide_division(&mut self, wants_remainder: bool, operands: [Val; 2], bits: [u32; 2]) -> (Parts, u32) {
        let pick = |done: ShortDivision| {
            let result = if wants_remainder { done.remainder } else { done.quotient };
            (result.parts().into(), result.bits)
        };
        // A signed instruction counts on its guards against negative operands, which an unsigned one has not made.
        let repeats = |done: &ShortDivision| done.operands == operands && done.quotient.bits <= bits[0];
        if let Some(done) = self.state.division.filter(repeats) {
            return pick(done);
        }
        let (a, b) = (self.limbs(operands[0], bits[0]), self.limbs(operands[1], bits[1]));
        if let Val::Constant(divisor) = operands[1]
            && divisor.is_power_of_two()
        {
            if wants_remainder {
                let mask = self.limbs(Val::Constant(divisor - 1), 256);
                return self.wide_bitwise(op::AND, a, mask);
            }
            return self.wide_shift(op::SHR, Val::Constant(divisor.trailing_zeros().into()), a);
        }
        let nonzero = self.any_bits(b.parts());
        self.guard(IntCC::NotEqual, nonzero, Operand::Constant(0));
        let bits = if wants_remainder { a.bits.min(b.bits) } else { a.bits };
        match (a.parts(), b.parts()) {
            (&[a], &[b]) => {
                let limb = if wants_remainder { self.builder.ins().urem(a, b) } else { self.builder.ins().udiv(a, b) };
                (Parts::from_slice(&[limb]), bits)
            }
            (dividend, &[divisor]) => {
                let helper = runtime::short_division_helper(dividend.len());
                let [l0, l1, l2, l3] = [0, 1, 2, 3].map(|index| self.limb(a, index));
                let remainder = self.call(helper, &[divisor, l0, l1, l2, l3][..=dividend.len()]);
                let (quotient, remainder) =
                    (Limbs::new(&self.result(a.bits), a.bits), Limbs::new(&[remainder], b.bits));
                pick(*self.state.division.insert(ShortDivision { operands, quotient, remainder }))
            }
            _ => {
                self.set_operands(a, b);
                let helper = if wants_remainder { runtime::divide::<true> as _ } else { runtime::divide::<false> as _ };
                let lowest = self.call(helper, &[]);
                let mut parts = self.result(bits);
                parts[0] = lowest;
                (parts, bits)
            }
        }
    }

    /// Any two-operand instruction that has a helper on limbs.
    pub(super) fn on_limbs(&mut self, helper: *const (), a: Limbs, b: Limbs) -> (Parts, u32) {
        self.set_operands(a, b);
        let worked = self.call(helper, &[]);
        self.guard(IntCC::NotEqual, worked, Operand::Constant(0));
        (self.result(256), 256)
    }

    fn set_operands(&mut self, a: Limbs, b: Limbs) {
        for index in 0..8 {
            let limb = self.limb(if index < 4 { a } else { b }, index % 4);
            self.builder.ins().store(TRUSTED, limb, self.registers, slot(index));
        }
    }

    fn result(&mut self, bits: u32) -> Parts {
        (0..Limbs::count(bits)).map(|index| self.register(slot(index))).collect()
    }
}

fn slot(index: usize) -> i32 {
    register!(limbs) + 8 * index as i32
}
