//! Ordinary values, by plain recursion, which is several times as fast as keeping a stack by hand.
//!
//! Nothing here decides an error. Whatever is deep, large or unusual is given up, and left to the general way.

use std::cmp::Ordering;

use aevm_abi::fate::stream::{Arities, Token, put_limbs, put_token, read_token};
use smallvec::SmallVec;

use super::{
    Blob, Heap, Value, View,
    cursor::Place,
    map::{Contents, Map},
    order::{TOKEN_BYTES, blob_token, compare_usual_keys},
};
use crate::{allowance::Work, fate::halt::Halt};

const MAX_DEPTH: u8 = 16;

/// Shared parts can make a small value have any number of nodes, and any length of encoding.
const MAX_NODES: usize = 4096;
const MAX_ENCODED_BYTES: usize = 1 << 16;

/// Where a value stands.
#[derive(Clone, Copy)]
pub(crate) struct Position {
    pub(crate) place: Place,
    /// Whether it is a key, or a part of one.
    pub(crate) is_in_key: bool,
    depth: u8,
}

impl Position {
    const ROOT: Self = Self { place: Place::Root, is_in_key: false, depth: 0 };

    #[inline(always)]
    fn of_part(self, place: Place) -> Option<Self> {
        let is_in_key = self.is_in_key || place == Place::Key;
        (self.depth < MAX_DEPTH).then_some(Self { place, is_in_key, depth: self.depth + 1 })
    }
}

pub(crate) trait Visitor<'a> {
    /// Meets a value before its parts. `None` gives up.
    fn visit(&mut self, value: Value<'a>, view: View<'a>, position: Position) -> Option<()>;
}

struct Traversal<'v, V> {
    visitor: &'v mut V,
    nodes: usize,
}

/// Shows `visitor` what a [`Cursor`](super::cursor::Cursor) that enters everything would. Gives the number of nodes
/// met, and whether those were all.
#[inline(always)]
pub(crate) fn traverse<'a>(root: Value<'a>, visitor: &mut impl Visitor<'a>) -> (usize, bool) {
    let mut traversal = Traversal { visitor, nodes: 0 };
    let is_whole = traversal.node(root, Position::ROOT).is_some();
    (traversal.nodes, is_whole)
}

impl<'a, V: Visitor<'a>> Traversal<'_, V> {
    #[inline(always)]
    fn node(&mut self, value: Value<'a>, position: Position) -> Option<()> {
        self.nodes += 1;
        let view = value.view();
        self.visitor.visit(value, view, position)?;
        match view {
            View::Tuple(values) => self.values(values, position.of_part(Place::Element)?),
            View::Variant(variant) => self.values(variant.values, position.of_part(Place::Element)?),
            View::List => self.items(value, position.of_part(Place::Element)?),
            View::Map(map) => self.entries(map, position),
            View::StoreMap(map) if !map.changes.is_empty() => self.entries(map.changes, position),
            _ => Some(()),
        }
    }

    #[inline(never)]
    fn values(&mut self, values: &[Value<'a>], position: Position) -> Option<()> {
        (self.nodes + values.len() <= MAX_NODES).then_some(())?;
        for &value in values {
            self.node(value, position)?;
        }
        Some(())
    }

    #[inline(never)]
    fn items(&mut self, list: Value<'a>, position: Position) -> Option<()> {
        for item in list.as_list()? {
            (self.nodes < MAX_NODES).then_some(())?;
            self.node(item, position)?;
        }
        Some(())
    }

    #[inline(never)]
    fn entries(&mut self, map: Map<'a>, position: Position) -> Option<()> {
        (self.nodes + 2 * map.len() <= MAX_NODES).then_some(())?;
        match map.contents() {
            Contents::Leaf(entries) => {
                let positions = [position.of_part(Place::Key)?, position.of_part(Place::MapValue)?];
                for (index, &part) in entries.iter().enumerate() {
                    self.node(part, positions[index % 2])?;
                }
                Some(())
            }
            // A tree is less than 20 high.
            Contents::Branch(children) => {
                children.iter().skip(1).step_by(2).try_for_each(|&child| self.entries(Map::child(child), position))
            }
        }
    }
}

struct Encoder<'o> {
    out: &'o mut Vec<u8>,
    /// The length of `out` that may not be passed.
    end: usize,
    /// The items of lists that have been counted.
    counted: usize,
}

/// Appends the value's encoding, and counts the work. False if it has given up, and appended nothing.
pub(super) fn encode<'a>(heap: Heap<'a>, value: Value<'a>, out: &mut Vec<u8>) -> Result<bool, Halt<'a>> {
    let start = out.len();
    let mut encoder = Encoder { out, end: start + MAX_ENCODED_BYTES, counted: 0 };
    let (nodes, is_whole) = traverse(value, &mut encoder);
    heap.spend(Work::Copying(TOKEN_BYTES * nodes + 16 * encoder.counted + encoder.out.len() - start))?;
    if !is_whole {
        out.truncate(start);
    }
    heap.check().map(|()| is_whole)
}

