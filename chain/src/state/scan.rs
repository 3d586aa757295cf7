//! Listing the entries under a prefix, through the writes that lie over the trees.
//!
//! A plain scan sorts all those writes and passes over all deletions, however few entries it shows. That work cannot
//! be charged for, since it depends on what has been hashed and on how a block was split among threads. So a map that
//! has wasted it once gets an [`Index`], with which a scan costs only what it shows.

use std::collections::BTreeSet;
use std::ops::Bound;

use hashbrown::HashMap;

use super::{Checkpoint, Layer, Space, State};
use crate::key::Key;
use crate::trie::Write;

/// The writes that a scan may pass over in vain, beyond one for each entry that it shows.
const HARMLESS_WASTE: usize = 64;
const KEYS_FETCHED_AT_ONCE: usize = 32;

/// Only contracts can scan over and over, so these are maps of their stores, by prefix.
pub(super) type Indexes = HashMap<Vec<u8>, Index>;

/// The keys of one map.
pub(super) struct Index {
    /// All that have a value, but for the hashed ones after `fetched_to`; and perhaps others.
    keys: BTreeSet<Vec<u8>>,
    /// `None` once all hashed keys are in.
    fetched_to: Option<Vec<u8>>,
}

impl State<'_> {
    /// Shows `visit` each entry whose key is longer than `prefix` and starts with it, in key order, until it returns
    /// false. The hashed entries are read only about as far as that.
    pub(crate) fn scan(&self, space: Space, prefix: &[u8], mut visit: impl FnMut(&[u8], &[u8]) -> bool) {
        self.track(space, prefix, false);
        let is_map = space == Space::Contracts && space.grouping().group(prefix) == Some(prefix);
        let index = self.indexes.borrow_mut().as_mut().filter(|_| is_map).and_then(|indexes| indexes.remove(prefix));
        let index = match index {
            Some(index) => self.scan_by_index(index, prefix, &mut visit),
            None => {
                let (writes, wasted) = self.scan_plainly(space, prefix, &mut visit);
                if !is_map || wasted <= HARMLESS_WASTE {
                    return;
                }
                let keys = writes.iter().filter(|(_, value)| !value.is_empty()).map(|(key, _)| key.to_vec());
                Index { keys: keys.collect(), fetched_to: Some(prefix.to_vec()) }
            }
        };
        self.indexes.borrow_mut().get_or_insert_default().insert(prefix.to_vec(), index);
    }

    /// Gives the writes under `prefix`, and how much of its work was in vain.
    fn scan_plainly(
        &self,
        space: Space,
        prefix: &[u8],
        visit: &mut dyn FnMut(&[u8], &[u8]) -> bool,
    ) -> (Vec<Write<'_>>, usize) {
        let (mut writes, mut looked_at, mut shown) = (Vec::new(), 0, 0);
        let hides_trees = self.layers().any(|layer| {
            looked_at += layer.table(space).writes_under(prefix, &mut writes);
            layer.hides(space)
        });
        // The sort is stable, so of equal keys the uppermost comes first.
        writes.sort_by_key(|&(key, _)| key);
        let mut latest = writes.chunk_by(|a, b| a.0 == b.0).map(|equal| equal[0]).peekable();
        let mut wanted = true;
        let mut offer = |key: &[u8], value: &[u8]| {
            if wanted && !value.is_empty() {
                (wanted, shown) = (visit(key, value), shown + 1);
            }
            wanted
        };
        if !hides_trees {
            self.scan_hashed(space, prefix, prefix, |key, hashed| {
                while let Some((earlier, value)) = latest.next_if(|&(written, _)| written < key) {
                    offer(earlier, value);
                }
                offer(key, latest.next_if(|&(written, _)| written == key).map_or(hashed, |(_, value)| value))
            });
        }
        latest.all(|(key, value)| offer(key, value));
        (writes, looked_at.saturating_sub(2 * shown))
    }

    fn scan_by_index(&self, mut index: Index, prefix: &[u8], visit: &mut dyn FnMut(&[u8], &[u8]) -> bool) -> Index {
        let mut last = prefix.to_vec();
        loop {
            let next = index.keys.range::<[u8], _>((Bound::Excluded(&last[..]), Bound::Unbounded)).next().cloned();
            if let Some(fetched_to) = index.fetched_to.take_if(|to| next.as_ref().is_none_or(|next| next > to)) {
                let mut fetched = Vec::new();
                self.scan_hashed(Space::Contracts, prefix, &fetched_to, |key, _| {
                    fetched.push(key.to_vec());
                    fetched.len() < KEYS_FETCHED_AT_ONCE
                });
                index.fetched_to = fetched.get(KEYS_FETCHED_AT_ONCE - 1).cloned();
                index.keys.extend(fetched);
                continue;
            }
            let Some(key) = next else { return index };
            match self.get(Space::Contracts, &key) {
                Some(value) if !visit(&key, value) => return index,
                Some(_) => last = key,
                None => _ = index.keys.remove(&key),
            }
        }
    }

    /// The uppermost first.
    fn layers(&self) -> impl Iterator<Item = &Layer> {
        std::iter::once(&*self.top).chain(self.below).chain(self.committed.sealed_writes())
    }

    fn scan_hashed(&self, space: Space, prefix: &[u8], after: &[u8], visit: impl FnMut(&[u8], &[u8]) -> bool) {
        self.committed.scan_hashed(space, prefix, after, visit).unwrap_or_else(|fault| self.report(fault));
    }

    /// Keeps the indexes in step with a write.
    #[inline]
    pub(super) fn index_write(&mut self, space: Space, key: impl Key) {
        if let (Some(indexes), Space::Contracts) = (self.indexes.get_mut(), space) {
            add(indexes, &key.to_vec());
        }
    }

    /// Keeps the indexes in step with a rollback that is about to happen.
    #[inline]
    pub(super) fn index_rollback(&mut self, checkpoint: &Checkpoint) {
        if let Some(indexes) = self.indexes.get_mut() {
            self.top.keys_written_since(Space::Contracts, checkpoint).for_each(|key| add(indexes, key));
        }
    }

    /// The keys of a whole [`scan`](Self::scan), for a caller that goes on to write.
    pub(crate) fn keys_under(&self, space: Space, prefix: &[u8]) -> Vec<Vec<u8>> {
        let mut keys = Vec::new();
        self.scan(space, prefix, |key, _| {
            keys.push(key.to_vec());
            true
        });
        keys
    }
}

