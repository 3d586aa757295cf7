//! Natural numbers of up to four limbs, inline. Anything else goes to a helper, and joins the path again.

use aevm_vm::fate::seam::{
    Arithmetic, MAX_SHORT_WORDS, Op, Value as FateValue,
    layout::{BOXED, KIND_BITS, POSITIVE},
};
use cranelift_codegen::ir::{
    Block, InstBuilder, Value,
    condcodes::IntCC,
    types::{I8, I128},
};

use super::{Translator, block_with_params, integers::condition, register, state::Val};
use crate::fate::runtime;

/// From the least significant. There may be leading zeros.
type Limbs = Vec<Value>;

impl Translator<'_> {
    pub(super) fn wide_arithmetic(&mut self, op: &Op, operation: Arithmetic, a: Val, b: Val) {
        let (other, join) = (self.builder.create_block(), block_with_params(&mut self.builder, 2));
        let operands = [a, b].map(|operand| self.word(operand));
        let width = if self.notes(op).is_long() { 4 } else { 2 };
        if let Some(result) = self.on_limbs(operation, a, b, width, other) {
            let boxed = self.integer_of(&result);
            self.jump(join, &boxed);
        }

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
            let width = if self.notes(op).is_long() { 4 } else { 2 };
            let [a, b] = [a, b].map(|operand| self.limbs(operand, width, other));
            let [low_a, low_b] = [&a, &b].map(|limbs| self.pair(limbs, 0));
            let mut holds = self.builder.ins().icmp(signed.unsigned(), low_a, low_b);
            if width == 4 {
                let [a, b] = [&a, &b].map(|limbs| self.pair(limbs, 2));
                let (is_tied, high) =
                    (self.builder.ins().icmp(IntCC::Equal, a, b), self.builder.ins().icmp(signed.unsigned(), a, b));
                holds = self.builder.ins().select(is_tied, holds, high);
            }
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

    /// Goes to `other` for whatever it does not cover. `None` if that is everything.
    fn on_limbs(&mut self, operation: Arithmetic, a: Val, b: Val, width: usize, other: Block) -> Option<Limbs> {
        if operation == Arithmetic::Mul && width > 2 {
            self.jump(other, &[]);
            return None;
        }
        let a = self.limbs(a, width, other);
        let power = match b {
            Val::Constant(twice @ 2..) if twice.count_ones() == 1 => Some(i64::from(twice.ilog2()) - 1),
            _ => None,
        };
        Some(match (operation, power) {
            (Arithmetic::Mod, Some(bits)) => vec![self.builder.ins().band_imm_u(a[0], (1 << bits) - 1)],
            (Arithmetic::Div, Some(0)) => a,
            (Arithmetic::Div, Some(bits)) => {
                (0..width).map(|limb| self.shifted_right(a[limb], a.get(limb + 1), bits)).collect()
            }
            _ => {
                let b = self.limbs(b, width, other);
                match operation {
                    Arithmetic::Add | Arithmetic::Sub => self.sum_or_difference(operation, &a, &b, other),
                    Arithmetic::Mul => self.product(&a, &b),
                    Arithmetic::Div | Arithmetic::Mod => self.division(operation, &a, &b, other),
                }
            }
        })
    }

    fn shifted_right(&mut self, limb: Value, above: Option<&Value>, bits: i64) -> Value {
        let low = self.builder.ins().ushr_imm_u(limb, bits);
        let Some(&above) = above else { return low };
        let high = self.builder.ins().ishl_imm_u(above, 64 - bits);
        self.builder.ins().bor(low, high)
    }

    /// A result that is negative, or needs one more limb, is left to `other`.
    fn sum_or_difference(&mut self, operation: Arithmetic, a: &Limbs, b: &Limbs, other: Block) -> Limbs {
        let (mut result, mut carry) = (Vec::new(), None::<Value>);
        for first in (0..a.len()).step_by(2) {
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
        result
    }

    /// Of two limbs by two.
    fn product(&mut self, a: &Limbs, b: &Limbs) -> Limbs {
        let mut product = vec![self.constant(0); 4];
        for (shift, &factor) in b.iter().enumerate() {
            let mut carry = None;
            for (place, &limb) in (shift..).zip(a) {
                let [x, y] = [limb, factor].map(|limb| self.builder.ins().uextend(I128, limb));
                let mut sum = self.builder.ins().imul(x, y);
                for term in carry.into_iter().chain((shift > 0).then_some(product[place])) {
                    let term = self.builder.ins().uextend(I128, term);
                    sum = self.builder.ins().iadd(sum, term);
                }
                let (low, high) = self.builder.ins().isplit(sum);
                (product[place], product[shift + 2], carry) = (low, high, Some(high));
            }
        }
        product
    }

    fn division(&mut self, operation: Arithmetic, a: &Limbs, b: &Limbs, other: Block) -> Limbs {
        let (any, zero) = (b.iter().copied().reduce(|all, limb| self.builder.ins().bor(all, limb)), self.constant(0));
        self.go_on_unless(any.unwrap_or(zero), true, other);
        let field = |operand: usize, limb: usize| register!(division) + 8 * (4 * operand + limb) as i32;
        for (operand, limbs) in [a, b].into_iter().enumerate() {
            (0..4).for_each(|limb| self.set_register(field(operand, limb), limbs.get(limb).copied().unwrap_or(zero)));
        }
        self.call_helper(
            if operation == Arithmetic::Div { runtime::divide::<true> as _ } else { runtime::divide::<false> as _ },
            &[],
        );
        (0..a.len()).map(|limb| self.register(field(0, limb))).collect()
    }

    fn pair(&mut self, limbs: &Limbs, first: usize) -> Value {
        self.builder.ins().iconcat(limbs[first], limbs[first + 1])
    }

    /// Goes to `other` unless the value is a natural number of at most `width` limbs.
    fn limbs(&mut self, value: Val, width: usize, other: Block) -> Limbs {
        let zero = self.constant(0);
        let padded = |limbs: &[Value]| Vec::from_iter(limbs.iter().copied().chain([zero; 4]).take(width));
        if let Val::Constant(twice @ 0..) = value
            && twice & 1 == 0
        {
            return padded(&[self.constant(twice / 2)]);
        }
        let (word, small, loaded) =
            (self.word(value), self.builder.create_block(), block_with_params(&mut self.builder, width));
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
        self.builder.block_params(loaded).to_vec()
    }

    /// The value with these limbs, and its words.
    fn integer_of(&mut self, limbs: &Limbs) -> [Value; 2] {
        let (one, twice) = (self.constant(1), self.builder.ins().iadd(limbs[0], limbs[0]));
        // Only a remainder by a small power of two has one limb.
        if limbs.len() == 1 {
            return [twice, one];
        }
        let (mut words, mut excess) = (one, self.builder.ins().ushr_imm_u(limbs[0], 62));
        for (count, &limb) in (2..).zip(&limbs[1..]) {
            let count = self.constant(count);
            (words, excess) = (self.builder.ins().select(limb, count, words), self.builder.ins().bor(excess, limb));
        }
        let length = self.builder.ins().ishl_imm_u(words, i64::from(KIND_BITS));
        let header = self.add_constant(length, POSITIVE.into());
        let boxed = self.allocate(BOXED, &Vec::from_iter([header].iter().chain(limbs).copied().map(Val::Word)));
        [self.builder.ins().select(excess, boxed, twice), words]
    }
}
