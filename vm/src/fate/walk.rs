//! The price of going through a value.

use aevm_abi::fate::{ObjectKind, Type, TypeKind};

use super::{
    halt::Halt,
    value::{
        Blob, Heap, Value, View,
        cursor::{Cursor, Place},
        integer::Int,
        map::Map,
        shallow::{self, Position, Visitor},
    },
};
use crate::allowance::Work;

/// Prices are in thousandths of gas.
const NODE_PRICE: u64 = 800;
const STORED_ENTRY_PRICE: u64 = 20_000_000;

const UNWALKABLE: Halt<'static> =
    Halt::Abort("a void, a bytearray or a type that the reference cannot walk was walked");

/// What a walk charges for each unit of size.
#[derive(Clone, Copy)]
pub(crate) struct Rate(u64);

impl Rate {
    pub(crate) const PLAIN: Self = Self(0);
    pub(crate) const COMPARISON: Self = Self(4);
    /// For what is hashed, stored or given to an oracle.
    pub(crate) const ENCODING: Self = Self(300);
    pub(crate) const RESULT: Self = Self(1000);
}

/// The stored entries of the running contract's maps, for a walk that unfolds them.
pub(crate) trait StoredMaps<'a> {
    fn stored_len(&mut self, id: Value<'a>) -> Result<u64, Halt<'a>>;
    fn stored_entries(&mut self, id: Value<'a>) -> Result<Map<'a>, Halt<'a>>;
}

pub(crate) struct Walked {
    /// If this is above the gas left, the walk has stopped early.
    pub(crate) gas: u64,
    /// Whether it has met a store map outside keys.
    pub(crate) has_store_map: bool,
}

/// The gas for a walk over anything that has no parts, when size is free.
pub(crate) const LEAF_GAS: u64 = NODE_PRICE.div_ceil(1000);

/// Prices a walk from Iris on. With `stored`, it goes through the stored entries of store maps too.
pub(crate) fn price<'a>(
    heap: Heap<'a>,
    value: Value<'a>,
    rate: Rate,
    gas_left: u64,
    stored: Option<&mut dyn StoredMaps<'a>>,
) -> Result<Walked, Halt<'a>> {
    if let Some(survey) = stored.is_none().then(|| Survey::of(heap, value)).transpose()?.flatten() {
        return Ok(Walked { gas: survey.gas(rate), has_store_map: survey.has_store_map });
    }
    price_parts(heap, value, rate, gas_left.saturating_mul(1000), stored)
}

/// What one look at an ordinary value has found. Nothing in it stops a walk.
#[derive(Clone, Copy, Default)]
pub(crate) struct Survey {
    nodes: u64,
    size: u64,
    /// Outside keys.
    pub(crate) has_store_map: bool,
    /// Whether any of its parts outside keys is a map, of either kind.
    pub(crate) has_inner_map: bool,
}

impl Survey {
    /// `None` for a value that is not [ordinary](shallow).
    #[inline(always)]
    pub(crate) fn of<'a>(heap: Heap<'a>, value: Value<'a>) -> Result<Option<Self>, Halt<'a>> {
        let mut survey = Self::default();
        let (nodes, is_whole) = shallow::traverse(value, &mut survey);
        heap.spend(Work::Visiting(nodes)).map(|()| is_whole.then_some(survey))
    }

    #[inline]
    pub(crate) fn gas(self, rate: Rate) -> u64 {
        (NODE_PRICE * self.nodes + rate.0 * self.size).div_ceil(1000)
    }
}

impl<'a> Visitor<'a> for Survey {
    #[inline(always)]
    fn visit(&mut self, value: Value<'a>, view: View<'a>, position: Position) -> Option<()> {
        let (nodes, size) = figures(value, view, false)?;
        (self.nodes, self.size) = (self.nodes + links(position.place) + nodes, self.size + size);
        if matches!(view, View::Map(_) | View::StoreMap(_)) && !position.is_in_key {
            self.has_store_map |= matches!(view, View::StoreMap(_));
            self.has_inner_map |= position.place != Place::Root;
        }
        Some(())
    }
}

/// The nodes and the size of a value without its parts. `None` for a typerep, and for what cannot be walked.
#[inline(always)]
fn figures(value: Value<'_>, view: View<'_>, is_unfolding: bool) -> Option<(u64, u64)> {
    Some(match view {
        View::Integer(integer) | View::Bits(integer) => (1, size(integer)),
        View::Boolean(_) | View::Tuple([]) => (1, 1),
        View::Blob(Blob::String | Blob::Bytes, content) => (1, content.len() as u64),
        View::Blob(Blob::Type | Blob::Bytearray, _) => return None,
        View::Blob(..) => (1, 32),
        View::List | View::Map(_) => (1, 0),
        View::Tuple(_) | View::Variant(_) => (2, 0),
        View::StoreMap(_) => (3, u64::from(!is_unfolding)),
        View::NonValue => value.is(Value::DELETED).then_some((1, 1))?,
    })
}

