//! Values to and from their encoding.

use aevm_abi::fate::{
    DecodeError,
    stream::{Arities, Order, Token, put_token, read_whole_value},
};
use smallvec::SmallVec;

use super::{Blob, Heap, StoreMap, Value, map::Map, order::Tokens, shallow};
use crate::fate::halt::Halt;

/// An aggregate whose parts are being read.
enum Unfinished<'a> {
    Tuple,
    List,
    Map,
    Variant { arities: Value<'a>, constructors: usize, tag: usize },
}

impl<'a> Heap<'a> {
    /// Reads exactly one value. The caller counts the work.
    #[inline]
    pub(crate) fn decode(self, bytes: &[u8]) -> Result<Value<'a>, DecodeError> {
        self.decode_stored(bytes).map(|(value, _)| value)
    }

    /// As [`Self::decode`], and tells whether the value may hold a store map.
    #[inline]
    pub(crate) fn decode_stored(self, bytes: &[u8]) -> Result<(Value<'a>, bool), DecodeError> {
        shallow::decode(self, bytes).map_or_else(|| Ok((self.decode_noting(bytes, || {})?, true)), Ok)
    }

    /// As [`Self::decode`], and calls `on_list_object` for each [`Value::LIST_OBJECT`] in it.
    #[inline(never)]
    pub(crate) fn decode_noting(
        self,
        bytes: &[u8],
        mut on_list_object: impl FnMut(),
    ) -> Result<Value<'a>, DecodeError> {
        let mut values = SmallVec::<[Value<'a>; 16]>::new();
        // With each, where its parts start and end in `values`.
        let mut open = SmallVec::<[(Unfinished<'a>, usize, usize); 4]>::new();
        read_whole_value(bytes, |token| {
            let (start, end) = (values.len(), values.len() + token.parts());
            match token {
                Token::Tuple(_) => open.push((Unfinished::Tuple, start, end)),
                Token::List(_) => open.push((Unfinished::List, start, end)),
                Token::Map { .. } => open.push((Unfinished::Map, start, end)),
                Token::Variant { arities: Arities::Plain(arities), tag, .. } => {
                    let (arities, constructors) = (self.blob(Blob::Arities, arities), arities.len());
                    open.push((Unfinished::Variant { arities, constructors, tag }, start, end));
                }
                leaf => values.push(self.leaf(&leaf).unwrap_or_else(|| {
                    on_list_object();
                    Value::LIST_OBJECT
                })),
            }
            while let Some(&(ref aggregate, start, _)) = open.last().filter(|&&(_, _, end)| end == values.len()) {
                let parts = &values[start..];
                let whole = match *aggregate {
                    Unfinished::Tuple => self.tuple(parts),
                    Unfinished::List => self.list(parts),
                    Unfinished::Map => Map::from_sorted(self, parts).into(),
                    Unfinished::Variant { arities, constructors, tag } => {
                        self.variant(arities, constructors, tag, parts)
                    }
                };
                open.pop();
                values.truncate(start);
                values.push(whole);
            }
        })?;
        values.pop().ok_or(DecodeError::Truncated)
    }

    /// The value of a token that has no parts. Of what the decoder gives, only a list object has none.
    #[inline(always)]
    pub(super) fn leaf(self, token: &Token<'_>) -> Option<Value<'a>> {
        let (kind, content) = match *token {
            Token::Integer(ref integer) => return Some(self.integer(integer)),
            Token::Boolean(truth) => return Some(Value::boolean(truth)),
            Token::Bits(ref bits) => return Some(self.bits(self.integer(bits))),
            Token::StoreMap { ref id, .. } => {
                return Some(self.store_map(StoreMap { id: self.integer(id), changes: Map::EMPTY }));
            }
            Token::String(content) => (Blob::String, content),
            Token::Bytes(content) => (Blob::Bytes, content),
            Token::Object(kind, content) => (kind.into(), content),
            Token::Type(encoded) => (Blob::Type, encoded),
            Token::Bytearray(content) => (Blob::Bytearray, content),
            _ => return None,
        };
        Some(self.blob(kind, content))
    }

    /// Appends a value's encoding. It is an abort if there is none.
    #[inline]
    pub(crate) fn encode(self, value: Value<'a>, out: &mut Vec<u8>) -> Result<(), Halt<'a>> {
        if shallow::encode(self, value, out)? { Ok(()) } else { self.encode_by_tokens(value, out) }
    }

    pub(super) fn encode_by_tokens(self, value: Value<'a>, out: &mut Vec<u8>) -> Result<(), Halt<'a>> {
        const NO_ENCODING: Halt<'static> = Halt::Abort("a value that has no encoding had to be encoded");
        let mut tokens = Tokens::new(self, Order::New, value);
        while let Some(token) = tokens.next() {
            let is_map_in_key = matches!(token, Token::Map { .. } | Token::StoreMap { .. }) && tokens.is_in_key();
            if is_map_in_key || put_token(out, &token).is_err() {
                return self.check().and(Err(NO_ENCODING));
            }
            // Shared parts can make an encoding far larger than its value.
            if out.len() > 1 << 20 {
                self.reserve(2 * out.len())?;
            }
        }
        tokens.settle();
        self.check()
    }

    pub(crate) fn encoded(self, value: Value<'a>) -> Result<Vec<u8>, Halt<'a>> {
        let mut out = Vec::with_capacity(64);
        self.encode(value, &mut out).map(|()| out)
    }
}
