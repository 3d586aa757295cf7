//! Reading encoded values.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::{
    MAX_DEPTH, ObjectKind,
    order::{Order, compare},
    token::{Arities, Token},
    types,
};
use crate::{
    Integer,
    integer::{limb_of, limbs_of},
    rlp::{self, Item, RlpError},
};

/// Why bytes are not an encoded FATE value or type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// The bytes end too soon.
    #[error("the bytes end in the middle of a value")]
    Truncated,
    /// Bytes are left over.
    #[error("bytes follow the end of the value")]
    TrailingBytes,
    /// No value or type starts with this byte here.
    #[error("the byte {0:02x} stands where it has no meaning")]
    UnexpectedByte(u8),
    /// This part has a form that is not allowed.
    #[error("{0} is malformed")]
    Malformed(&'static str),
    /// A key is not greater than the one before it.
    #[error("the keys of a map are not in ascending order")]
    UnsortedKeys,
    /// A key holds a map.
    #[error("the key of a map holds a map")]
    MapInKey,
    /// It is a value, but deeper than a [`Value`](super::Value) may be.
    #[error("the value is nested more than {MAX_DEPTH} levels deep")]
    TooDeep,
}

impl From<RlpError> for DecodeError {
    fn from(error: RlpError) -> Self {
        if error == RlpError::Truncated { Self::Truncated } else { Self::Malformed("a length") }
    }
}

/// A map that is being read.
struct OpenMap<'a> {
    /// The number of values still to be read, in all, when its current key or value is complete.
    next_boundary: usize,
    /// The same, when the map is complete.
    end: usize,
    /// The input from the start of the current key, and from that of the one before.
    key: &'a [u8],
    previous_key: Option<&'a [u8]>,
}

impl OpenMap<'_> {
    fn is_in_key(&self) -> bool {
        (self.next_boundary - self.end) % 2 == 1
    }
}

/// Reads one value from the front of `input`, and shows `visit` each of its tokens.
#[inline]
pub fn read_value<'a>(input: &mut &'a [u8], mut visit: impl FnMut(Token<'a>)) -> Result<(), DecodeError> {
    let mut maps = SmallVec::<[OpenMap<'a>; 2]>::new();
    let mut unread = 1;
    while unread > 0 {
        let token = token(input)?;
        if matches!(token, Token::Map { .. } | Token::StoreMap { .. }) && maps.last().is_some_and(OpenMap::is_in_key) {
            return Err(DecodeError::MapInKey);
        }
        let end = unread - 1;
        unread = end + token.parts();
        // Every value takes a byte, so a count that the input cannot honour is refused before anything is made for it.
        if unread > input.len() {
            return Err(DecodeError::Truncated);
        }
        if let Token::Map { len: 1.., .. } = token {
            maps.push(OpenMap { next_boundary: unread - 1, end, key: input, previous_key: None });
        }
        visit(token);
        while let Some(map) = maps.last_mut().filter(|map| map.next_boundary == unread) {
            if unread == map.end {
                maps.pop();
                continue;
            }
            if !map.is_in_key() {
                map.key = input;
            } else if let Some(previous) = map.previous_key.replace(map.key)
                && compare_encoded(previous, map.key) != Some(Ordering::Less)
            {
                return Err(DecodeError::UnsortedKeys);
            }
            map.next_boundary -= 1;
        }
    }
    Ok(())
}

/// As [`read_value`], with nothing left over.
#[inline]
pub fn read_whole_value<'a>(mut input: &'a [u8], visit: impl FnMut(Token<'a>)) -> Result<(), DecodeError> {
    read_value(&mut input, visit)?;
    if input.is_empty() { Ok(()) } else { Err(DecodeError::TrailingBytes) }
}

/// The new order of the values at the front of two well-formed inputs.
pub(super) fn compare_encoded(a: &[u8], b: &[u8]) -> Option<Ordering> {
    compare(Order::New, tokens(a), tokens(b))
}

/// As [`compare_encoded`], with an answer for every pair.
pub(super) fn total_order(a: &[u8], b: &[u8]) -> Ordering {
    compare(Order::Total, tokens(a), tokens(b)).unwrap_or(Ordering::Equal)
}

fn tokens(mut input: &[u8]) -> impl Iterator<Item = Token<'_>> {
    std::iter::from_fn(move || token(&mut input).ok())
}

