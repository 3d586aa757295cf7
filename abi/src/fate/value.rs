//! Values as trees, for compilers and tools. The machine has a form of its own.

use std::{cmp::Ordering, fmt};

use super::{
    DecodeError, EncodeError, ObjectKind, Type,
    decode::{compare_encoded, read_whole_value, total_order},
    encode::put_token,
    token::{Arities, Token},
};
use crate::{Integer, text, walk::deeper};

/// The deepest nesting that [`Value::decode`] reads; the length of a list does not count. The machine has no such bound.
pub const MAX_DEPTH: usize = 1024;

/// A FATE value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    /// An integer or a character.
    Integer(Integer),
    /// True or false.
    Boolean(bool),
    /// Any bytes, and usually UTF-8.
    String(Vec<u8>),
    /// Bytes, hashes and signatures.
    Bytes(Vec<u8>),
    /// A set of bits, in infinite two's complement.
    Bits(Integer),
    /// An address. It normally has 32 bytes.
    Object(ObjectKind, Vec<u8>),
    /// A tuple or a record. The empty one is unit.
    Tuple(Vec<Value>),
    /// A list.
    List(Vec<Value>),
    /// A map. Decoding gives its keys in ascending order, and encoding takes them in any.
    Map(Vec<(Value, Value)>),
    /// A constructor and its values.
    Variant {
        /// The number of values of each constructor of its type.
        arities: Vec<u8>,
        /// Which constructor it is, from 0.
        tag: u8,
        /// As many as the constructor's arity.
        values: Vec<Value>,
    },
    /// A type as a value.
    Type(Type),
    /// A serialized contract.
    Bytearray(Vec<u8>),
    /// The id of a map whose entries are in a contract's store.
    StoreMap(Integer),
}

impl Value {
    /// The empty tuple.
    pub const UNIT: Self = Self::Tuple(Vec::new());

    /// `None` or `Some`.
    pub fn option(value: Option<Self>) -> Self {
        Self::Variant { arities: vec![0, 1], tag: value.is_some().into(), values: Vec::from_iter(value) }
    }

    /// Reads exactly one value.
    ///
    /// # Errors
    /// If the bytes are anything else, or the value is deeper than [`MAX_DEPTH`].
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        // The values whose parts are being read, each with those parts so far.
        let mut open: Vec<(Token<'_>, Vec<Self>)> = Vec::new();
        let mut outcome = None;
        read_whole_value(bytes, |token| {
            if open.len() > MAX_DEPTH {
                outcome = Some(Err(DecodeError::TooDeep));
            }
            if outcome.is_some() {
                return;
            }
            open.push((token, Vec::new()));
            while let Some((token, parts)) = open.pop_if(|(token, parts)| parts.len() == token.parts()) {
                match (Self::from_token(token, parts), open.last_mut()) {
                    (Ok(value), Some((_, siblings))) => siblings.push(value),
                    (last, _) => outcome = Some(last),
                }
            }
        })?;
        outcome.unwrap_or(Err(DecodeError::Truncated))
    }

    fn from_token(token: Token<'_>, parts: Vec<Self>) -> Result<Self, DecodeError> {
        Ok(match token {
            Token::Integer(integer) => Self::Integer(integer),
            Token::Boolean(truth) => Self::Boolean(truth),
            Token::String(content) => Self::String(content.into()),
            Token::Bytes(content) => Self::Bytes(content.into()),
            Token::Bits(bits) => Self::Bits(bits),
            Token::Object(kind, content) => Self::Object(kind, content.into()),
            Token::Tuple(_) => Self::Tuple(parts),
            Token::List(_) => Self::List(parts),
            Token::Map { .. } => {
                let mut parts = parts.into_iter();
                Self::Map(std::iter::from_fn(|| parts.next().zip(parts.next())).collect())
            }
            Token::Variant { arities: Arities::Plain(arities), tag, .. } => {
                Self::Variant { arities: arities.into(), tag: tag as u8, values: parts }
            }
            Token::Type(encoded) => Self::Type(Type::decode(encoded)?),
            Token::Bytearray(content) => Self::Bytearray(content.into()),
            Token::StoreMap { id, .. } => Self::StoreMap(id),
            Token::ListObject(_) => return Err(DecodeError::Malformed("an address")),
            Token::Variant { .. } | Token::Void | Token::Marker(_) => return Err(DecodeError::Malformed("a value")),
        })
    }

    /// Its encoding.
    ///
    /// # Errors
    /// If a map's keys repeat, hold maps or cannot be ordered, or a variant's fields do not agree.
    pub fn encode(&self) -> Result<Vec<u8>, EncodeError> {
        let mut out = Vec::new();
        self.put(&mut out, false, 0)?;
        Ok(out)
    }

