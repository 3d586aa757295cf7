//! Persistent maps: B-trees in the total order of their keys.
//!
//! A small map is one flat array, and any map lists and encodes without being sorted. No choice of keys can slow a
//! tree down, as it can a hash table.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::{Compound, Heap, Value, order};

/// The most entries of a leaf, and the most children of a branch.
const WIDTH: usize = 8;

/// A leaf holds key, value, key, value. A branch holds its number of entries, and then bound, child, bound, child, where
/// a child has no key below its bound; the first bound is not looked at. Deleting removes only nodes that are empty.
#[derive(Clone, Copy)]
pub(crate) struct Map<'a>(Value<'a>);

#[derive(Clone, Copy)]
pub(super) enum Node<'a> {
    Leaf(&'a [Value<'a>]),
    Branch { len: usize, children: &'a [Value<'a>] },
}

/// What takes the place of a node after an update.
struct Updated<'a> {
    node: Map<'a>,
    /// The upper half and its bound, if the node has split.
    upper: Option<[Value<'a>; 2]>,
    is_new_key: bool,
}

impl<'a> Value<'a> {
    #[inline]
    pub(crate) fn as_map(self) -> Option<Map<'a>> {
        let is_node = |kind| self.as_compound(kind).is_some();
        (self.is(Self::EMPTY_MAP) || is_node(Compound::MapLeaf) || is_node(Compound::MapBranch)).then_some(Map(self))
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
        if entries.len() <= 2 * WIDTH {
            return Self::leaf(heap, entries);
        }
        let with_bound = |pairs: &[Value<'a>], node: Self| [pairs[0], node.0];
        let mut level: Vec<_> =
            entries.chunks(2 * WIDTH).flat_map(|leaf| with_bound(leaf, Self::leaf(heap, leaf))).collect();
        while level.len() > 2 {
            level = level.chunks(2 * WIDTH).flat_map(|branch| with_bound(branch, Self::branch(heap, branch))).collect();
        }
        Self(level[1])
    }