/// Reads one token from the front of `input`.
#[inline(always)]
pub fn token<'a>(input: &mut &'a [u8]) -> Result<Token<'a>, DecodeError> {
    let start = *input;
    let first = byte(input)?;
    Ok(match first {
        _ if first & 1 == 0 || first & 0x7f == 0x6f => Token::Integer(integer_after(first, input)?),
        _ if first & 3 == 1 || first == 0x5f => Token::String(string_after(first, input)?),
        0x7f | 0xff => Token::Boolean(first == 0xff),
        0x4f | 0xcf => match small_number(input, first == 0xcf, 0)? {
            bits if first == 0xcf && !bits.is_negative() => return Err(DecodeError::Malformed("a set of bits")),
            bits => Token::Bits(bits),
        },
        _ if first & 0x0f == 0x0b || first == 0x3f => Token::Tuple(tuple_after(first, input)?),
        _ if first & 0x0f == 0x03 => Token::List(usize::from(first >> 4)),
        0x1f => Token::List(count(input, 16)?),
        0x2f => Token::Map { len: count(input, 0)?, is_sorted: true },
        0x9f => match byte(input)? {
            1 => Token::Bytes(string_after(byte(input)?, input)?),
            kind => object(ObjectKind::from_byte(kind).ok_or(DecodeError::UnexpectedByte(kind))?, input)?,
        },
        0xaf => {
            let arities = rlp_string(input, "a variant's list of arities")?;
            let (tag, len) = (usize::from(byte(input)?), tuple_after(byte(input)?, input)?);
            if arities.get(tag).is_none_or(|&arity| usize::from(arity) != len) {
                return Err(DecodeError::Malformed("a variant"));
            }
            Token::Variant { arities: Arities::Plain(arities), tag, len }
        }
        0x8f => Token::Bytearray(sized(input, 0)?),
        0xbf => Token::StoreMap { id: small_number(input, false, 0)?, changes: 0 },
        _ => {
            *input = start;
            types::skip(input)?;
            Token::Type(&start[..start.len() - input.len()])
        }
    })
}

#[inline]
pub(super) fn byte(input: &mut &[u8]) -> Result<u8, DecodeError> {
    input.split_off_first().copied().ok_or(DecodeError::Truncated)
}

#[inline]
pub(super) fn take<'a>(input: &mut &'a [u8], len: usize) -> Result<&'a [u8], DecodeError> {
    input.split_off(..len).ok_or(DecodeError::Truncated)
}

/// Reads a value that must be an integer.
pub(super) fn integer(input: &mut &[u8]) -> Result<Integer, DecodeError> {
    integer_after(byte(input)?, input)
}

#[inline(always)]
fn integer_after(first: u8, input: &mut &[u8]) -> Result<Integer, DecodeError> {
    let is_negative = first & 0x80 != 0;
    match first & 0x7f {
        0x6f => number(input, is_negative, 64),
        twice if twice & 1 == 0 && first != 0x80 => {
            Ok((i64::from(twice / 2) * if is_negative { -1 } else { 1 }).into())
        }
        _ => Err(DecodeError::UnexpectedByte(first)),
    }
}

