//! Constant words, and the data behind the code.

use aevm_abi::U256;
use rustc_hash::FxHashMap;

use super::Value;
use crate::typed::index_type;

index_type! {
    /// Bytes that are kept behind the code.
    BlobId;
}

impl Value {
    pub(in crate::aevm) const ZERO: Value = Value::Small(0);
    pub(in crate::aevm) const ONE: Value = Value::Small(1);
    /// The empty list.
    pub(in crate::aevm) const NIL: Value = Value::Small(-1);
    pub(in crate::aevm) const UNIT: Value = Value::ZERO;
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
    pub(crate) blobs: Vec<Box<[u8]>>,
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
