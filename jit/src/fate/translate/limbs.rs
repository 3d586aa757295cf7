//! Natural numbers of up to four limbs, inline. Whatever is not covered goes to the block `other`.

use std::ops::Deref;

use aevm_vm::fate::seam::{
    Arithmetic, Op,
    layout::{BOXED, KIND_BITS, POSITIVE},
};
use cranelift_codegen::ir::{Block, InstBuilder, Value, condcodes::IntCC, types::I128};

use super::{Translator, block_with_params, integers::condition, register, state::Val};
use crate::fate::runtime;

pub(super) const MAX_LIMBS: usize = 4;

/// From the least significant. There is at least one, and there may be leading zeros.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Limbs {
    /// Those past `len` repeat the last.
    values: [Value; MAX_LIMBS],
    len: u8,
}

impl Limbs {
    fn of(values: &[Value]) -> Self {
        Self { values: std::array::from_fn(|limb| values[limb.min(values.len() - 1)]), len: values.len() as u8 }
    }
}

impl Deref for Limbs {
    type Target = [Value];

    fn deref(&self) -> &[Value] {
        &self.values[..self.len.into()]
    }
}

/// The exponent, if the value is a small power of two.
pub(super) fn power_of_two(value: Val) -> Option<i64> {
    match value {
        Val::Constant(twice @ 2..) if twice.count_ones() == 1 => Some(i64::from(twice.ilog2()) - 1),
        _ => None,
    }
}

