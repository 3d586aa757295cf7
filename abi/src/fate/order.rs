//! The orders of values.

use std::cmp::Ordering::{self, Equal};

use smallvec::SmallVec;

use super::{
    ObjectKind, Type,
    token::{Arities, Token},
};

/// A way of comparing values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// That of the comparison instructions in Lima.
    Old,
    /// That of the comparison instructions from Iris on, and of the keys in an encoding. It fails on some values.
    New,
    /// The new order wherever that gives an answer, and some answer everywhere. Only identical values are equal in it.
    Total,
}

/// Two aggregates whose parts are being compared.
struct Level {
    parts_left: usize,
    /// The answer if all those parts are equal: of two lists, the shorter is less.
    if_equal: Ordering,
    /// Whether the new order passes over its identical parts without comparing them.
    skips_identical: bool,
}

/// Compares the values at the front of two streams. `None` if they cannot be compared, or a stream ends early.
pub fn compare<'a, 'b>(
    order: Order,
    mut a: impl Iterator<Item = Token<'a>>,
    mut b: impl Iterator<Item = Token<'b>>,
) -> Option<Ordering> {
    let mut levels = SmallVec::<[Level; 8]>::new();
    // The outermost level at which the new order has met something that it cannot compare. That is a failure unless
    // it turns out to lie in identical parts that are passed over.
    let mut failed_at: Option<usize> = None;
    loop {
        let (a, b) = (a.next()?, b.next()?);
        let heads = compare_heads(order, &a, &b)?;
        let is_unsorted = |token: &Token<'_>| heads == Equal && matches!(token, Token::Map { is_sorted: false, .. });
        if order == Order::New && (is_unordered(&a) || is_unordered(&b) || is_unsorted(&a) || is_unsorted(&b)) {
            failed_at = failed_at.or(Some(levels.len()));
        }
        if heads != Equal {
            return failed_at.is_none().then_some(heads);
        }
        let skips_identical = !matches!(a, Token::Map { .. });
        levels.push(Level {
            parts_left: a.parts().min(b.parts()),
            if_equal: a.parts().cmp(&b.parts()),
            skips_identical,
        });
        while let Some(level) = pop_if_done(&mut levels) {
            let Some(parent) = levels.last().filter(|_| level.if_equal == Equal) else {
                return failed_at.is_none().then_some(level.if_equal);
            };
            if failed_at == Some(levels.len()) {
                failed_at = (!parent.skips_identical).then(|| levels.len() - 1);
            }
        }
    }
}

/// Removes the innermost level if it has no parts left, and otherwise counts one of them as started.
fn pop_if_done(levels: &mut SmallVec<[Level; 8]>) -> Option<Level> {
    let level = levels.last_mut()?;
    if level.parts_left == 0 {
        return levels.pop();
    }
    level.parts_left -= 1;
    None
}

fn is_unordered(token: &Token<'_>) -> bool {
    matches!(token, Token::Type(_) | Token::StoreMap { .. } | Token::ListObject(_) | Token::Void | Token::Marker(_))
}

/// Compares all that two tokens hold themselves. Lists of any lengths are equal so far.
#[inline]
fn compare_heads(order: Order, a: &Token<'_>, b: &Token<'_>) -> Option<Ordering> {
    use Token::*;
    let is_old = order == Order::Old;
    Some(match (a, b) {
        (Integer(a), Integer(b)) => a.cmp(b),
        (Boolean(a), Boolean(b)) => a.cmp(b),
        (Object(kind, a), Object(other, b)) if kind == other => a.cmp(b),
        (String(a), String(b)) | (Bytes(a), Bytes(b)) | (Bytearray(a), Bytearray(b)) => {
            (if is_old { Equal } else { a.len().cmp(&b.len()) }).then_with(|| a.cmp(b))
        }
        (Bits(a), Bits(b)) => {
            (if is_old { Equal } else { a.is_negative().cmp(&b.is_negative()) }).then_with(|| a.cmp(b))
        }
        (Tuple(a), Tuple(b)) | (Map { len: a, .. }, Map { len: b, .. }) => a.cmp(b),
        (Variant { arities: a, tag, .. }, Variant { arities: b, tag: other, .. }) => {
            compare_arities(is_old, *a, *b).then(tag.cmp(other))
        }
        (Type(a), Type(b)) if is_old => super::Type::old_order(&decode_type(a)?, &decode_type(b)?),
        (Type(a), Type(b)) => a.cmp(b),
        (StoreMap { id, changes }, StoreMap { id: other, changes: others }) => {
            if is_old && changes + others > 0 {
                return None;
            }
            (changes, id).cmp(&(others, other))
        }
        (Marker(a), Marker(b)) if !is_old => a.cmp(b),
        _ if is_old => old_rank(a)?.cmp(&old_rank(b)?),
        _ => new_rank(a).cmp(&new_rank(b)),
    })
}

fn decode_type(encoded: &[u8]) -> Option<Type> {
    Type::decode(encoded).ok()
}

fn compare_arities(is_old: bool, a: Arities<'_>, b: Arities<'_>) -> Ordering {
    fn sequences<T: Ord>(is_old: bool, a: &[T], b: &[T]) -> Ordering {
        (if is_old { Equal } else { a.len().cmp(&b.len()) }).then_with(|| a.cmp(b))
    }
    match (a, b) {
        (Arities::Plain(a), Arities::Plain(b)) => sequences(is_old, a, b),
        _ => sequences(is_old, &a.to_integers(), &b.to_integers()),
    }
}

fn new_rank(token: &Token<'_>) -> u8 {
    match token {
        Token::Integer(_) => 0,
        Token::Boolean(_) => 1,
        Token::Object(ObjectKind::Address, _) => 2,
        Token::Object(ObjectKind::Channel, _) => 3,
        Token::Object(ObjectKind::Contract, _) => 4,
        Token::Object(ObjectKind::Oracle, _) => 5,
        Token::Bytes(_) => 6,
        Token::Bits(_) => 7,
        Token::String(_) => 8,
        Token::Tuple(_) => 9,
        Token::Map { .. } => 10,
        Token::List(_) => 11,
        Token::Variant { .. } => 12,
        Token::Object(ObjectKind::OracleQuery, _) => 13,
        Token::Bytearray(_) => 14,
        // These have a rank in the total order only.
        Token::Type(_) => 15,
        Token::StoreMap { .. } => 16,
        Token::ListObject(_) => 17,
        Token::Void => 18,
        Token::Marker(_) => 19,
    }
}

fn old_rank(token: &Token<'_>) -> Option<u8> {
    Some(match token {
        Token::Integer(_) => 0,
        Token::Boolean(_) => 1,
        Token::Void => 2,
        Token::Object(ObjectKind::Address, _) => 3,
        Token::Bits(_) => 4,
        Token::Bytes(_) => 5,
        Token::Object(ObjectKind::Channel, _) => 6,
        Token::Object(ObjectKind::Contract, _) => 7,
        Token::Bytearray(_) => 8,
        Token::Object(ObjectKind::Oracle, _) => 9,
        Token::Object(ObjectKind::OracleQuery, _) => 10,
        Token::Tuple(_) => 11,
        Token::Type(_) => 12,
        Token::StoreMap { .. } => 13,
        Token::Variant { .. } => 14,
        Token::Map { .. } => 15,
        Token::List(_) => 16,
        Token::String(_) => 17,
        Token::ListObject(_) | Token::Marker(_) => return None,
    })
}