impl<'a> Visitor<'a> for Encoder<'_> {
    #[inline(always)]
    fn visit(&mut self, value: Value<'a>, view: View<'a>, position: Position) -> Option<()> {
        let out = &mut *self.out;
        let has_room = |out: &Vec<u8>, bytes: usize| out.len() + bytes <= self.end;
        match view {
            View::Integer(integer) if has_room(out, size_of_val(integer.limbs())) => {
                put_limbs(out, integer.is_negative(), integer.limbs());
                Some(())
            }
            View::Boolean(truth) => put_token(out, &Token::Boolean(truth)).ok(),
            View::Blob(kind, content) if kind != Blob::Type && has_room(out, content.len()) => {
                put_token(out, &blob_token(kind, content)).ok()
            }
            View::Tuple(values) => put_token(out, &Token::Tuple(values.len())).ok(),
            View::List => {
                // A longer one is given up before its end.
                let len = value.as_list()?.take(MAX_NODES).count();
                self.counted += len;
                put_token(out, &Token::List(len)).ok()
            }
            View::Variant(variant) if has_room(out, variant.constructors) => {
                let (arities, tag, len) = (variant.arities(), variant.tag, variant.values.len());
                put_token(out, &Token::Variant { arities, tag, len }).ok()
            }
            // Whatever is not given up can be compared, and so ascends in the new order as in the total one.
            View::Map(map) if !position.is_in_key => {
                put_token(out, &Token::Map { len: map.len(), is_sorted: true }).ok()
            }
            View::StoreMap(map) if !position.is_in_key => {
                put_token(out, &Token::StoreMap { id: map.id.as_small()?.into(), changes: map.changes.len() }).ok()
            }
            _ => None,
        }
    }
}

/// Reads exactly one value, and tells whether it holds a store map.
pub(super) fn decode<'a>(heap: Heap<'a>, bytes: &[u8]) -> Option<(Value<'a>, bool)> {
    (bytes.len() <= MAX_ENCODED_BYTES).then_some(())?;
    let mut input = Input { bytes, had_store_map: false };
    let value = read(heap, &mut input, Position::ROOT)?;
    input.bytes.is_empty().then_some((value, input.had_store_map))
}

#[derive(Clone, Copy)]
struct Input<'b> {
    bytes: &'b [u8],
    had_store_map: bool,
}

/// What holds other values, apart from their number.
#[derive(Clone, Copy)]
enum Aggregate<'b> {
    Tuple,
    List,
    Map,
    Variant { arities: &'b [u8], tag: usize },
}

#[inline(always)]
fn read<'a>(heap: Heap<'a>, input: &mut Input<'_>, position: Position) -> Option<Value<'a>> {
    let (aggregate, parts) = match read_token(&mut input.bytes).ok()? {
        Token::Map { .. } | Token::StoreMap { .. } if position.is_in_key => return None,
        Token::Tuple(len) => (Aggregate::Tuple, len),
        Token::List(len) => (Aggregate::List, len),
        Token::Map { len, .. } => (Aggregate::Map, 2 * len),
        Token::Variant { arities: Arities::Plain(arities), tag, len } => (Aggregate::Variant { arities, tag }, len),
        leaf => {
            input.had_store_map |= matches!(leaf, Token::StoreMap { .. });
            return heap.leaf(&leaf);
        }
    };
    read_parts(heap, input, aggregate, parts, position)
}

#[inline(never)]
fn read_parts<'a>(
    heap: Heap<'a>,
    input: &mut Input<'_>,
    aggregate: Aggregate<'_>,
    count: usize,
    position: Position,
) -> Option<Value<'a>> {
    let is_map = matches!(aggregate, Aggregate::Map);
    let (mut parts, mut rest) = (SmallVec::<[Value<'a>; 16]>::new(), *input);
    for index in 0..count {
        let place = if is_map && index % 2 == 0 { Place::Key } else { Place::Element };
        parts.push(read(heap, &mut rest, position.of_part(place)?)?);
    }
    *input = rest;
    Some(match aggregate {
        Aggregate::Tuple => heap.tuple(&parts),
        Aggregate::List => heap.list(&parts),
        Aggregate::Variant { arities, tag } => heap.constructor(arities, tag, &parts),
        Aggregate::Map => {
            let is_sorted =
                parts.as_chunks::<2>().0.is_sorted_by(|a, b| compare_usual_keys(a[0], b[0]) == Some(Ordering::Less));
            is_sorted.then(|| Map::from_sorted(heap, &parts))?.into()
        }
    })
}