/// Reads a magnitude in its one allowed form, and adds `offset` to it.
#[inline(always)]
fn number(input: &mut &[u8], is_negative: bool, offset: u64) -> Result<Integer, DecodeError> {
    let start = *input;
    let digits = rlp_string(input, "a number")?;
    if matches!(digits, [] | [0, _, ..]) || start.len() - input.len() != rlp::encoded_len(digits) {
        return Err(DecodeError::Malformed("a number"));
    }
    if digits.len() >= size_of::<u128>() {
        return Ok(long_number(digits, is_negative, offset));
    }
    let (high, low) = digits.split_at(digits.len().saturating_sub(size_of::<u64>()));
    let magnitude = u128::from(limb_of(high)) << 64 | u128::from(limb_of(low));
    Ok(Integer::from_magnitude(is_negative, magnitude + u128::from(offset)))
}

fn long_number(digits: &[u8], is_negative: bool, offset: u64) -> Integer {
    let (mut limbs, mut carry) = (limbs_of(digits), offset);
    for limb in &mut limbs {
        let overflowed;
        (*limb, overflowed) = limb.overflowing_add(carry);
        carry = overflowed.into();
    }
    if carry > 0 {
        limbs.push(carry);
    }
    Integer::from_limbs(is_negative, &limbs)
}

/// Reads a number of parts, which the rest of the input must be able to hold.
#[inline]
fn count(input: &mut &[u8], offset: u64) -> Result<usize, DecodeError> {
    let count = small_number(input, false, offset)?.to_u64().filter(|&count| count <= input.len() as u64);
    Ok(count.ok_or(DecodeError::Truncated)? as usize)
}

/// As [`number`], where it is most often one byte. The rest stays out of line.
#[inline(always)]
fn small_number(input: &mut &[u8], is_negative: bool, offset: u64) -> Result<Integer, DecodeError> {
    #[inline(never)]
    fn longer(input: &mut &[u8], is_negative: bool, offset: u64) -> Result<Integer, DecodeError> {
        number(input, is_negative, offset)
    }
    match input.first() {
        Some(..0x80) => Ok(Integer::from_magnitude(is_negative, (u64::from(byte(input)?) + offset).into())),
        _ => longer(input, is_negative, offset),
    }
}

/// Reads a length as an integer value, and then that many bytes and `offset` more.
fn sized<'a>(input: &mut &'a [u8], offset: usize) -> Result<&'a [u8], DecodeError> {
    let len = integer(input)?.to_u64().and_then(|len| usize::try_from(len).ok()?.checked_add(offset));
    take(input, len.ok_or(DecodeError::Malformed("a length"))?)
}

#[inline(always)]
fn string_after<'a>(first: u8, input: &mut &'a [u8]) -> Result<&'a [u8], DecodeError> {
    match first {
        0x5f => Ok(&[]),
        0x01 => sized(input, 64),
        _ if first & 3 == 1 => take(input, usize::from(first >> 2)),
        _ => Err(DecodeError::UnexpectedByte(first)),
    }
}

#[inline(always)]
fn tuple_after(first: u8, input: &mut &[u8]) -> Result<usize, DecodeError> {
    match first {
        0x3f => Ok(0),
        0x0b => count(input, 16),
        _ if first & 0x0f == 0x0b => Ok(usize::from(first >> 4)),
        _ => Err(DecodeError::UnexpectedByte(first)),
    }
}

#[inline(always)]
pub(super) fn rlp_string<'a>(input: &mut &'a [u8], what: &'static str) -> Result<&'a [u8], DecodeError> {
    let item;
    (item, *input) = rlp::split_item(input)?;
    item.bytes().ok_or(DecodeError::Malformed(what))
}

#[inline(always)]
fn object<'a>(kind: ObjectKind, input: &mut &'a [u8]) -> Result<Token<'a>, DecodeError> {
    let item;
    (item, *input) = rlp::split_item(input)?;
    match item {
        Item::Bytes(content) => Ok(Token::Object(kind, content)),
        Item::List(list) => check_list(list).map(|()| Token::ListObject(kind)),
    }
}

#[cold]
fn check_list(list: rlp::List<'_>) -> Result<(), DecodeError> {
    let mut unchecked = vec![list];
    while let Some(list) = unchecked.pop() {
        for item in list {
            unchecked.extend(item?.list());
        }
    }
    Ok(())
}
