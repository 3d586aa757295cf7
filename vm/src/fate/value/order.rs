//! Comparing values, through the tokens that the orders are defined on.

use std::cmp::Ordering;

use aevm_abi::fate::stream::{self, Arities, Order, Token};

use super::{Blob, Heap, Value, View, cursor::Cursor, map::Map};
use crate::{
    allowance::Work,
    limits::{Limit, MAX_KEY_MAP_DEPTH},
};

/// The work of one token, as so many bytes copied.
pub(super) const TOKEN_BYTES: usize = 128;

/// The tokens of a value. They end early once the call has passed a limit, so check the heap afterwards.
pub(crate) struct Tokens<'a> {
    heap: Heap<'a>,
    cursor: Cursor<'a>,
    order: Order,
    /// The number of maps whose keys are being compared so that this value can be.
    depth: usize,
    uncounted_bytes: usize,
}

/// `None` if they cannot be compared, or the call has passed a limit.
#[inline]
pub(crate) fn compare<'a>(heap: Heap<'a>, order: Order, a: Value<'a>, b: Value<'a>) -> Option<Ordering> {
    compare_at(heap, order, a, b, 0)
}

/// The order of keys. It means nothing once the call has passed a limit.
#[inline(always)]
pub(crate) fn total<'a>(heap: Heap<'a>, a: Value<'a>, b: Value<'a>) -> Ordering {
    #[inline(never)]
    fn by_tokens<'a>(heap: Heap<'a>, a: Value<'a>, b: Value<'a>) -> Ordering {
        if a.is(b) { Ordering::Equal } else { compare(heap, Order::Total, a, b).unwrap_or(Ordering::Equal) }
    }
    compare_usual_keys(a, b).unwrap_or_else(|| by_tokens(heap, a, b))
}

/// The new order, and so the total one, where that is no work worth counting.
#[inline(always)]
pub(super) fn compare_usual_keys(a: Value<'_>, b: Value<'_>) -> Option<Ordering> {
    match (a.as_any_blob(), b.as_any_blob()) {
        (Some((Blob::String, a)), Some((Blob::String, b))) if a.len() != b.len() => Some(a.len().cmp(&b.len())),
        (Some(a), Some(b)) => compare_blobs(a, b),
        _ => compare_flat_tuples(a, b).or_else(|| compare_integers(a, b)),
    }
}

/// The order of two integers, or of two short strings, bytes or objects of one kind and length. All orders agree on
/// these, and they take no work worth counting.
#[inline]
fn compare_simple(a: Value<'_>, b: Value<'_>) -> Option<Ordering> {
    match (a.as_any_blob(), b.as_any_blob()) {
        (Some(a), Some(b)) => compare_blobs(a, b),
        _ => compare_integers(a, b),
    }
}

#[inline(never)]
fn compare_integers(a: Value<'_>, b: Value<'_>) -> Option<Ordering> {
    let (a, b) = (a.as_integer()?, b.as_integer()?);
    (a.words().min(b.words()) <= 16).then(|| a.compare(b))
}

#[inline(always)]
fn compare_blobs((kind, a): (Blob, &[u8]), (other, b): (Blob, &[u8])) -> Option<Ordering> {
    (kind == other && a.len() == b.len() && a.len() <= 128 && !matches!(kind, Blob::Type | Blob::Bytearray))
        .then(|| compare_bytes(a, b))
}