#[cold]
fn add(indexes: &mut Indexes, key: &[u8]) {
    if let Some(index) = Space::Contracts.grouping().group_of(key).and_then(|prefix| indexes.get_mut(prefix)) {
        index.keys.insert(key.to_vec());
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::state::Committed;

    const MAP: [u8; 38] = [1; 38];

    type Entries = BTreeMap<Vec<u8>, Vec<u8>>;

    fn write(state: &mut State<'_>, model: &mut Entries, count: usize, random: &mut impl Rng) {
        let (first, deletes): (u16, bool) = (random.random_range(0..500), random.random());
        for key in (first..500).take(count).map(|number| [&MAP[..], &number.to_be_bytes()].concat()) {
            let value = if deletes { Vec::new() } else { vec![random.random()] };
            state.put(Space::Contracts, &key, &value);
            _ = if deletes { model.remove(&key) } else { model.insert(key, value) };
        }
    }

    #[test]
    fn a_scan_shows_the_same_and_counts_nothing_wherever_the_entries_lie() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut indexed = 0;
        for _ in 0..40 {
            let (mut committed, mut model, mut below) = (Committed::default(), Entries::new(), Layer::default());
            for stage in 0..3 {
                let mut state = State::new(&mut below, None, &committed);
                (0..3).for_each(|_| write(&mut state, &mut model, 200, &mut random));
                if stage < 2 {
                    committed.seal(&mut below);
                }
                if stage == 0 {
                    committed.settle(false).unwrap();
                }
            }
            let (mut top, mut saved) = (Layer::default(), Vec::new());
            let mut state = State::new(&mut top, Some(&below), &committed);
            for _ in 0..100 {
                match random.random_range(0..4) {
                    0 => saved.push((state.checkpoint(), model.clone())),
                    1 => saved.pop().into_iter().for_each(|(checkpoint, earlier)| {
                        state.roll_back(&checkpoint);
                        model = earlier;
                    }),
                    _ => write(&mut state, &mut model, random.random_range(1..90), &mut random),
                }
                let (wanted, mut found) = ([1, 3, 70, 600][random.random_range(0..4)], Vec::new());
                state.scan(Space::Contracts, &MAP, |key, value| {
                    found.push((key.to_vec(), value.to_vec()));
                    found.len() < wanted
                });
                assert_eq!(found, Vec::from_iter(model.clone().into_iter().take(wanted)));
                indexed += usize::from(state.indexes.get_mut().is_some());
            }
            assert_eq!(state.take_hidden_work(), 0);
        }
        assert!((3000..4000).contains(&indexed), "{indexed}");
    }

    #[test]
    fn a_scan_passes_over_deleted_entries_only_once_more() {
        let (mut committed, mut layer) = (Committed::default(), Layer::default());
        let keys = || (0..1000u16).map(|number| [&MAP[..], &number.to_be_bytes()].concat());
        let mut state = State::new(&mut layer, None, &committed);
        keys().for_each(|key| state.put(Space::Contracts, &key, &[1]));
        committed.commit(&[&std::mem::take(&mut layer)], false).unwrap();
        let mut state = State::new(&mut layer, None, &committed);
        keys().for_each(|key| state.delete(Space::Contracts, &key));
        assert_eq!([(); 2].map(|()| state.keys_under(Space::Contracts, &MAP).len()), [0, 0]);
        let index = &state.indexes.get_mut().as_ref().unwrap()[&MAP[..]];
        assert!(index.keys.is_empty() && index.fetched_to.is_none());
    }
}
