//! What the translator knows of a stack item, and conversions between its forms.

use aevm_abi::U256;
use aevm_vm::{limits::MAX_MEMORY_WORDS, seam::Word};
use cranelift_codegen::ir::{
    InstBuilder, Value,
    condcodes::{CondCode, IntCC},
    types::I64,
};

use super::{Translator, wide::Limbs};
use crate::aevm::runtime;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Val {
    Constant(U256),
    /// Any word.
    Word(Value),
    Small(Small),
    Address(Address),
    /// 1 if the comparison holds, else 0. It is made where it is used, so that it fuses with a branch.
    Test(Test),
    /// A value of any size, unpacked.
    Limbs(Limbs),
}

/// A small word between two bounds, which are words too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Small {
    pub(super) word: Value,
    pub(super) low: i64,
    pub(super) high: i64,
}

/// The address of memory cell `cell + offset`, where `cell` is no more than the memory's length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Address {
    pub(super) cell: Value,
    pub(super) offset: i64,
    /// The word for `cell` itself, if that is at hand; then `cell` is also known to be inside the memory.
    pub(super) word: Option<Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Test {
    pub(super) condition: IntCC,
    pub(super) left: Value,
    pub(super) right: Operand,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operand {
    Value(Value),
    Constant(i64),
}

impl Small {
    pub(super) const MAX: i64 = i64::MAX - 1;

    pub(super) fn any(word: Value) -> Self {
        Self { word, low: i64::MIN, high: Self::MAX }
    }

    pub(super) fn known(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    pub(super) fn operand(self) -> Operand {
        self.known().map_or(Operand::Value(self.word), Operand::Constant)
    }
}

impl Test {
    pub(super) fn negated(self) -> Self {
        Self { condition: self.condition.complement(), ..self }
    }
}

impl Val {
    pub(super) const ZERO: Self = Self::Constant(U256::ZERO);

    pub(super) fn small(word: Value, low: i64, high: i64) -> Self {
        Self::Small(Small { word, low, high })
    }

    pub(super) fn test(condition: IntCC, left: Value, right: Operand) -> Self {
        Self::Test(Test { condition, left, right })
    }

    /// Its word, if it is a small constant.
    pub(super) fn small_constant(self) -> Option<Word> {
        if let Self::Constant(value) = self { Word::try_small(value) } else { None }
    }

    /// Whether it is small without any test.
    pub(super) fn is_small(self) -> bool {
        matches!(self, Self::Small(_) | Self::Address(_) | Self::Test(_)) || self.small_constant().is_some()
    }
}

impl Translator<'_> {
    /// The word of `value`. A wide one is put into the arena.
    pub(super) fn word(&mut self, value: Val) -> Value {
        match value {
            Val::Word(word) => word,
            _ if value.is_small() => self.small(value).word,
            _ => {
                let limbs = self.limbs(value, 256);
                let limbs = [0, 1, 2, 3].map(|index| self.limb(limbs, index));
                self.call(runtime::pack as _, &limbs)
            }
        }
    }

    /// `value` as a small word, under a guard unless it is known to be one.
    pub(super) fn small(&mut self, value: Val) -> Small {
        if let Some(Word(word)) = value.small_constant() {
            return Small { word: self.constant(word), low: word, high: word };
        }
        match value {
            Val::Small(small) => small,
            Val::Address(Address { cell, offset, word }) => {
                let base = word.unwrap_or_else(|| self.builder.ins().ishl_imm_u(cell, i64::from(Word::CELL_SHIFT)));
                let [low, high] = [offset, offset + 2 * MAX_MEMORY_WORDS as i64].map(|cell| cell << Word::CELL_SHIFT);
                Small { word: self.add_constant(base, low), low, high }
            }
            Val::Test(test) => {
                let flag = self.compare(test);
                let bit = self.builder.ins().uextend(I64, flag);
                Small { word: self.builder.ins().iadd(bit, bit), low: 0, high: Word::small(1).0 }
            }
            Val::Word(word) => {
                let tag = self.builder.ins().band_imm_u(word, 1);
                self.guard(IntCC::Equal, tag, Operand::Constant(0));
                self.state.learn(value, Val::Small(Small::any(word)));
                Small::any(word)
            }
            Val::Constant(_) | Val::Limbs(_) => {
                let limbs = self.limbs(value, 256);
                let small = self.narrow(limbs);
                if matches!(value, Val::Limbs(_)) {
                    self.state.learn(value, Val::Small(small));
                }
                small
            }
        }
    }

    /// The comparison that holds if `value` is not zero, or for a constant the answer.
    pub(super) fn truth(&mut self, value: Val) -> Result<Test, bool> {
        let left = match value {
            Val::Constant(value) => return Err(value != 0),
            Val::Test(test) => return Ok(test),
            Val::Limbs(limbs) => self.any_bits(limbs.parts()),
            Val::Word(_) | Val::Small(_) | Val::Address(_) => self.word(value),
        };
        Ok(Test { condition: IntCC::NotEqual, left, right: Operand::Constant(0) })
    }

    pub(super) fn is_zero(&mut self, value: Val) -> Val {
        self.truth(value).map_or_else(|truth| Val::Constant((!truth).into()), |test| Val::Test(test.negated()))
    }

    pub(super) fn compare(&mut self, Test { condition, left, right }: Test) -> Value {
        match right {
            Operand::Value(right) => self.builder.ins().icmp(condition, left, right),
            Operand::Constant(right) => self.builder.ins().icmp_imm_s(condition, left, right),
        }
    }
}