impl Translator<'_> {
    /// The limbs of an op's operands, as many as the profile has seen.
    pub(super) fn operand_limbs(&mut self, op: &Op, operands: [Val; 2], other: Block) -> [Limbs; 2] {
        let is_long = self.notes(op).long_operands();
        [0, 1].map(|operand| self.limbs(operands[operand], if is_long[operand] { MAX_LIMBS } else { 2 }, other))
    }

    /// Whether the result of this op is likely to fit.
    pub(super) fn fits_limbs(&self, op: &Op, operation: Arithmetic) -> bool {
        operation != Arithmetic::Mul || self.notes(op).long_operands() != [true; 2]
    }

    pub(super) fn on_limbs(&mut self, op: &Op, operation: Arithmetic, operands: [Val; 2], other: Block) -> Limbs {
        let [a, b] = self.operand_limbs(op, operands, other);
        match (operation, power_of_two(operands[1])) {
            (Arithmetic::Mod, Some(bits)) => Limbs::of(&[self.builder.ins().band_imm_u(a[0], (1 << bits) - 1)]),
            (Arithmetic::Div, Some(0)) => a,
            (Arithmetic::Div, Some(bits)) => {
                Limbs::of(&Vec::from_iter((0..a.len()).map(|limb| self.shifted_right(a[limb], a.get(limb + 1), bits))))
            }
            (Arithmetic::Add | Arithmetic::Sub, _) => self.sum_or_difference(operation, a, b, other),
            (Arithmetic::Mul, _) => self.product(a, b, other),
            (Arithmetic::Div | Arithmetic::Mod, _) => self.division(operation, a, b, other),
        }
    }

    pub(super) fn compare_limbs(&mut self, op: &Op, operands: [Val; 2], other: Block) -> Value {
        let (relation, both) = (condition(op.relation()).unsigned(), self.operand_limbs(op, operands, other));
        let [a, b] = both.map(|limbs| self.pair(limbs, 0));
        let low = self.builder.ins().icmp(relation, a, b);
        if both.iter().all(|limbs| limbs.len() <= 2) {
            return low;
        }
        let [a, b] = both.map(|limbs| self.pair(limbs, 2));
        let (is_tied, high) = (self.builder.ins().icmp(IntCC::Equal, a, b), self.builder.ins().icmp(relation, a, b));
        self.builder.ins().select(is_tied, low, high)
    }

    fn shifted_right(&mut self, limb: Value, above: Option<&Value>, bits: i64) -> Value {
        let low = self.builder.ins().ushr_imm_u(limb, bits);
        let Some(&above) = above else { return low };
        let high = self.builder.ins().ishl_imm_u(above, 64 - bits);
        self.builder.ins().bor(low, high)
    }

    /// A result that is negative, or needs another pair of limbs, is not covered.
    fn sum_or_difference(&mut self, operation: Arithmetic, a: Limbs, b: Limbs, other: Block) -> Limbs {
        let (mut result, mut carry) = (Vec::new(), None::<Value>);
        for first in (0..a.len().max(b.len())).step_by(2) {
            let mut half = self.pair(a, first);
            let terms = [Some(self.pair(b, first)), carry.take().map(|carry| self.builder.ins().uextend(I128, carry))];
            for term in terms.into_iter().flatten() {
                let builder = self.builder.ins();
                let overflowed;
                (half, overflowed) = if operation == Arithmetic::Add {
                    builder.uadd_overflow(half, term)
                } else {
                    builder.usub_overflow(half, term)
                };
                carry = Some(carry.map_or(overflowed, |carry| self.builder.ins().bor(carry, overflowed)));
            }
            result.extend(<[Value; 2]>::from(self.builder.ins().isplit(half)));
        }
        carry.inspect(|&carry| self.go_on_unless(carry, false, other));
        Limbs::of(&result)
    }

    fn product(&mut self, a: Limbs, b: Limbs, other: Block) -> Limbs {
        let mut product = vec![self.constant(0); a.len() + b.len()];
        for (shift, &factor) in b.iter().enumerate() {
            let mut carry = None;
            for (place, &limb) in (shift..).zip(&*a) {
                let [x, y] = [limb, factor].map(|limb| self.builder.ins().uextend(I128, limb));
                let mut sum = self.builder.ins().imul(x, y);
                for term in carry.into_iter().chain((shift > 0).then_some(product[place])) {
                    let term = self.builder.ins().uextend(I128, term);
                    sum = self.builder.ins().iadd(sum, term);
                }
                let (low, high) = self.builder.ins().isplit(sum);
                (product[place], product[shift + a.len()], carry) = (low, high, Some(high));
            }
        }
        self.narrowed(&product, MAX_LIMBS, other)
    }

    fn division(&mut self, operation: Arithmetic, a: Limbs, b: Limbs, other: Block) -> Limbs {
        let any = self.any_bits(&b);
        self.go_on_unless(any, true, other);
        [a, b].into_iter().enumerate().for_each(|(operand, limbs)| self.store_limbs(operand, limbs));
        let (helper, len) = match operation {
            Arithmetic::Div => (runtime::divide::<true> as _, a.len()),
            _ => (runtime::divide::<false> as _, a.len().min(b.len())),
        };
        self.call_helper(helper, &[]);
        Limbs::of(&Vec::from_iter((0..len).map(|limb| self.register(limb_register(0, limb)))))
    }

    /// Puts them in the registers' numbers, for a helper or an exit.
    pub(super) fn store_limbs(&mut self, number: usize, limbs: Limbs) {
        for limb in 0..MAX_LIMBS {
            let value = self.limb(limbs, limb);
            self.set_register(limb_register(number, limb), value);
        }
    }

    fn limb(&mut self, limbs: Limbs, index: usize) -> Value {
        limbs.get(index).copied().unwrap_or_else(|| self.constant(0))
    }

    fn pair(&mut self, limbs: Limbs, first: usize) -> Value {
        let [low, high] = [first, first + 1].map(|index| self.limb(limbs, index));
        self.builder.ins().iconcat(low, high)
    }

    /// Not zero unless all of them are.
    fn any_bits(&mut self, limbs: &[Value]) -> Value {
        limbs.iter().copied().reduce(|all, limb| self.builder.ins().bor(all, limb)).unwrap_or_else(|| self.constant(0))
    }

    fn narrowed(&mut self, limbs: &[Value], width: usize, other: Block) -> Limbs {
        let (kept, rest) = limbs.split_at(width.min(limbs.len()));
        if !rest.is_empty() {
            let excess = self.any_bits(rest);
            self.go_on_unless(excess, false, other);
        }
        Limbs::of(kept)
    }

    /// Covers the natural numbers of at most `width` limbs.
    fn limbs(&mut self, value: Val, width: usize, other: Block) -> Limbs {
        let word = match value {
            Val::Constant(twice @ 0..) if twice & 1 == 0 => return Limbs::of(&[self.constant(twice / 2)]),
            Val::Unboxed(limbs) => return self.narrowed(&limbs, width, other),
            _ => self.word(value),
        };
        if let Some(&(_, limbs)) = self.state.loaded.iter().find(|(known, _)| *known == word) {
            return self.narrowed(&limbs, width, other);
        }
        let limbs = self.load_limbs(word, width, other);
        self.state.loaded.push((word, limbs));
        limbs
    }

    fn load_limbs(&mut self, word: Value, width: usize, other: Block) -> Limbs {
        let zero = self.constant(0);
        let padded = |limbs: &[Value]| Vec::from_iter(limbs.iter().copied().chain([zero; MAX_LIMBS]).take(width));
        let (small, loaded) = (self.builder.create_block(), block_with_params(&mut self.builder, width));
        let other_tag = self.other_tag(word, BOXED);
        self.go_on_unless(other_tag, false, small);
        let (header, mut limbs) = (self.field(word, BOXED, 0), Vec::new());
        // The usual length is the greatest, so that is tested first.
        for len in (1..=width).rev() {
            let (is_it, shorter) = (
                self.compare(IntCC::Equal, header, (len as i64) << KIND_BITS | i64::from(POSITIVE)),
                self.builder.create_block(),
            );
            self.go_on_unless(is_it, true, shorter);
            limbs.splice(.., (1..=len).map(|index| self.field(word, BOXED, index)));
            self.jump(loaded, &padded(&limbs));
            self.builder.switch_to_block(shorter);
        }
        self.jump(other, &[]);

        self.builder.switch_to_block(small);
        let sign_or_tag = self.builder.ins().band_imm_s(word, i64::MIN | 1);
        self.go_on_unless(sign_or_tag, false, other);
        let limb = self.builder.ins().ushr_imm_u(word, 1);
        self.jump(loaded, &padded(&[limb]));
        self.builder.switch_to_block(loaded);
        Limbs::of(self.builder.block_params(loaded))
    }

    /// The number of them up to the highest that is not zero, and at least one.
    pub(super) fn word_count(&mut self, limbs: Limbs) -> Value {
        (2..).zip(&limbs[1..]).fold(self.constant(1), |words, (count, &limb)| {
            let count = self.constant(count);
            self.builder.ins().select(limb, count, words)
        })
    }

    /// The word of the number if it is small, and what is not zero if it is not.
    pub(super) fn as_small(&mut self, limbs: Limbs) -> [Value; 2] {
        let (twice, top) = (self.builder.ins().iadd(limbs[0], limbs[0]), self.builder.ins().ushr_imm_u(limbs[0], 62));
        [twice, self.any_bits(&[&[top], &limbs[1..]].concat())]
    }

    /// The value with these limbs. Making it is a guard.
    pub(super) fn boxed(&mut self, limbs: Limbs) -> Value {
        let ([twice, excess], words) = (self.as_small(limbs), self.word_count(limbs));
        let length = self.builder.ins().ishl_imm_u(words, i64::from(KIND_BITS));
        let header = self.add_constant(length, POSITIVE.into());
        let boxed = self.allocate(BOXED, &Vec::from_iter([header].iter().chain(&*limbs).copied().map(Val::Word)));
        self.builder.ins().select(excess, boxed, twice)
    }

    /// As [`Self::boxed`], where there can be no guard.
    pub(super) fn boxed_by_helper(&mut self, limbs: Limbs) -> Value {
        self.store_limbs(0, limbs);
        self.call_helper(runtime::boxed as _, &[])
    }
}

fn limb_register(number: usize, limb: usize) -> i32 {
    register!(numbers) + 8 * (MAX_LIMBS * number + limb) as i32
}
