//! A table that usually has a handful of entries, and may have any number.

use std::collections::BTreeMap;

use crate::fate::value::{Heap, HeapVec};

/// Up to this many entries are searched one by one.
const MAX_LISTED: usize = 24;

pub(super) struct Few<'a, K, V> {
    listed: HeapVec<'a, (K, V)>,
    others: Option<BTreeMap<K, V>>,
}

impl<'a, K: Ord + Copy, V: Copy> Few<'a, K, V> {
    #[inline]
    pub(super) fn new(heap: Heap<'a>) -> Self {
        Self { listed: heap.vec(MAX_LISTED), others: None }
    }

    /// Whether one more entry would make it slower.
    pub(super) fn is_full(&self) -> bool {
        self.listed.len() == MAX_LISTED
    }

    #[inline]
    pub(super) fn find(&self, is_wanted: impl Fn(&K) -> bool) -> Option<V> {
        self.listed.iter().find(|(known, _)| is_wanted(known)).map(|&(_, value)| value)
    }

    #[inline]
    pub(super) fn get(&self, key: &K) -> Option<V> {
        self.find(|known| known == key).or_else(|| self.others.as_ref()?.get(key).copied())
    }

    /// Gives the value that it replaces.
    #[inline]
    pub(super) fn insert(&mut self, key: K, value: V) -> Option<V> {
        if let Some((_, old)) = self.listed.iter_mut().find(|(known, _)| *known == key) {
            return Some(std::mem::replace(old, value));
        }
        if self.is_full() || self.others.is_some() {
            return self.others.get_or_insert_default().insert(key, value);
        }
        self.listed.push((key, value));
        None
    }

    /// Adds a key that it does not have, while it is not full.
    #[inline]
    pub(super) fn push(&mut self, key: K, value: V) {
        self.listed.push((key, value));
    }

    pub(super) fn remove(&mut self, key: &K) {
        match self.listed.iter().position(|(known, _)| known == key) {
            Some(place) => _ = self.listed.swap_remove(place),
            None => _ = self.others.as_mut().and_then(|others| others.remove(key)),
        }
    }

    /// Takes all entries out, in no order.
    #[inline]
    pub(super) fn take(&mut self, heap: Heap<'a>) -> HeapVec<'a, (K, V)> {
        let mut all = std::mem::replace(&mut self.listed, heap.vec(0));
        if let Some(others) = self.others.take() {
            all.extend(others);
        }
        all
    }
}
