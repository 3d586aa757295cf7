//! Persistent maps: B-trees in the total order of their keys.
//!
//! A small map is one flat array, and any map lists and encodes without being sorted. No choice of keys can slow a
//! tree down, as it can a hash table. All nodes have one size, so that copying and searching one takes no branches.

use std::{cmp::Ordering, hint::select_unpredictable};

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

pub(crate) struct Entries<'a> {
    leaf: std::slice::Iter<'a, Pair<'a>>,
    /// For each branch around that leaf, the children that are still to come.
    unopened: SmallVec<[&'a [Pair<'a>]; 6]>,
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

    #[inline(always)]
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

    pub(crate) fn get(self, heap: Heap<'a>, key: Value<'a>) -> Option<Value<'a>> {
        let mut node = self.node();
        while node.summary.is_branch() {
            node = Self(node.pairs[node.child_for(heap, key)][1]).node();
        }
        node.search(heap, key).ok().map(|place| node.pairs[place % WIDTH][1])
    }

    pub(crate) fn with(self, heap: Heap<'a>, key: Value<'a>, value: Value<'a>) -> Self {
        match self.update(heap, key, value) {
            Updated { node, upper: Some(upper), .. } => Self::of_pairs(heap, &[[Value::ZERO, node.0], upper], true),
            Updated { node, .. } => node,
        }
    }

    #[inline(always)]
    fn update(self, heap: Heap<'a>, key: Value<'a>, value: Value<'a>) -> Updated<'a> {
        let (mut node, mut path) = (self.node(), SmallVec::<[_; 12]>::new());
        while node.summary.is_branch() {
            let place = node.child_for(heap, key);
            path.push((node, place));
            node = Self(node.pairs[place][1]).node();
        }
        let mut updated = match node.search(heap, key) {
            Ok(place) => Updated { node: node.with_value(heap, place, value, false), upper: None, is_new_key: false },
            Err(place) => node.with_pair(heap, place, [key, value]),
        };
        for &(branch, place) in path.iter().rev() {
            match updated.upper {
                None => updated.node = branch.with_value(heap, place, updated.node.0, updated.is_new_key),
                Some(upper) => {
                    let mut pairs = *branch.pairs;
                    pairs[place][1] = updated.node.0;
                    updated = Node { pairs: &pairs, ..branch }.with_pair(heap, place + 1, upper);
                }
            }
        }
        updated
    }

    /// It recurses to the height of the tree, which is below 20.
    pub(crate) fn without(self, heap: Heap<'a>, key: Value<'a>) -> Self {
        let node = self.node();
        let (place, child) = if node.summary.is_branch() {
            let place = node.child_for(heap, key);
            (place, Self(node.pairs[place][1]).without(heap, key))
        } else {
            let Ok(place) = node.search(heap, key) else { return self };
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
    #[inline]
    pub(crate) fn entries(self) -> Entries<'a> {
        let mut entries = Entries { leaf: [].iter(), unopened: SmallVec::new() };
        entries.open(self);
        entries
    }

    /// The child of a branch.
    pub(super) fn child(child: Value<'a>) -> Self {
        Self(child)
    }
}

impl<'a> Entries<'a> {
    #[inline(always)]
    fn open(&mut self, node: Map<'a>) {
        match node.contents() {
            Contents::Leaf(entries) => self.leaf = entries.as_chunks().0.iter(),
            Contents::Branch(children) => self.unopened.push(children.as_chunks().0),
        }
    }

    fn first_of_next_leaf(&mut self) -> Option<Pair<'a>> {
        loop {
            match self.unopened.last_mut()?.split_off_first() {
                Some(&[_, child]) => self.open(Map(child)),
                None => _ = self.unopened.pop(),
            }
            if let Some(&pair) = self.leaf.next() {
                return Some(pair);
            }
        }
    }
}

impl<'a> Iterator for Entries<'a> {
    type Item = Pair<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Pair<'a>> {
        match self.leaf.next() {
            None if !self.unopened.is_empty() => self.first_of_next_leaf(),
            pair => pair.copied(),
        }
    }
}

impl<'a> Node<'_, 'a> {
    /// In a leaf, the place of the pair that has `key`, or of the first one above it.
    #[inline(always)]
    fn search(self, heap: Heap<'a>, key: Value<'a>) -> Result<usize, usize> {
        let Some(place) = self.last_not_above(key) else { return self.search_by_order(heap, key, 0) };
        let found = self.pairs[place][0];
        if found.is(key) { Ok(place) } else { Err(place + usize::from(word(found) < word(key))) }
    }

    /// If all keys are small integers, the last pair whose key is not above `key`, or else the first.
    #[inline(always)]
    fn last_not_above(self, key: Value<'a>) -> Option<usize> {
        if self.summary.0 & Summary::OTHER_KEYS != 0 || key.as_small().is_none() || key.is(PADDING[0]) {
            return None;
        }
        let halve = |place: usize, step: usize| {
            select_unpredictable(word(self.pairs[(place + step) % WIDTH][0]) <= word(key), place + step, place)
        };
        Some([WIDTH / 2, WIDTH / 4, WIDTH / 8].into_iter().fold(0, halve) % WIDTH)
    }

    /// The first `skipped` pairs count as below.
    #[inline(never)]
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
        let by_order = || self.search_by_order(heap, key, 1).unwrap_or_else(|above| above - 1);
        self.last_not_above(key).unwrap_or_else(by_order) % WIDTH
    }

    /// The node with another value, or another child, in one pair.
    #[inline(always)]
    fn with_value(self, heap: Heap<'a>, place: usize, value: Value<'a>, has_new_key: bool) -> Map<'a> {
        let summary = Value::count(self.summary.0 + usize::from(has_new_key) * Summary::ENTRY);
        Map(heap.compound_with(Compound::Map, summary, self.pairs.as_flattened(), (2 * (place % WIDTH) + 1, value)))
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

/// Small integers are ordered as these.
#[inline(always)]
fn word(key: Value<'_>) -> i64 {
    key.to_bits() as i64
}