    pub(super) fn put(&self, out: &mut Vec<u8>, is_in_key: bool, depth: usize) -> Result<(), EncodeError> {
        let encoded_type;
        let (token, parts): (_, &[Self]) = match self {
            Self::Map(_) | Self::StoreMap(_) if is_in_key => return Err(EncodeError::MapInKey),
            Self::Map(entries) => return deeper(depth, || put_map(out, entries, depth + 1)),
            Self::Integer(integer) => (Token::Integer(integer.clone()), &[]),
            Self::Boolean(truth) => (Token::Boolean(*truth), &[]),
            Self::String(content) => (Token::String(content), &[]),
            Self::Bytes(content) => (Token::Bytes(content), &[]),
            Self::Bits(bits) => (Token::Bits(bits.clone()), &[]),
            Self::Object(kind, content) => (Token::Object(*kind, content), &[]),
            Self::Tuple(parts) => (Token::Tuple(parts.len()), parts),
            Self::List(items) => (Token::List(items.len()), items),
            Self::Variant { arities, tag, values } => {
                let (tag, len) = (usize::from(*tag), values.len());
                if arities.get(tag).is_none_or(|&arity| usize::from(arity) != len) {
                    return Err(EncodeError::BadVariant);
                }
                (Token::Variant { arities: Arities::Plain(arities), tag, len }, values)
            }
            Self::Type(ty) => {
                encoded_type = ty.encode()?;
                (Token::Type(&encoded_type), &[])
            }
            Self::Bytearray(content) => (Token::Bytearray(content), &[]),
            Self::StoreMap(id) => (Token::StoreMap { id: id.clone(), changes: 0 }, &[]),
        };
        put_token(out, &token)?;
        deeper(depth, || parts.iter().try_for_each(|part| part.put(out, is_in_key, depth + 1)))
    }

    /// How the comparison instructions order two values from Iris on. `None` if they cannot be compared, or one of
    /// them has no encoding.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        compare_encoded(&self.encode().ok()?, &other.encode().ok()?)
    }
}

fn put_map(out: &mut Vec<u8>, entries: &[(Value, Value)], depth: usize) -> Result<(), EncodeError> {
    let mut sorted = Vec::with_capacity(entries.len());
    for (key, value) in entries {
        let mut encoded = Vec::new();
        key.put(&mut encoded, true, depth)?;
        sorted.push((encoded, value));
    }
    sorted.sort_by(|(a, _), (b, _)| total_order(a, b));
    let is_sorted = sorted.is_sorted_by(|(a, _), (b, _)| compare_encoded(a, b) == Some(Ordering::Less));
    put_token(out, &Token::Map { len: sorted.len(), is_sorted })?;
    sorted.into_iter().try_for_each(|(key, value)| {
        out.extend(key);
        value.put(out, false, depth)
    })
}

impl From<i64> for Value {
    fn from(integer: i64) -> Self {
        Self::Integer(integer.into())
    }
}

/// As near to a Sophia literal as it can be without a type. A variant is `variant[arities]#tag(values)`.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hex = |f: &mut fmt::Formatter<'_>, bytes: &[u8]| bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}"));
        let sequence = |f: &mut fmt::Formatter<'_>, open: &str, parts: &[Self], close: &str| {
            f.write_str(open)?;
            for (index, part) in parts.iter().enumerate() {
                write!(f, "{}{part}", if index == 0 { "" } else { ", " })?;
            }
            f.write_str(close)
        };
        match self {
            Self::Integer(integer) => write!(f, "{integer}"),
            Self::Boolean(truth) => write!(f, "{truth}"),
            Self::String(content) => write!(f, "\"{}\"", content.escape_ascii()),
            Self::Bytes(content) => f.write_str("#").and_then(|()| hex(f, content)),
            Self::Bits(bits) => write!(f, "bits({bits})"),
            Self::Object(kind, content) if content.len() == 32 => f.write_str(&text::encode(kind.prefix(), content)),
            Self::Object(kind, content) => write!(f, "{}#", kind.name()).and_then(|()| hex(f, content)),
            Self::Tuple(parts) => sequence(f, "(", parts, ")"),
            Self::List(items) => sequence(f, "[", items, "]"),
            Self::Map(entries) => {
                f.write_str("{")?;
                for (index, (key, value)) in entries.iter().enumerate() {
                    write!(f, "{}[{key}] = {value}", if index == 0 { "" } else { ", " })?;
                }
                f.write_str("}")
            }
            Self::Variant { arities, tag, values } => sequence(f, &format!("variant{arities:?}#{tag}("), values, ")"),
            Self::Type(ty) => write!(f, "{ty}"),
            Self::Bytearray(content) => f.write_str(&text::encode(text::Prefix::ContractBytes, content)),
            Self::StoreMap(id) => write!(f, "store_map({id})"),
        }
    }
}
