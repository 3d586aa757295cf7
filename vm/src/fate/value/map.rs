//! Persistent maps: B-trees in the total order of their keys.
//!
//! A small map is one flat array, and any map lists and encodes without being sorted. No choice of keys can slow a
//! tree down, as it can a hash table. All nodes have one size, so that copying and searching one takes no branches.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::{Compound, Heap, Value, order};

/// The most entries of a leaf, and the most children of a branch.
const WIDTH: usize = 8;

/// What an unused pair holds. No small integer is above its key.
const PADDING: Pair<'static> = [Value::small((1 << 62) - 1), Value::ZERO];

type Pair<'a> = [Value<'a>; 2];

#[derive(Clone, Copy)]
pub(crate) struct Map<'a>(Value<'a>);

/// A leaf holds pairs of a key and a value. A branch holds pairs of a bound and a child that has no key below it; the
/// first bound is not looked at. Deleting removes only nodes that are empty.
#[derive(Clone, Copy)]
struct Node<'n, 'a> {
    summary: Summary,
    pairs: &'n [Pair<'a>; WIDTH],
}

/// From the top: the entries in and below a node, whether it is a branch, whether a key in it may be other than a small
/// integer, and its number of pairs.
#[derive(Clone, Copy)]
struct Summary(usize);

/// The pairs of a node, as key, value, key, value.
pub(super) enum Contents<'a> {
    Leaf(&'a [Value<'a>]),
    Branch(&'a [Value<'a>]),
}

/// What takes the place of a node after an update.
struct Updated<'a> {
    node: Map<'a>,
    /// The upper half and its bound, if the node has split.
    upper: Option<Pair<'a>>,
    is_new_key: bool,
}

impl Summary {
    const ENTRY: usize = 1 << 6;
    const BRANCH: usize = 1 << 5;
    const OTHER_KEYS: usize = 1 << 4;

    #[inline(always)]
    fn pair_count(self) -> usize {
        (self.0 % Self::OTHER_KEYS).min(WIDTH)
    }

    #[inline(always)]
    fn is_branch(self) -> bool {
        self.0 & Self::BRANCH != 0
    }
}

impl<'a> Value<'a> {
    #[inline]
    pub(crate) fn as_map(self) -> Option<Map<'a>> {
        (self.is(Self::EMPTY_MAP) || self.as_compound(Compound::Map).is_some()).then_some(Map(self))
    }
}

impl<'a> From<Map<'a>> for Value<'a> {
    #[inline]
    fn from(map: Map<'a>) -> Self {
        map.0
    }
}

impl<'a> Map<'a> {
    pub(crate) const EMPTY: Self = Self(Value::EMPTY_MAP);

