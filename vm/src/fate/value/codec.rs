//! Values to and from their encoding.

use aevm_abi::fate::{
    DecodeError,
    stream::{Arities, Order, Token, put_token, read_whole_value},
};
use smallvec::SmallVec;

use super::{Blob, Heap, StoreMap, Value, map::Map, order::Tokens};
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
    pub(crate) fn decode(self, bytes: &[u8]) -> Result<Value<'a>, DecodeError> {
        self.decode_noting(bytes, || {})
    }

    /// As [`Self::decode`], and calls `on_list_object` for each [`Value::LIST_OBJECT`] in it.
    #[inline]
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
                Token::Integer(integer) => values.push(self.integer(&integer)),
                Token::Boolean(truth) => values.push(Value::boolean(truth)),
                Token::String(content) => values.push(self.string(content)),
                Token::Bytes(content) => values.push(self.bytes(content)),
                Token::Bits(bits) => values.push(self.bits(self.integer(&bits))),
                Token::Object(kind, content) => values.push(self.blob(kind.into(), content)),
                Token::Type(encoded) => values.push(self.blob(Blob::Type, encoded)),
                Token::Bytearray(content) => values.push(self.blob(Blob::Bytearray, content)),
                Token::StoreMap { id, .. } => {
                    values.push(self.store_map(StoreMap { id: self.integer(&id), changes: Map::EMPTY }));
                }
                Token::Tuple(_) => open.push((Unfinished::Tuple, start, end)),
                Token::List(_) => open.push((Unfinished::List, start, end)),
                Token::Map { .. } => open.push((Unfinished::Map, start, end)),
                Token::Variant { arities: Arities::Plain(arities), tag, .. } => {
                    let (arities, constructors) = (self.blob(Blob::Arities, arities), arities.len());
                    open.push((Unfinished::Variant { arities, constructors, tag }, start, end));
                }
                // Of these the decoder gives only the first.
                Token::ListObject(_) | Token::Variant { .. } | Token::Void | Token::Marker(_) => {
                    on_list_object();
                    values.push(Value::LIST_OBJECT);
                }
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

    /// Appends a value's encoding. It is an abort if there is none.
    pub(crate) fn encode(self, value: Value<'a>, out: &mut Vec<u8>) -> Result<(), Halt<'a>> {
        const NO_ENCODING: Halt<'static> = Halt::Abort("a value that has no encoding had to be encoded");
        if let Some(small) = value.as_small() {
            return put_token(out, &Token::Integer(small.into())).or(Err(NO_ENCODING));
        }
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
