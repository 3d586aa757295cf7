//! The values that code holds.

use std::fmt;

use super::{
    DecodeError, EncodeError, Value,
    decode::{self, read_value},
    encode::{put_integer, put_token},
    token::Token,
};

/// A value in code, kept in its encoding so that it can be of any depth.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Constant {
    /// In the shortest form if `encodes`, and otherwise as they were read.
    bytes: Box<[u8]>,
    encodes: bool,
}

impl Constant {
    /// The constant with this value.
    ///
    /// # Errors
    /// If the value has no encoding.
    pub fn new(value: &Value) -> Result<Self, EncodeError> {
        Ok(Self { bytes: value.encode()?.into(), encodes: true })
    }

    pub(super) fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        let (start, mut shortest, mut encodes) = (*input, Vec::new(), true);
        read_value(input, |token| encodes &= put_token(&mut shortest, &token).is_ok())?;
        Ok(Self { bytes: if encodes { shortest.into() } else { start[..start.len() - input.len()].into() }, encodes })
    }

    /// Bytes that decode to it.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Its encoding.
    ///
    /// # Errors
    /// If it holds an address whose content is an RLP list. That decodes, and is no value.
    pub fn encoding(&self) -> Result<&[u8], EncodeError> {
        if self.encodes { Ok(&self.bytes) } else { Err(EncodeError::NotAValue) }
    }

    /// Its value.
    ///
    /// # Errors
    /// If a [`Value`] cannot hold it.
    pub fn to_value(&self) -> Result<Value, DecodeError> {
        Value::decode(&self.bytes)
    }

    /// Its value, if that is an integer that fits.
    pub fn to_i64(&self) -> Option<i64> {
        decode::integer(&mut &*self.bytes).ok()?.to_i64()
    }

    /// This map without the entry for `key`. `None` if it is no map.
    pub(super) fn without_key(&self, key: &Self) -> Option<Self> {
        let mut input = &*self.bytes;
        let Token::Map { len, .. } = decode::token(&mut input).ok()? else { return None };
        let mut entries = Vec::new();
        for _ in 0..len {
            entries.push([Self::read(&mut input).ok()?, Self::read(&mut input).ok()?]);
        }
        entries.retain(|[other, _]| other != key);
        let mut bytes = Vec::new();
        put_token(&mut bytes, &Token::Map { len: entries.len(), is_sorted: true }).ok()?;
        bytes.extend(entries.iter().flatten().flat_map(Self::as_bytes));
        Some(Self { bytes: bytes.into(), encodes: entries.iter().flatten().all(|part| part.encodes) })
    }
}

impl From<i64> for Constant {
    fn from(integer: i64) -> Self {
        let mut bytes = Vec::new();
        put_integer(&mut bytes, &integer.into());
        Self { bytes: bytes.into(), encodes: true }
    }
}

/// As its value or, where a [`Value`] cannot hold it, as `encoded#` and its bytes.
impl fmt::Display for Constant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.to_value() {
            Ok(value) => write!(f, "{value}"),
            Err(_) => write!(f, "encoded{}", Value::Bytes(self.bytes.to_vec())),
        }
    }
}

impl fmt::Debug for Constant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