    /// The map of key, value, key, value, whose keys ascend.
    pub(crate) fn from_sorted(heap: Heap<'a>, entries: &[Value<'a>]) -> Self {
        let entries: &[Pair<'a>] = entries.as_chunks().0;
        if entries.len() <= WIDTH {
            return Self::of_pairs(heap, entries, false);
        }
        let parents = |pairs: &[Pair<'a>], is_branch| {
            Vec::from_iter(pairs.chunks(WIDTH).map(|pairs| [pairs[0][0], Self::of_pairs(heap, pairs, is_branch).0]))
        };
        let mut level = parents(entries, false);
        while level.len() > 1 {
            level = parents(&level, true);
        }
        Self(level[0][1])
    }

    fn of_pairs(heap: Heap<'a>, pairs: &[Pair<'a>], is_branch: bool) -> Self {
        if pairs.is_empty() {
            return Self::EMPTY;
        }
        let entries = if is_branch { pairs.iter().map(|pair| Self(pair[1]).len()).sum() } else { pairs.len() };
        let has_other_keys = pairs.iter().any(|pair| pair[0].as_small().is_none());
        let flags = usize::from(is_branch) * Summary::BRANCH + usize::from(has_other_keys) * Summary::OTHER_KEYS;
        let padded = std::array::from_fn(|place| pairs.get(place).copied().unwrap_or(PADDING));
        Self::of_node(heap, Summary(entries * Summary::ENTRY + flags + pairs.len()), &padded)
    }

    #[inline(always)]
    fn of_node(heap: Heap<'a>, summary: Summary, pairs: &[Pair<'a>; WIDTH]) -> Self {
        Self(heap.compound(Compound::Map, &[&[Value::count(summary.0)], pairs.as_flattened()]))
    }

    #[inline(always)]
    fn node(self) -> Node<'a, 'a> {
        let node = self.0.as_compound(Compound::Map).and_then(<[_]>::split_first).and_then(|(summary, pairs)| {
            Some(Node { summary: Summary(summary.as_index()?), pairs: pairs.as_chunks().0.first_chunk()? })
        });
        node.unwrap_or(Node { summary: Summary(0), pairs: &[PADDING; WIDTH] })
    }

    #[inline]
    pub(super) fn contents(self) -> Contents<'a> {
        let Node { summary, pairs } = self.node();
        let values = pairs[..summary.pair_count()].as_flattened();
        if summary.is_branch() { Contents::Branch(values) } else { Contents::Leaf(values) }
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        self.node().summary.0 / Summary::ENTRY
    }

    #[inline]
    pub(crate) fn is_empty(self) -> bool {
        self.0.is(Value::EMPTY_MAP)
    }

    #[inline]
    pub(crate) fn get(self, heap: Heap<'a>, key: Value<'a>) -> Option<Value<'a>> {
        let mut node = self.node();
        while node.summary.is_branch() {
            node = Self(node.pairs[node.child_for(heap, key)][1]).node();
        }
        node.search(heap, key, 0).ok().map(|place| node.pairs[place % WIDTH][1])
    }

    #[inline]
    pub(crate) fn with(self, heap: Heap<'a>, key: Value<'a>, value: Value<'a>) -> Self {
        match self.update(heap, key, value) {
            Updated { node, upper: Some(upper), .. } => Self::of_pairs(heap, &[[Value::ZERO, node.0], upper], true),
            Updated { node, .. } => node,
        }
    }

    /// It recurses to the height of the tree, which is below 20.
    fn update(self, heap: Heap<'a>, key: Value<'a>, value: Value<'a>) -> Updated<'a> {
        let node = self.node();
        let (place, value, added, is_new_key) = if node.summary.is_branch() {
            let place = node.child_for(heap, key);
            let Updated { node: child, upper, is_new_key } = Self(node.pairs[place][1]).update(heap, key, value);
            (place, child.0, upper, is_new_key)
        } else {
            match node.search(heap, key, 0) {
                Ok(place) => (place % WIDTH, value, None, false),
                Err(place) => return node.with_pair(heap, place, [key, value]),
            }
        };
        if let Some(added) = added {
            let mut pairs = *node.pairs;
            pairs[place][1] = value;
            return Node { pairs: &pairs, ..node }.with_pair(heap, place + 1, added);
        }
        let summary = Value::count(node.summary.0 + usize::from(is_new_key) * Summary::ENTRY);
        let changed = heap.compound_with(Compound::Map, summary, node.pairs.as_flattened(), (2 * place + 1, value));
        Updated { node: Self(changed), upper: None, is_new_key }
    }

    pub(crate) fn without(self, heap: Heap<'a>, key: Value<'a>) -> Self {
        let node = self.node();
        let (place, child) = if node.summary.is_branch() {
            let place = node.child_for(heap, key);
            (place, Self(node.pairs[place][1]).without(heap, key))
        } else {
            let Ok(place) = node.search(heap, key, 0) else { return self };
            (place, Self::EMPTY)
        };
        match node.summary.0 - Summary::ENTRY {
            _ if node.summary.is_branch() && child.0.is(node.pairs[place][1]) => self,
            ..Summary::ENTRY => Self::EMPTY,
            summary if child.is_empty() => {
                let pair = |at: usize| node.pairs.get(at + usize::from(at >= place)).copied().unwrap_or(PADDING);
                Self::of_node(heap, Summary(summary - 1), &std::array::from_fn(pair))
            }
            summary => Self(heap.compound_with(
                Compound::Map,
                Value::count(summary),
                node.pairs.as_flattened(),
                (2 * place + 1, child.0),
            )),
        }
    }

    /// Its keys and values, with the keys ascending in the total order.
    pub(crate) fn entries(self) -> impl Iterator<Item = Pair<'a>> {
        let mut unopened: SmallVec<[Self; 16]> = smallvec::smallvec![self];
        let leaves = std::iter::from_fn(move || {
            loop {
                match unopened.pop()?.contents() {
                    Contents::Leaf(entries) => return Some(entries.as_chunks().0),
                    Contents::Branch(children) => unopened.extend(children.iter().rev().step_by(2).copied().map(Self)),
                }
            }
        });
        leaves.flatten().copied()
    }

    /// The child of a branch.
    pub(super) fn child(child: Value<'a>) -> Self {
        Self(child)
    }
}

