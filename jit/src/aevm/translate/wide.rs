//! Arithmetic on wide values, inline on as many 64-bit limbs as the instruction has been seen to need.
//!
//! Signed products and quotients are done here only on values that are not negative, where every VM gives the same
//! result.

use aevm_abi::{U256, opcode as op};
use aevm_vm::seam::{Width, Word};
use cranelift_codegen::ir::{
    BlockArg, InstBuilder, Value,
    condcodes::IntCC,
    types::{I64, I128},
};
use smallvec::SmallVec;

use super::{
    TRUSTED, Translator, block_with_params, register,
    value::{Operand, Small, Val},
};
use crate::aevm::runtime;

/// The bits of the largest small value.
const SMALL_BITS: u32 = 62;

/// Limbs, lowest first, of a number that may be longer than a word.
pub(super) type Parts = SmallVec<[Value; 8]>;

/// An unsigned value of at most `bits` bits. It may happen to be small.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Limbs {
    /// Lowest first. Those that `bits` does not reach stand for zero.
    limbs: [Value; 4],
    pub(super) bits: u32,
}

impl Limbs {
    pub(super) fn new(parts: &[Value], bits: u32) -> Self {
        Self { limbs: std::array::from_fn(|index| parts[index.min(Self::count(bits) - 1)]), bits }
    }

    pub(super) fn count(bits: u32) -> usize {
        bits.div_ceil(64).max(1) as usize
    }

    /// The next bound that a [`Width`] can have.
    pub(super) fn round_up(bits: u32) -> u32 {
        if bits == 256 { bits } else { bits.next_multiple_of(64).clamp(64, 255) }
    }

    pub(super) fn parts(&self) -> &[Value] {
        &self.limbs[..Self::count(self.bits)]
    }
}

