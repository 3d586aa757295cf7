//! Going through a value depth first, from left to right, without recursion.

use smallvec::SmallVec;

use super::{
    Items, Value, View,
    map::{Contents, Map},
};

/// Gives a value, and then the parts of whatever its user [enters](Self::enter).
pub(crate) struct Cursor<'a> {
    root: Option<Value<'a>>,
    open: SmallVec<[Open<'a>; 6]>,
    /// The length of `open` at the outermost key that is being visited, or 0.
    key_level: usize,
}

/// Where a value stands in what holds it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    Root,
    Element,
    Key,
    MapValue,
}

/// What is still to come of one aggregate, or of one node of a map.
enum Open<'a> {
    Values(&'a [Value<'a>]),
    Items(Items<'a>),
    Leaf(&'a [Value<'a>]),
    Branch(&'a [Value<'a>]),
}

impl<'a> Cursor<'a> {
    #[inline]
    pub(crate) fn new(root: Value<'a>) -> Self {
        Self { root: Some(root), open: SmallVec::new(), key_level: 0 }
    }

    /// Makes the parts of `value` come next. Those of a store map are its changes.
    #[inline]
    pub(crate) fn enter(&mut self, value: Value<'a>, view: &View<'a>) {
        match *view {
            View::Tuple(values) => self.enter_values(values),
            View::Variant(variant) => self.enter_values(variant.values),
            View::List => self.open.push(Open::Items(Items(value))),
            View::Map(map) => self.enter_map(map),
            View::StoreMap(map) => self.enter_map(map.changes),
            View::Integer(_) | View::Boolean(_) | View::Bits(_) | View::Blob(..) | View::NonValue => {}
        }
    }

    #[inline]
    pub(crate) fn enter_values(&mut self, values: &'a [Value<'a>]) {
        self.open.push(Open::Values(values));
    }

    #[inline]
    pub(crate) fn enter_map(&mut self, map: Map<'a>) {
        self.open.push(match map.contents() {
            Contents::Leaf(entries) => Open::Leaf(entries),
            Contents::Branch(children) => Open::Branch(children),
        });
    }

    /// Whether the last value is a key, or a part of one.
    #[inline]
    pub(crate) fn is_in_key(&self) -> bool {
        self.key_level > 0
    }

    /// At least [`Self::depth`], and quicker to tell.
    #[inline]
    pub(crate) fn levels(&self) -> usize {
        self.open.len()
    }

    /// The number of aggregates around the last value.
    pub(crate) fn depth(&self) -> usize {
        self.open.iter().filter(|open| !matches!(open, Open::Branch(_))).count()
    }
}

impl<'a> Iterator for Cursor<'a> {
    type Item = (Value<'a>, Place);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let level = self.open.len();
            if level <= self.key_level {
                self.key_level = 0;
            }
            let next = match self.open.last_mut() {
                None => return self.root.take().map(|root| (root, Place::Root)),
                Some(Open::Values(values)) => values.split_off_first().map(|&value| (value, Place::Element)),
                Some(Open::Items(items)) => items.next().map(|item| (item, Place::Element)),
                Some(Open::Leaf(entries)) => {
                    let place = if entries.len() % 2 == 0 { Place::Key } else { Place::MapValue };
                    entries.split_off_first().map(|&value| (value, place))
                }
                Some(Open::Branch(children)) => {
                    if let Some(&[_, child]) = children.split_off(..2) {
                        self.enter_map(Map::child(child));
                        continue;
                    }
                    None
                }
            };
            match next {
                Some((_, Place::Key)) if self.key_level == 0 => self.key_level = level,
                Some(_) => {}
                None => {
                    self.open.pop();
                    continue;
                }
            }
            return next;
        }
    }
}