impl<'a> Node<'_, 'a> {
    /// The place of the pair that has `key`, or of the first one above it. The first `skipped` count as below.
    #[inline(always)]
    fn search(self, heap: Heap<'a>, key: Value<'a>, skipped: usize) -> Result<usize, usize> {
        if self.summary.0 & Summary::OTHER_KEYS != 0 || key.as_small().is_none() {
            return self.search_by_order(heap, key, skipped);
        }
        // Small integers are ordered as their words.
        let is_below = |pair: &Pair<'a>| usize::from((pair[0].to_bits() as i64) < key.to_bits() as i64);
        let place = skipped + self.pairs[skipped..].iter().map(is_below).sum::<usize>();
        if (place < self.summary.pair_count()) & self.pairs[place % WIDTH][0].is(key) { Ok(place) } else { Err(place) }
    }

    fn search_by_order(self, heap: Heap<'a>, key: Value<'a>, skipped: usize) -> Result<usize, usize> {
        let (mut low, mut high) = (skipped, self.summary.pair_count());
        while low < high {
            let middle = (low + high) / 2;
            match order::total(heap, self.pairs[middle % WIDTH][0], key) {
                Ordering::Less => low = middle + 1,
                Ordering::Equal => return Ok(middle),
                Ordering::Greater => high = middle,
            }
        }
        Err(low)
    }

    #[inline(always)]
    fn child_for(self, heap: Heap<'a>, key: Value<'a>) -> usize {
        self.search(heap, key, 1).unwrap_or_else(|above| above - 1) % WIDTH
    }

    /// The node, or two nodes, with one more pair and one more entry.
    fn with_pair(self, heap: Heap<'a>, place: usize, added: Pair<'a>) -> Updated<'a> {
        let pair = |at: usize| if at == place { added } else { self.pairs[(at - usize::from(at > place)) % WIDTH] };
        if self.summary.pair_count() < WIDTH {
            let other_keys = usize::from(added[0].as_small().is_none()) * Summary::OTHER_KEYS;
            let summary = Summary((self.summary.0 + Summary::ENTRY + 1) | other_keys);
            return Updated {
                node: Map::of_node(heap, summary, &std::array::from_fn(pair)),
                upper: None,
                is_new_key: true,
            };
        }
        let all: [_; WIDTH + 1] = std::array::from_fn(pair);
        let [lower, upper] =
            [&all[..=WIDTH / 2], &all[WIDTH / 2 + 1..]].map(|half| Map::of_pairs(heap, half, self.summary.is_branch()));
        Updated { node: lower, upper: Some([all[WIDTH / 2 + 1][0], upper.0]), is_new_key: true }
    }
}