impl Translator<'_> {
    /// `None` if the instruction, with the values that it has met, is better left to its helper.
    pub(super) fn wide_binary(&mut self, byte: u8, a: Val, b: Val, [of_a, of_b, of_result]: [Width; 3]) -> Option<Val> {
        let is_natural = [of_a, of_b, of_result].iter().all(|width| width.bits() < 256);
        let (parts, bits) = match byte {
            op::SHL | op::SHR if of_a.is_small() => {
                let value = self.limbs(b, of_b.bits());
                self.wide_shift(byte, a, value)
            }
            op::BYTE if of_a.is_small() => return Some(self.byte(a, b)),
            op::DIV | op::MOD | op::SDIV | op::SMOD
                if is_natural || (matches!(byte, op::DIV | op::MOD) && of_result.bits() < 256) =>
            {
                self.wide_division(matches!(byte, op::MOD | op::SMOD), [a, b], [of_a.bits(), of_b.bits()])
            }
            op::ADD | op::SUB | op::MUL if is_natural || byte != op::MUL => {
                let (left, right) = (self.limbs(a, of_a.bits()), self.limbs(b, of_b.bits()));
                match byte {
                    _ if !is_natural => self.signed_sum(byte, left, right),
                    op::ADD => self.wide_sum(left, right),
                    op::SUB => self.wide_difference(left, right),
                    _ => self.wide_product(left, right),
                }
            }
            op::LT | op::GT | op::EQ | op::AND | op::OR | op::XOR => {
                let (left, right) = (self.limbs(a, of_a.bits()), self.limbs(b, of_b.bits()));
                match byte {
                    op::LT => return Some(self.less(left, right)),
                    op::GT => return Some(self.less(right, left)),
                    op::EQ => return Some(self.wide_equal(left, right)),
                    _ => self.wide_bitwise(byte, left, right),
                }
            }
            op::SLT | op::SGT => {
                let (mut left, mut right) = (self.limbs(a, of_a.bits()), self.limbs(b, of_b.bits()));
                if left.bits.max(right.bits) == 256 {
                    (left, right) = (self.flip_sign(left), self.flip_sign(right));
                }
                return Some(if byte == op::SLT { self.less(left, right) } else { self.less(right, left) });
            }
            _ if [of_a, of_b, of_result].iter().all(|width| width.is_small()) => return None,
            _ => {
                let helper = runtime::limbs_helper(byte)?;
                let (left, right) = (self.limbs(a, 256), self.limbs(b, 256));
                self.on_limbs(helper as _, left, right)
            }
        };
        let result = self.cut(&parts, bits, of_result.bits());
        Some(if of_result.is_small() || result.bits <= SMALL_BITS {
            Val::Small(self.narrow(result))
        } else {
            Val::Limbs(result)
        })
    }

    /// `value` unpacked, under a guard that it has at most `most` bits, which is a bound that a [`Width`] can have.
    pub(super) fn limbs(&mut self, value: Val, most: u32) -> Limbs {
        let (parts, bits): (Parts, u32) = match value {
            Val::Limbs(limbs) => (limbs.parts().into(), limbs.bits),
            Val::Constant(value) => {
                let bits = 256 - value.leading_zeros();
                (
                    (0..Limbs::count(bits) as u32)
                        .map(|index| self.constant((value >> (64 * index)).as_i64()))
                        .collect(),
                    bits,
                )
            }
            Val::Word(word) => (self.unpack(word), 256),
            Val::Small(_) | Val::Address(_) | Val::Test(_) => {
                let mut small = self.small(value);
                if most < 256 {
                    small = self.within(small, 0, Small::MAX);
                }
                let parts = self.sign_extend(small.word);
                if small.low >= 0 {
                    (parts[..1].into(), 64 - (small.high >> 1).leading_zeros())
                } else {
                    (parts.into_iter().collect(), 256)
                }
            }
        };
        self.cut(&parts, bits, most)
    }

    /// A number of `bits` bits, under a guard that it has at most `most`.
    fn cut(&mut self, parts: &[Value], bits: u32, most: u32) -> Limbs {
        if bits > most {
            let mut excess: Parts = parts[Limbs::count(most)..].into();
            if most == 255 {
                excess.push(self.builder.ins().ushr_imm_u(parts[3], 63));
            }
            let excess = self.any_bits(&excess);
            self.guard(IntCC::Equal, excess, Operand::Constant(0));
        }
        Limbs::new(parts, bits.min(most))
    }

    /// The same value as a small word, under a guard that it is one.
    pub(super) fn narrow(&mut self, value: Limbs) -> Small {
        let (lowest, upper) = (value.parts()[0], &value.parts()[1..]);
        let word = self.builder.ins().ishl_imm_u(lowest, 1);
        if value.bits > SMALL_BITS {
            let misfits: Parts = if value.bits == 256 {
                let extended = self.sign_extend(word);
                value
                    .parts()
                    .iter()
                    .zip(extended)
                    .map(|(&limb, wanted)| self.builder.ins().bxor(limb, wanted))
                    .collect()
            } else {
                upper.iter().copied().chain([self.builder.ins().ushr_imm_u(lowest, i64::from(SMALL_BITS))]).collect()
            };
            let misfit = self.any_bits(&misfits);
            self.guard(IntCC::Equal, misfit, Operand::Constant(0));
        }
        match value.bits {
            256 => Small::any(word),
            bits => Small { word, low: 0, high: Word::small((1 << bits.min(SMALL_BITS)) - 1).0 },
        }
    }

    pub(super) fn limb(&mut self, value: Limbs, index: usize) -> Value {
        value.parts().get(index).copied().unwrap_or_else(|| self.constant(0))
    }

    /// The bitwise or of all of them.
    pub(super) fn any_bits(&mut self, parts: &[Value]) -> Value {
        parts.iter().copied().reduce(|all, part| self.builder.ins().bor(all, part)).unwrap_or_else(|| self.constant(0))
    }

    fn sign_extend(&mut self, word: Value) -> [Value; 4] {
        let sign = self.builder.ins().sshr_imm_u(word, 63);
        [self.builder.ins().sshr_imm_u(word, 1), sign, sign, sign]
    }

    fn unpack(&mut self, word: Value) -> Parts {
        let (wide, done) = (self.builder.create_block(), block_with_params(&mut self.builder, 4));
        let (tag, small) = (self.builder.ins().band_imm_u(word, 1), self.sign_extend(word).map(BlockArg::from));
        self.builder.ins().brif(tag, wide, &[], done, &small);
        self.builder.switch_to_block(wide);
        // The word is twice the index plus one, so this points half a value too far.
        let half = size_of::<U256>() as i32 / 2;
        let (arena, offset) = (self.register(register!(arena)), self.builder.ins().imul_imm_u(word, i64::from(half)));
        let pointer = self.builder.ins().iadd(arena, offset);
        let limbs = [0, 8, 16, 24].map(|byte| self.builder.ins().load(I64, TRUSTED, pointer, byte - half));
        self.jump(done, &limbs);
        self.builder.switch_to_block(done);
        self.builder.block_params(done).into()
    }

    /// Limbs `2 * index` and the next, as one number. Cranelift chains a carry only inside such a pair.
    fn half(&mut self, value: Limbs, index: usize) -> Value {
        let (low, high) = (self.limb(value, 2 * index), self.limb(value, 2 * index + 1));
        self.builder.ins().iconcat(low, high)
    }

    fn split(&mut self, halves: &[Value]) -> Parts {
        halves.iter().flat_map(|&half| <[Value; 2]>::from(self.builder.ins().isplit(half))).collect()
    }

    fn wide_sum(&mut self, a: Limbs, b: Limbs) -> (Parts, u32) {
        let bits = a.bits.max(b.bits) + 1;
        let [a0, b0, a1, b1] = [self.half(a, 0), self.half(b, 0), self.half(a, 1), self.half(b, 1)];
        let (low, carry) = self.builder.ins().uadd_overflow(a0, b0);
        let mut parts = self.split(&[low]);
        if bits <= 129 {
            parts.push(self.builder.ins().uextend(I64, carry));
        } else {
            let (high, carry) = (self.builder.ins().iadd(a1, b1), self.builder.ins().uextend(I128, carry));
            let high = self.builder.ins().iadd(high, carry);
            parts.extend(self.split(&[high]));
        }
        parts.truncate(Limbs::count(bits));
        (parts, bits)
    }

    /// The difference, under a guard that it is not negative.
    fn wide_difference(&mut self, a: Limbs, b: Limbs) -> (Parts, u32) {
        let (a0, b0) = (self.half(a, 0), self.half(b, 0));
        let (low, borrow) = self.builder.ins().usub_overflow(a0, b0);
        let mut parts = self.split(&[low]);
        if a.bits.max(b.bits) <= 128 {
            self.guard(IntCC::Equal, borrow, Operand::Constant(0));
        } else {
            let (a1, b1, borrow) = (self.half(a, 1), self.half(b, 1), self.builder.ins().uextend(I128, borrow));
            let high = self.builder.ins().isub(a1, b1);
            let high = self.builder.ins().isub(high, borrow);
            parts.extend(self.split(&[high]));
            self.guard(IntCC::SignedGreaterThanOrEqual, parts[3], Operand::Constant(0));
        }
        parts.truncate(Limbs::count(a.bits));
        (parts, a.bits)
    }

    fn wide_product(&mut self, a: Limbs, b: Limbs) -> (Parts, u32) {
        let mut parts = Parts::new();
        for (row, &x) in a.parts().iter().enumerate() {
            let mut carry = None;
            for (column, &y) in b.parts().iter().enumerate() {
                let [x, y] = [x, y].map(|limb| self.builder.ins().uextend(I128, limb));
                let mut sum = self.builder.ins().imul(x, y);
                for addend in [parts.get(row + column).copied(), carry].into_iter().flatten() {
                    let addend = self.builder.ins().uextend(I128, addend);
                    sum = self.builder.ins().iadd(sum, addend);
                }
                let (low, high) = self.builder.ins().isplit(sum);
                parts.resize(parts.len().max(row + column + 1), low);
                (parts[row + column], carry) = (low, Some(high));
            }
            parts.extend(carry);
        }
        parts.truncate(Limbs::count(a.bits + b.bits));
        (parts, a.bits + b.bits)
    }

    /// ADD or SUB on values of either sign, under a guard against overflow where that is an error.
    fn signed_sum(&mut self, byte: u8, a: Limbs, b: Limbs) -> (Parts, u32) {
        let [a0, b0, a1, b1] = [self.half(a, 0), self.half(b, 0), self.half(a, 1), self.half(b, 1)];
        let builder = &mut self.builder;
        let halves = if byte == op::ADD {
            let (low, carry) = builder.ins().uadd_overflow(a0, b0);
            let (high, carry) = (builder.ins().iadd(a1, b1), builder.ins().uextend(I128, carry));
            [low, builder.ins().iadd(high, carry)]
        } else {
            let (low, borrow) = builder.ins().usub_overflow(a0, b0);
            let (high, borrow) = (builder.ins().isub(a1, b1), builder.ins().uextend(I128, borrow));
            [low, builder.ins().isub(high, borrow)]
        };
        let parts = self.split(&halves);
        if self.code.vm().is_checked() {
            // A sum has overflowed if its sign is that of neither term, and `a` is the sum of a difference and `b`.
            let (a, b) = (self.limb(a, 3), self.limb(b, 3));
            let (sum, term) = if byte == op::ADD { (parts[3], a) } else { (a, parts[3]) };
            let differences = [term, b].map(|term| self.builder.ins().bxor(sum, term));
            let overflow = self.builder.ins().band(differences[0], differences[1]);
            self.guard(IntCC::SignedGreaterThanOrEqual, overflow, Operand::Constant(0));
        }
        (parts, 256)
    }

    /// Turns the signed order into the unsigned one.
    fn flip_sign(&mut self, value: Limbs) -> Limbs {
        let mut limbs = [0, 1, 2, 3].map(|index| self.limb(value, index));
        limbs[3] = self.builder.ins().bxor_imm_s(limbs[3], i64::MIN);
        Limbs::new(&limbs, 256)
    }

    /// BYTE. Bits 1 to 3 of the index's word count bytes, and the next two count limbs from the top.
    fn byte(&mut self, index: Val, value: Val) -> Val {
        let (index, value) = (self.small(index).word, self.limbs(value, 256));
        let ([l0, l1, l2, l3], zero) = ([0, 1, 2, 3].map(|index| self.limb(value, index)), self.constant(0));
        let builder = &mut self.builder;
        let [odd_limb, low_half, beyond] = [16, 32, !63].map(|mask| builder.ins().band_imm_s(index, mask));
        let (low, high) = (builder.ins().select(odd_limb, l0, l1), builder.ins().select(odd_limb, l2, l3));
        let limb = builder.ins().select(low_half, low, high);
        let limb = builder.ins().select(beyond, zero, limb);
        let bits_before = builder.ins().ishl_imm_u(index, 2);
        let leading = builder.ins().ishl(limb, bits_before);
        let byte = builder.ins().ushr_imm_u(leading, 56);
        Val::small(builder.ins().iadd(byte, byte), 0, Word::small(255).0)
    }

    pub(super) fn wide_bitwise(&mut self, byte: u8, a: Limbs, b: Limbs) -> (Parts, u32) {
        let bits = if byte == op::AND { a.bits.min(b.bits) } else { a.bits.max(b.bits) };
        let limb = |index| {
            let (a, b) = (self.limb(a, index), self.limb(b, index));
            self.bit_operation(byte, a, b)
        };
        ((0..Limbs::count(bits)).map(limb).collect(), bits)
    }

    pub(super) fn wide_equal(&mut self, a: Limbs, b: Limbs) -> Val {
        let (differences, _) = self.wide_bitwise(op::XOR, a, b);
        Val::test(IntCC::Equal, self.any_bits(&differences), Operand::Constant(0))
    }

    fn less(&mut self, a: Limbs, b: Limbs) -> Val {
        let (a0, b0) = (self.half(a, 0), self.half(b, 0));
        let mut less = self.builder.ins().icmp(IntCC::UnsignedLessThan, a0, b0);
        if a.bits.max(b.bits) > 128 {
            let (a1, b1) = (self.half(a, 1), self.half(b, 1));
            let [below, not_above] = [IntCC::UnsignedLessThan, IntCC::UnsignedLessThanOrEqual]
                .map(|order| self.builder.ins().icmp(order, a1, b1));
            let decided_low = self.builder.ins().band(not_above, less);
            less = self.builder.ins().bor(below, decided_low);
        }
        Val::test(IntCC::NotEqual, less, Operand::Constant(0))
    }

    /// A shift by bits within the limbs, and then by whole limbs. With a constant count the choices fold away.
    pub(super) fn wide_shift(&mut self, byte: u8, count: Val, value: Limbs) -> (Parts, u32) {
        let count = self.small(count);
        let count = self.within(count, 0, Word::small(255).0);
        let [least, most] = [count.low, count.high].map(|word| (word >> 1).clamp(0, 255) as u32);
        let (count, zero) = (self.builder.ins().ushr_imm_u(count.word, 1), self.constant(0));
        let opposite = self.builder.ins().bxor_imm_u(count, 63);
        // In the order in which bits move, so that both directions share the rest.
        let mut limbs = [0, 1, 2, 3].map(|index| self.limb(value, if byte == op::SHL { index } else { 3 - index }));
        for index in (0..4).rev() {
            let (own, neighbour) = (limbs[index], index.checked_sub(1).map_or(zero, |before| limbs[before]));
            let builder = &mut self.builder;
            // Two steps, since a shift by 64 is taken as one by 0.
            let (kept, entering) = if byte == op::SHL {
                let first = builder.ins().ushr_imm_u(neighbour, 1);
                (builder.ins().ishl(own, count), builder.ins().ushr(first, opposite))
            } else {
                let first = builder.ins().ishl_imm_u(neighbour, 1);
                (builder.ins().ushr(own, count), builder.ins().ishl(first, opposite))
            };
            limbs[index] = builder.ins().bor(kept, entering);
        }
        for distance in [1, 2].into_iter().filter(|&distance| most as usize >= 64 * distance) {
            let moves = self.builder.ins().band_imm_u(count, 64 * distance as i64);
            let moved = |index: usize| index.checked_sub(distance).map_or(zero, |from| limbs[from]);
            limbs = std::array::from_fn(|index| self.builder.ins().select(moves, moved(index), limbs[index]));
        }
        let bits = if byte == op::SHL { (value.bits + most).min(256) } else { value.bits.saturating_sub(least) };
        if byte == op::SHR {
            limbs.reverse();
        }
        (limbs[..Limbs::count(bits)].into(), bits)
    }
}
