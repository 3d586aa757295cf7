//! Arithmetic on small words, inline. It covers what [`aevm_vm::seam::small_binary`] covers, and guards the rest.
//!
//! A word is its value doubled, so sums and comparisons need no untagging. Bounds spare most tests for overflow.

use aevm_abi::opcode as op;
use aevm_vm::seam::Word;
use cranelift_codegen::ir::{
    InstBuilder, Value,
    condcodes::{CondCode, IntCC},
};

use super::{
    Translator,
    value::{Address, Operand, Small, Test, Val},
};

/// How far from its cell an address is followed, in cells.
const MAX_ADDRESS_OFFSET: i64 = 1 << 16;

impl Translator<'_> {
    /// The cases that hold for any values.
    pub(super) fn without_speculation(&mut self, byte: u8, a: Val, b: Val) -> Option<Val> {
        match (byte, a, b) {
            (op::EQ, Val::Limbs(_), _) | (op::EQ, _, Val::Limbs(_)) => {
                let (a, b) = (self.limbs(a, 256), self.limbs(b, 256));
                Some(self.wide_equal(a, b))
            }
            (op::EQ, known, other) | (op::EQ, other, known) if known.small_constant().is_some() => {
                let known = known.small_constant()?;
                Some(match other {
                    Val::Test(test) if known == Word::ZERO => Val::Test(test.negated()),
                    _ => Val::test(IntCC::Equal, self.word(other), Operand::Constant(known.0)),
                })
            }
            (op::ADD | op::SUB, Val::Address(address), amount) | (op::ADD, amount, Val::Address(address)) => {
                let bytes = amount.small_constant().filter(|word| word.0 % (1 << Word::CELL_SHIFT) == 0)?;
                let cells = bytes.0 >> Word::CELL_SHIFT;
                let offset = if byte == op::ADD { address.offset + cells } else { address.offset - cells };
                (offset.abs() < MAX_ADDRESS_OFFSET).then_some(Val::Address(Address { offset, ..address }))
            }
            _ => None,
        }
    }

    /// `None` for the instructions that have no small form.
    pub(super) fn small_binary(&mut self, pc: usize, byte: u8, a: Val, b: Val) -> Option<Val> {
        if matches!(byte, op::EXP | op::SIGNEXTEND | op::BYTE) {
            return None;
        }
        if byte == op::EQ {
            return Some(self.equal(a, b));
        }
        let (a, b) = if a == b { (self.small(a), None) } else { (self.small(a), Some(self.small(b))) };
        let b = b.unwrap_or(a);
        let (a, b) = if matches!(byte, op::ADD | op::MUL) && a.known().is_some() { (b, a) } else { (a, b) };
        let ordered = |condition: IntCC| match a.known() {
            Some(known) => Val::test(condition.swap_args(), b.word, Operand::Constant(known)),
            None => Val::test(condition, a.word, b.operand()),
        };
        Some(Val::Small(match byte {
            op::LT => return Some(ordered(IntCC::UnsignedLessThan)),
            op::GT => return Some(ordered(IntCC::UnsignedGreaterThan)),
            op::SLT => return Some(ordered(IntCC::SignedLessThan)),
            op::SGT => return Some(ordered(IntCC::SignedGreaterThan)),
            // The test for a list's end adds one and branches on the sum, which is a comparison.
            op::ADD if self.only_branches_on(pc) && b.known().is_some_and(|word| word != i64::MIN) => {
                return Some(Val::test(IntCC::NotEqual, a.word, Operand::Constant(-b.low)));
            }
            op::ADD | op::SUB => self.sum(byte, a, b),
            op::MUL => self.product(a, b),
            op::DIV | op::MOD | op::SDIV | op::SMOD => self.division(byte, a, b),
            op::AND | op::OR | op::XOR => self.bitwise(byte, a, b),
            _ => self.shift(byte, a, b),
        }))
    }

    /// Whether the result of the instruction at `pc` is used as the condition of a jump and nothing else.
    fn only_branches_on(&self, pc: usize) -> bool {
        let push = op::Instruction::at(self.code.bytes(), pc + 1).filter(|push| op::data_len(push.byte) > 0);
        push.is_some_and(|push| self.code.bytes().get(push.next_pc()) == Some(&op::JUMPI))
    }

    /// Words are equal if their bits are, provided that one of them is small.
    fn equal(&mut self, a: Val, b: Val) -> Val {
        let (left, right) = (self.word(a), self.word(b));
        if !a.is_small() && !b.is_small() {
            let both = self.builder.ins().band(left, right);
            let tag = self.builder.ins().band_imm_u(both, 1);
            self.guard(IntCC::Equal, tag, Operand::Constant(0));
        }
        Val::test(IntCC::Equal, left, Operand::Value(right))
    }

    /// `value`, under guards that it lies between these words.
    pub(super) fn within(&mut self, mut value: Small, low: i64, high: i64) -> Small {
        let tests = [
            (value.low < low, IntCC::SignedGreaterThanOrEqual, low),
            (value.high > high, IntCC::SignedLessThanOrEqual, high),
        ];
        for (_, condition, bound) in tests.into_iter().filter(|&(needed, ..)| needed) {
            let test = Test { condition, left: value.word, right: Operand::Constant(bound) };
            self.guard(condition, value.word, test.right);
            self.state.assume(test);
            value = value.given(test);
        }
        value
    }

    fn sum(&mut self, byte: u8, a: Small, b: Small) -> Small {
        let sign = if byte == op::ADD { 1 } else { -1 };
        let (one, other) = (sign * i128::from(b.low), sign * i128::from(b.high));
        let bounds = [i128::from(a.low) + one.min(other), i128::from(a.high) + one.max(other)];
        let builder = &mut self.builder;
        let word = if fits(bounds) || b.known().is_some() {
            let word =
                if byte == op::ADD { builder.ins().iadd(a.word, b.word) } else { builder.ins().isub(a.word, b.word) };
            // With a constant the sum has wrapped exactly if it moved the wrong way.
            if !fits(bounds) {
                let condition = if one > 0 { IntCC::SignedGreaterThan } else { IntCC::SignedLessThan };
                self.guard(condition, word, Operand::Value(a.word));
            }
            word
        } else {
            let (a, b) = (a.word, b.word);
            let checked =
                if byte == op::ADD { builder.ins().sadd_overflow(a, b) } else { builder.ins().ssub_overflow(a, b) };
            self.unless_overflow(checked)
        };
        bounded(word, bounds)
    }

    fn product(&mut self, mut a: Small, b: Small) -> Small {
        if let Some(factor @ 1..) = b.known().map(|word| word >> 1).filter(|_| a.low >= 0) {
            a = self.within(a, 0, (Small::MAX / factor) & !1);
        }
        let corners = [a.low, a.high].map(|x| [b.low, b.high].map(|y| i128::from(x) * i128::from(y >> 1)));
        let corners = corners.as_flattened().iter().copied();
        let bounds = [corners.clone().min().unwrap_or(0), corners.max().unwrap_or(0)];
        let factor = self.builder.ins().sshr_imm_u(b.word, 1);
        let word = match b.known().map(|word| word >> 1) {
            _ if !fits(bounds) => {
                let checked = self.builder.ins().smul_overflow(a.word, factor);
                self.unless_overflow(checked)
            }
            // One address calculation, where a multiplication takes three cycles.
            Some(factor @ (3 | 5 | 9)) => {
                let shifted = self.builder.ins().ishl_imm_u(a.word, i64::from(factor.ilog2()));
                self.builder.ins().iadd(a.word, shifted)
            }
            _ => self.builder.ins().imul(a.word, factor),
        };
        bounded(word, bounds)
    }

    fn unless_overflow(&mut self, (result, overflowed): (Value, Value)) -> Value {
        self.guard(IntCC::Equal, overflowed, Operand::Constant(0));
        result
    }

    fn division(&mut self, byte: u8, mut a: Small, b: Small) -> Small {
        if matches!(byte, op::DIV | op::MOD) {
            a = self.within(a, 0, Small::MAX);
        }
        let b = self.within(b, Word::small(1).0, Small::MAX);
        // On a path that never runs the bounds above may not have taken, and nothing may divide by them.
        let (least, most) = (b.low.max(2), b.high.max(2));
        let (builder, natural) = (&mut self.builder, a.low >= 0);
        if matches!(byte, op::MOD | op::SMOD) {
            let word = if natural { builder.ins().urem(a.word, b.word) } else { builder.ins().srem(a.word, b.word) };
            return Small { word, low: a.low.clamp(2 - most, 0), high: a.high.clamp(0, most - 2) };
        }
        let quotient = if natural { builder.ins().udiv(a.word, b.word) } else { builder.ins().sdiv(a.word, b.word) };
        let word = builder.ins().ishl_imm_u(quotient, 1);
        Small { word, low: a.low.min(0) / least * 2, high: a.high.max(0) / least * 2 }
    }

    fn bitwise(&mut self, byte: u8, a: Small, b: Small) -> Small {
        let word = self.bit_operation(byte, a.word, b.word);
        let mask = [a, b].into_iter().filter(|side| byte == op::AND && side.low >= 0).map(|side| side.high).min();
        mask.map_or(Small::any(word), |high| Small { word, low: 0, high })
    }

    pub(super) fn bit_operation(&mut self, byte: u8, a: Value, b: Value) -> Value {
        match byte {
            op::AND => self.builder.ins().band(a, b),
            op::OR => self.builder.ins().bor(a, b),
            _ => self.builder.ins().bxor(a, b),
        }
    }

    fn shift(&mut self, byte: u8, count: Small, mut value: Small) -> Small {
        let count = self.within(count, 0, Word::small(62).0).word;
        let count = self.builder.ins().ushr_imm_u(count, 1);
        if byte == op::SHL {
            let word = self.builder.ins().ishl(value.word, count);
            let back = self.builder.ins().sshr(word, count);
            self.guard(IntCC::Equal, back, Operand::Value(value.word));
            return Small { low: if value.low >= 0 { 0 } else { i64::MIN }, ..Small::any(word) };
        }
        if byte == op::SHR {
            value = self.within(value, 0, Small::MAX);
        }
        let shifted = self.builder.ins().sshr(value.word, count);
        Small { word: self.builder.ins().band_imm_s(shifted, !1), low: value.low.min(0), high: value.high.max(0) }
    }
}

fn fits(bounds: [i128; 2]) -> bool {
    bounds.into_iter().all(|bound| i64::try_from(bound).is_ok())
}

/// A result that lies within `bounds` and has not overflowed.
fn bounded(word: Value, bounds: [i128; 2]) -> Small {
    let [low, high] = bounds.map(|bound| bound.clamp(i64::MIN.into(), Small::MAX.into()) as i64);
    Small { word, low, high }
}