/// Of one length. Most keys differ early, sooner than a call of `memcmp` would start.
#[inline(always)]
fn compare_bytes(a: &[u8], b: &[u8]) -> Ordering {
    let ((a_words, a_rest), (b_words, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    match a_words.iter().zip(b_words).find(|(a, b)| a != b) {
        Some((&a, &b)) => u64::from_be_bytes(a).cmp(&u64::from_be_bytes(b)),
        None => a_rest.iter().cmp(b_rest),
    }
}

/// The order of two values without parts, where all protocols agree on it and it is no work worth counting.
#[inline]
pub fn compare_leaves(a: Value<'_>, b: Value<'_>) -> Option<Ordering> {
    match (a.as_boolean(), b.as_boolean()) {
        (Some(a), Some(b)) => Some(a.cmp(&b)),
        _ => compare_simple(a, b),
    }
}

/// The order of two short tuples of one length, if such leaves decide it. These are the usual compound keys.
#[inline(always)]
fn compare_flat_tuples(a: Value<'_>, b: Value<'_>) -> Option<Ordering> {
    let (a, b) = a.as_tuple().zip(b.as_tuple()).filter(|(a, b)| a.len() == b.len() && a.len() <= 4)?;
    for (&a, &b) in a.iter().zip(b) {
        let ordering = Value::doubled(a, b).map_or_else(|| compare_leaves(a, b), |(a, b)| Some(a.cmp(&b)))?;
        if ordering.is_ne() {
            return Some(ordering);
        }
    }
    Some(Ordering::Equal)
}

#[inline]
fn compare_at<'a>(heap: Heap<'a>, order: Order, a: Value<'a>, b: Value<'a>, depth: usize) -> Option<Ordering> {
    compare_flat_tuples(a, b).or_else(|| compare_simple(a, b)).or_else(|| {
        let tokens = |value| Tokens { depth, ..Tokens::new(heap, order, value) };
        let (mut a, mut b) = (tokens(a), tokens(b));
        let ordering = stream::compare(order, &mut a, &mut b);
        a.settle().and(b.settle()).and(ordering)
    })
}

/// A map's entries with the keys ascending in the old order. `None` as for [`compare`].
pub(crate) fn in_old_order<'a>(heap: Heap<'a>, map: Map<'a>) -> Option<Vec<[Value<'a>; 2]>> {
    old_order_at(heap, map, 0)
}

/// Sorts entries as a [`Map`] holds them. `None` if the call has passed a limit.
pub(crate) fn sorted_totally<'a>(heap: Heap<'a>, entries: Vec<[Value<'a>; 2]>) -> Option<Vec<[Value<'a>; 2]>> {
    sort(heap, Order::Total, entries, 0)
}

fn old_order_at<'a>(heap: Heap<'a>, map: Map<'a>, depth: usize) -> Option<Vec<[Value<'a>; 2]>> {
    sort(heap, Order::Old, map.entries().collect(), depth)
}

/// Whether the new order can compare all the keys of a map. They then ascend in it.
pub(crate) fn has_comparable_keys<'a>(heap: Heap<'a>, map: Map<'a>) -> bool {
    keys_ascend(heap, map, 0)
}

fn keys_ascend<'a>(heap: Heap<'a>, map: Map<'a>, depth: usize) -> bool {
    let keys = map.entries().map(|[key, _]| key);
    map.len() < 2 || keys.is_sorted_by(|&a, &b| compare_at(heap, Order::New, a, b, depth) == Some(Ordering::Less))
}

/// A merge sort, since the library's may panic on a comparison that gives up.
fn sort<'a>(
    heap: Heap<'a>,
    order: Order,
    mut entries: Vec<[Value<'a>; 2]>,
    depth: usize,
) -> Option<Vec<[Value<'a>; 2]>> {
    let len = entries.len();
    heap.spend(Work::Visiting(len)).ok()?;
    if entries.is_sorted_by(|a, b| compare_at(heap, order, a[0], b[0], depth) == Some(Ordering::Less)) {
        return Some(entries);
    }
    let mut merged = Vec::with_capacity(entries.len());
    for width in (0..).map(|doublings| 1 << doublings).take_while(|&width| width < len) {
        heap.spend(Work::Visiting(entries.len())).ok()?;
        for both in entries.chunks(2 * width) {
            let (mut left, mut right) = both.split_at(width.min(both.len()));
            while let ([a, ..], [b, ..]) = (left, right) {
                let is_left_first = compare_at(heap, order, a[0], b[0], depth)?.is_le();
                merged.extend(if is_left_first { &mut left } else { &mut right }.split_off_first());
            }
            merged.extend(left.iter().chain(right));
        }
        std::mem::swap(&mut entries, &mut merged);
        merged.clear();
    }
    Some(entries)
}

