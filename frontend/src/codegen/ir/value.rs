//! Operands.

use aevm_abi::U256;
use rustc_hash::FxHashMap;

use super::Local;

/// An operand. All but a local can be pushed anew wherever they are needed, and fit any type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Value {
    Local(Local),
    /// Sign-extended to a word.
    Small(i32),
    /// A constant that is not small, by its place in [`Constants`].
    Wide(u32),
    /// What this opcode pushes, which is the same throughout a contract call.
    Context(u8),
    /// A word that nobody looks at.
    Any,
}

impl Value {
    pub(crate) const ZERO: Value = Value::Small(0);
    pub(crate) const ONE: Value = Value::Small(1);
    /// The empty list.
    pub(crate) const NIL: Value = Value::Small(-1);
    pub(crate) const UNIT: Value = Value::ZERO;

    pub(crate) fn local(self) -> Option<Local> {
        if let Value::Local(local) = self { Some(local) } else { None }
    }
}

impl From<Local> for Value {
    fn from(local: Local) -> Value {
        Value::Local(local)
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Value {
        Value::Small(truth.into())
    }
}

/// The wide constants of a module. Equal words are equal [`Value`]s.
#[derive(Default)]
pub(crate) struct Constants {
    words: Vec<U256>,
    places: FxHashMap<U256, u32>,
}

impl Constants {
    pub(crate) fn value(&mut self, word: U256) -> Value {
        if let Ok(small) = i32::try_from(word.as_i256()) {
            return Value::Small(small);
        }
        Value::Wide(*self.places.entry(word).or_insert_with(|| {
            self.words.push(word);
            self.words.len() as u32 - 1
        }))
    }

    pub(crate) fn number(&mut self, number: usize) -> Value {
        self.value(U256::from(number as u64))
    }

    /// The word that a constant stands for.
    pub(crate) fn word(&self, value: Value) -> Option<U256> {
        match value {
            Value::Small(small) => Some(aevm_abi::I256::from(small).as_u256()),
            Value::Wide(place) => Some(self.words[place as usize]),
            Value::Local(_) | Value::Context(_) | Value::Any => None,
        }
    }
}