/// The nodes that tie a value to what holds it.
#[inline(always)]
fn links(place: Place) -> u64 {
    matches!(place, Place::Element | Place::Key).into()
}

fn price_parts<'a>(
    heap: Heap<'a>,
    root: Value<'a>,
    rate: Rate,
    budget: u64,
    mut stored: Option<&mut dyn StoredMaps<'a>>,
) -> Result<Walked, Halt<'a>> {
    let (mut cursor, mut work) = (Cursor::new(root), Visits::new(heap));
    // It includes the node that ends each open list or map, which the reference reaches only after their parts.
    let (mut price, mut has_store_map) = (0u64, false);
    let is_over =
        |price: u64, cursor: &Cursor<'a>| price > budget && price - NODE_PRICE * cursor.depth() as u64 > budget;
    while let Some((value, place)) = cursor.next() {
        work.count()?;
        let view = value.view();
        let (nodes, size, is_walkable) = match (figures(value, view, stored.is_some()), view) {
            (Some((nodes, size)), _) => (nodes, size, true),
            (None, View::Blob(Blob::Type, encoded)) => type_figures(heap, encoded)?,
            (None, _) => (0, 0, false),
        };
        price = price.saturating_add(NODE_PRICE * (links(place) + nodes) + rate.0 * size);
        if !is_walkable {
            return if is_over(price, &cursor) {
                Ok(Walked { gas: price.div_ceil(1000), has_store_map })
            } else {
                Err(UNWALKABLE)
            };
        }
        has_store_map |= matches!(view, View::StoreMap(_)) && !cursor.is_in_key();
        cursor.enter(value, &view);
        if let (View::StoreMap(map), Some(stored)) = (view, &mut stored) {
            price = price.saturating_add(STORED_ENTRY_PRICE.saturating_mul(stored.stored_len(map.id)?));
            if price <= budget {
                cursor.enter_map(stored.stored_entries(map.id)?);
            } else {
                break;
            }
        }
        // Looking at the depth takes time, so it waits until the answer is certain.
        if price > budget.saturating_add(NODE_PRICE * cursor.levels() as u64) {
            break;
        }
    }
    work.finish()?;
    Ok(Walked { gas: price.div_ceil(1000), has_store_map })
}

/// What a scan does in Lima, where it is free: it fails on what cannot leave a contract, and tells whether there is a
/// store map. It does not look into keys.
pub(crate) fn inspect<'a>(heap: Heap<'a>, root: Value<'a>) -> Result<bool, Halt<'a>> {
    let (mut cursor, mut work, mut has_store_map) = (Cursor::new(root), Visits::new(heap), false);
    while let Some((value, place)) = cursor.next() {
        work.count()?;
        match value.view() {
            _ if place == Place::Key || value.is(Value::DELETED) => {}
            View::NonValue | View::Blob(Blob::Bytearray, _) => return Err(UNWALKABLE),
            view => {
                has_store_map |= matches!(view, View::StoreMap(_));
                cursor.enter(value, &view);
            }
        }
    }
    work.finish().map(|()| has_store_map)
}

#[inline]
fn size(integer: Int<'_>) -> u64 {
    integer.bit_len().div_ceil(8).max(1)
}

/// The nodes and the size of a typerep, as far as it can be walked, and whether that is to its end.
fn type_figures<'a>(heap: Heap<'a>, encoded: &[u8]) -> Result<(u64, u64, bool), Halt<'a>> {
    heap.spend(Work::MakingType(encoded.len()))?;
    let (ty, mut nodes, mut size) = (Type::decode(encoded).or(Err(UNWALKABLE))?, 1, 0);
    for part in ty.root().descendants() {
        match part.kind() {
            TypeKind::Any | TypeKind::Variable(_) | TypeKind::Bytes(_) | TypeKind::Object(ObjectKind::OracleQuery) => {
                return Ok((nodes, size, false));
            }
            TypeKind::List(_) | TypeKind::Map(..) => nodes += 1,
            TypeKind::Tuple(_) | TypeKind::Variant(_) => (nodes, size) = (nodes + 1, size + 1),
            _ => size += 1,
        }
    }
    Ok((nodes, size, true))
}

/// Counts the nodes of a traversal as unpriced work, a batch at a time. Even a priced walk counts, since a protected
/// call may take its price back.
pub(crate) struct Visits<'a> {
    heap: Heap<'a>,
    uncounted: usize,
}

impl<'a> Visits<'a> {
    #[inline]
    pub(crate) fn new(heap: Heap<'a>) -> Self {
        Self { heap, uncounted: 0 }
    }

    #[inline]
    pub(crate) fn count(&mut self) -> Result<(), Halt<'a>> {
        self.count_many(1)
    }

    #[inline]
    pub(crate) fn count_many(&mut self, nodes: usize) -> Result<(), Halt<'a>> {
        self.uncounted += nodes;
        if self.uncounted < 256 { Ok(()) } else { self.finish() }
    }

    #[inline]
    pub(crate) fn finish(&mut self) -> Result<(), Halt<'a>> {
        self.heap.spend(Work::Visiting(std::mem::take(&mut self.uncounted)))
    }
}