impl<'a> Tokens<'a> {
    #[inline]
    pub(crate) fn new(heap: Heap<'a>, order: Order, value: Value<'a>) -> Self {
        Self { heap, cursor: Cursor::new(value), order, depth: 0, uncounted_bytes: 0 }
    }

    /// Whether the last token belongs to a key.
    #[inline]
    pub(crate) fn is_in_key(&self) -> bool {
        self.cursor.is_in_key()
    }

    /// Counts the work done so far. `None` if the call has passed a limit.
    #[inline]
    pub(crate) fn settle(&mut self) -> Option<()> {
        self.heap.spend(Work::Copying(std::mem::take(&mut self.uncounted_bytes))).and(self.heap.check()).ok()
    }

    fn map(&mut self, map: Map<'a>) -> Option<Token<'a>> {
        if self.depth >= MAX_KEY_MAP_DEPTH {
            self.heap.allowance.pass(Limit::KeyDepth);
            return None;
        }
        let mut is_sorted = true;
        if self.order == Order::Old {
            let entries = old_order_at(self.heap, map, self.depth + 1)?;
            let parts: Vec<_> = (0..2).flat_map(|part| entries.iter().map(move |entry| entry[part])).collect();
            self.heap.reserve(size_of_val(&*parts)).ok()?;
            self.cursor.enter_values(self.heap.slice(&parts));
        } else {
            if self.order == Order::New {
                self.uncounted_bytes += TOKEN_BYTES * map.len();
                is_sorted = keys_ascend(self.heap, map, self.depth + 1);
            }
            self.cursor.enter_map(map);
        }
        Some(Token::Map { len: map.len(), is_sorted })
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Token<'a>;

    #[inline]
    fn next(&mut self) -> Option<Token<'a>> {
        if self.uncounted_bytes > 32 * TOKEN_BYTES {
            self.settle()?;
        }
        let (value, _) = self.cursor.next()?;
        let view = value.view();
        let (token, bytes) = match view {
            View::Map(map) => return self.map(map),
            View::Integer(integer) => (Token::Integer(integer.to_integer()), 16 * integer.words()),
            View::Boolean(truth) => (Token::Boolean(truth), 0),
            View::Bits(bits) => (Token::Bits(bits.to_integer()), 16 * bits.words()),
            View::Blob(Blob::Type, encoded) => (Token::Type(encoded), TOKEN_BYTES * encoded.len()),
            View::Blob(kind, content) => (blob_token(kind, content), content.len()),
            View::Tuple(values) => (Token::Tuple(values.len()), 0),
            View::List => {
                let len = value.as_list()?.count();
                (Token::List(len), 16 * len)
            }
            View::Variant(variant) => {
                let arities = variant.arities();
                let bytes = match arities {
                    Arities::Plain(plain) => plain.len(),
                    Arities::Negative(encoded) => TOKEN_BYTES * encoded.len(),
                };
                (Token::Variant { arities, tag: variant.tag, len: variant.values.len() }, bytes)
            }
            View::StoreMap(map) => {
                let id = map.id.as_integer()?;
                (Token::StoreMap { id: id.to_integer(), changes: map.changes.len() }, 16 * id.words())
            }
            View::NonValue if value.is(Value::VOID) => (Token::Void, 0),
            View::NonValue => (Token::Marker(value.constant_number()), 0),
        };
        self.uncounted_bytes += TOKEN_BYTES + bytes;
        self.cursor.enter(value, &view);
        Some(token)
    }
}

#[inline(always)]
pub(super) fn blob_token(kind: Blob, content: &[u8]) -> Token<'_> {
    match kind {
        Blob::String => Token::String(content),
        Blob::Bytes => Token::Bytes(content),
        _ => kind.object_kind().map_or(Token::Bytearray(content), |kind| Token::Object(kind, content)),
    }
}
