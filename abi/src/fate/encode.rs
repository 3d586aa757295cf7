//! Writing encoded values.

use smallvec::SmallVec;

use super::token::{Arities, Token};
use crate::{Integer, integer::digits_of, rlp};

/// Why a FATE value has no encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// A key holds a map.
    #[error("the key of a map holds a map")]
    MapInKey,
    /// Two keys are the same, or cannot be compared.
    #[error("two keys of a map are the same, or cannot be compared")]
    UnsortableKeys,
    /// Its tag, arities and values do not agree.
    #[error("a variant's tag, arities and values do not agree")]
    BadVariant,
    /// A tuple or variant type has more than 255 parts.
    #[error("a tuple or variant type has more than 255 parts")]
    WideType,
    /// An instruction has another number of operands than its opcode takes.
    #[error("an instruction has the wrong number of operands")]
    OperandCount,
    /// It is something that a running program can hold, but no value.
    #[error("it holds something that is not a value")]
    NotAValue,
}

/// Appends one token. The caller sees to it that the keys of maps ascend, and hold no maps.
#[inline(always)]
pub fn put_token(out: &mut Vec<u8>, token: &Token<'_>) -> Result<(), EncodeError> {
    match *token {
        Token::Integer(ref integer) => put_integer(out, integer),
        Token::Boolean(truth) => out.push(if truth { 0xff } else { 0x7f }),
        Token::String(content) => put_string(out, content),
        Token::Bytes(content) => {
            out.extend([0x9f, 0x01]);
            put_string(out, content);
        }
        Token::Bits(ref bits) => {
            bits.with_limbs(|limbs| put_magnitude(out, if bits.is_negative() { 0xcf } else { 0x4f }, limbs, 0))
        }
        Token::Object(kind, content) => {
            out.extend([0x9f, kind as u8]);
            rlp::put_bytes(out, content);
        }
        Token::Tuple(len) => put_tuple(out, len),
        Token::List(len @ ..16) => out.push((len as u8) << 4 | 0x03),
        Token::List(len) => put_count(out, 0x1f, len - 16),
        Token::Map { len, is_sorted: true } => put_count(out, 0x2f, len),
        Token::Map { .. } => return Err(EncodeError::UnsortableKeys),
        Token::Variant { arities: Arities::Plain(arities), tag, len } => {
            out.push(0xaf);
            rlp::put_bytes(out, arities);
            // The reference writes the tag modulo 256.
            out.push(tag as u8);
            put_tuple(out, len);
        }
        Token::Variant { .. } => return Err(EncodeError::BadVariant),
        Token::Type(encoded) => out.extend_from_slice(encoded),
        Token::Bytearray(content) => {
            out.push(0x8f);
            put_integer(out, &(content.len() as u64).into());
            out.extend_from_slice(content);
        }
        Token::StoreMap { ref id, changes: 0 } if !id.is_negative() => {
            id.with_limbs(|limbs| put_magnitude(out, 0xbf, limbs, 0))
        }
        Token::StoreMap { .. } | Token::ListObject(_) | Token::Void | Token::Marker(_) => {
            return Err(EncodeError::NotAValue);
        }
    }
    Ok(())
}

#[inline]
pub(super) fn put_integer(out: &mut Vec<u8>, integer: &Integer) {
    integer.with_limbs(|limbs| put_limbs(out, integer.is_negative(), limbs));
}

/// Appends the integer with this sign and magnitude, as its token would.
#[inline(always)]
pub fn put_limbs(out: &mut Vec<u8>, is_negative: bool, limbs: &[u64]) {
    let sign = if is_negative { 0x80 } else { 0 };
    match *limbs {
        [] => out.push(0),
        [magnitude @ ..64] => out.push(sign | (magnitude as u8) << 1),
        _ => put_magnitude(out, sign | 0x6f, limbs, 64),
    }
}

/// Appends `first`, and the magnitude less `offset`.
fn put_magnitude(out: &mut Vec<u8>, first: u8, limbs: &[u64], offset: u64) {
    out.push(first);
    if limbs.len() <= 2 {
        let limb = |index| u128::from(limbs.get(index).copied().unwrap_or(0));
        return rlp::put_u128(out, (limb(1) << 64 | limb(0)) - u128::from(offset));
    }
    let (mut limbs, mut borrow) = (SmallVec::<[u64; 4]>::from_slice(limbs), offset);
    for limb in &mut limbs {
        let overflowed;
        (*limb, overflowed) = limb.overflowing_sub(borrow);
        borrow = overflowed.into();
    }
    rlp::put_digits(out, &digits_of(&limbs));
}

#[inline]
fn put_count(out: &mut Vec<u8>, first: u8, count: usize) {
    out.push(first);
    rlp::put_u64(out, count as u64);
}

#[inline]
fn put_string(out: &mut Vec<u8>, content: &[u8]) {
    match content.len() {
        0 => out.push(0x5f),
        len @ ..64 => out.push((len as u8) << 2 | 1),
        len => {
            out.push(0x01);
            put_integer(out, &(len as u64 - 64).into());
        }
    }
    out.extend_from_slice(content);
}

#[inline]
fn put_tuple(out: &mut Vec<u8>, len: usize) {
    match len {
        0 => out.push(0x3f),
        1..16 => out.push((len as u8) << 4 | 0x0b),
        _ => put_count(out, 0x0b, len - 16),
    }
}