    fn leaf(heap: Heap<'a>, entries: &[Value<'a>]) -> Self {
        if entries.is_empty() { Self::EMPTY } else { Self(heap.compound(Compound::MapLeaf, &[entries])) }
    }

    fn branch(heap: Heap<'a>, children: &[Value<'a>]) -> Self {
        let len = pairs(children).iter().map(|&[_, child]| Self(child).len()).sum();
        Self(heap.compound(Compound::MapBranch, &[&[Value::count(len)], children]))
    }

    #[inline]
    pub(super) fn node(self) -> Node<'a> {
        match self.0.as_compound(Compound::MapBranch) {
            Some([len, children @ ..]) => Node::Branch { len: len.as_index().unwrap_or(0), children },
            _ => Node::Leaf(self.0.as_compound(Compound::MapLeaf).unwrap_or(&[])),
        }
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        match self.node() {
            Node::Leaf(entries) => entries.len() / 2,
            Node::Branch { len, .. } => len,
        }
    }

    #[inline]
    pub(crate) fn is_empty(self) -> bool {
        self.0.is(Value::EMPTY_MAP)
    }

    pub(crate) fn get(mut self, heap: Heap<'a>, key: Value<'a>) -> Option<Value<'a>> {
        loop {
            match self.node() {
                Node::Leaf(entries) => return search(heap, entries, key).ok().map(|place| entries[2 * place + 1]),
                Node::Branch { children, .. } => self = Self(children[2 * child_for(heap, children, key) + 1]),
            }
        }
    }

    pub(crate) fn with(self, heap: Heap<'a>, key: Value<'a>, value: Value<'a>) -> Self {
        match self.update(heap, key, value) {
            Updated { node, upper: Some([bound, upper]), .. } => {
                Self::branch(heap, &[Value::ZERO, node.0, bound, upper])
            }
            Updated { node, .. } => node,
        }
    }

    /// It recurses to the height of the tree, which is below 20.
    fn update(self, heap: Heap<'a>, key: Value<'a>, value: Value<'a>) -> Updated<'a> {
        match self.node() {
            Node::Leaf(entries) => {
                let found = search(heap, entries, key);
                let (Ok(place) | Err(place)) = found;
                let parts =
                    [&entries[..2 * place], &[key, value], &entries[2 * (place + usize::from(found.is_ok()))..]];
                if found.is_ok() || entries.len() < 2 * WIDTH {
                    let node = Self(heap.compound(Compound::MapLeaf, &parts));
                    return Updated { node, upper: None, is_new_key: found.is_err() };
                }
                split(&parts, |half| Self::leaf(heap, half))
            }
            Node::Branch { len, children } => {
                let place = 2 * child_for(heap, children, key) + 1;
                let Updated { node, upper, is_new_key } = Self(children[place]).update(heap, key, value);
                let added = upper.as_ref().map_or(&[][..], |upper| upper);
                let len = Value::count(len + usize::from(is_new_key));
                let parts = [&[len], &children[..place], &[node.0], added, &children[place + 1..]];
                if upper.is_none() || children.len() < 2 * WIDTH {
                    return Updated { node: Self(heap.compound(Compound::MapBranch, &parts)), upper: None, is_new_key };
                }
                split(&parts[1..], |half| Self::branch(heap, half))
            }
        }
    }

    pub(crate) fn without(self, heap: Heap<'a>, key: Value<'a>) -> Self {
        match self.node() {
            Node::Leaf(entries) => match search(heap, entries, key) {
                Ok(_) if entries.len() == 2 => Self::EMPTY,
                Ok(place) => {
                    Self(heap.compound(Compound::MapLeaf, &[&entries[..2 * place], &entries[2 * place + 2..]]))
                }
                Err(_) => self,
            },
            Node::Branch { len, children } => {
                let place = 2 * child_for(heap, children, key);
                let child = Self(children[place + 1]).without(heap, key);
                if child.0.is(children[place + 1]) {
                    return self;
                }
                if len == 1 {
                    return Self::EMPTY;
                }
                let kept = if child.is_empty() { &[][..] } else { &[children[place], child.0] };
                let parts = [&[Value::count(len - 1)], &children[..place], kept, &children[place + 2..]];
                Self(heap.compound(Compound::MapBranch, &parts))
            }
        }
    }

    /// Its keys and values, with the keys ascending in the total order.
    pub(crate) fn entries(self) -> impl Iterator<Item = [Value<'a>; 2]> {
        let mut unopened: SmallVec<[Self; 16]> = smallvec::smallvec![self];
        let leaves = std::iter::from_fn(move || {
            loop {
                match unopened.pop()?.node() {
                    Node::Leaf(entries) => return Some(pairs(entries)),
                    Node::Branch { children, .. } => {
                        unopened.extend(pairs(children).iter().rev().map(|pair| Self(pair[1])))
                    }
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

/// Makes two nodes of the pairs in `parts`, which are one too many for a single node.
#[cold]
fn split<'a>(parts: &[&[Value<'a>]], make: impl Fn(&[Value<'a>]) -> Map<'a>) -> Updated<'a> {
    let all: SmallVec<[_; 2 * WIDTH + 2]> = parts.iter().copied().flatten().copied().collect();
    let (lower, upper) = all.split_at(WIDTH + 2);
    Updated { node: make(lower), upper: Some([upper[0], make(upper).0]), is_new_key: true }
}

#[inline]
fn pairs<'s, 'a>(values: &'s [Value<'a>]) -> &'s [[Value<'a>; 2]] {
    values.as_chunks().0
}

/// The number of the pair that starts with `key`, or of the first one above it.
#[inline]
fn search<'a>(heap: Heap<'a>, values: &[Value<'a>], key: Value<'a>) -> Result<usize, usize> {
    let pairs = pairs(values);
    if let Some(key) = key.as_small()
        && let Some(below) =
            pairs.iter().try_fold(0, |below, pair| Some(below + usize::from(pair[0].as_small()? < key)))
    {
        return if pairs.get(below).is_some_and(|pair| pair[0].is(Value::small(key))) { Ok(below) } else { Err(below) };
    }
    let (mut low, mut high) = (0, pairs.len());
    while low < high {
        let middle = (low + high) / 2;
        match order::total(heap, pairs[middle][0], key) {
            Ordering::Less => low = middle + 1,
            Ordering::Equal => return Ok(middle),
            Ordering::Greater => high = middle,
        }
    }
    Err(low)
}

#[inline]
fn child_for<'a>(heap: Heap<'a>, children: &[Value<'a>], key: Value<'a>) -> usize {
    search(heap, &children[2..], key).map_or_else(|above| above, |equal| equal + 1)
}
