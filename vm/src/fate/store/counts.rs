//! The middle of a commit: counting references to decide which maps are updated in place, copied or collected.
//!
//! The counts are part of the state, and so are the reference's mistakes in them.

use std::cmp::Reverse;

use aevm_abi::Protocol;
use smallvec::SmallVec;

use crate::{
    allowance::Work,
    fate::{
        halt::Halt,
        value::{
            Heap, Value, View,
            cursor::{Cursor, Place},
        },
        walk::{Survey, Visits},
    },
};

/// After this many changes of the unused maps, the reference takes the next answer as it is.
const MAX_ROUNDS: usize = 100;

/// Above this many entries, a table of the reference's follows a hash order that differs between its releases.
const MAX_ORDERED_ENTRIES: usize = 32;

/// A number for each id, by ascending id. An id that has been removed keeps its place.
#[derive(Default)]
pub(super) struct Counts(SmallVec<[(i64, Option<i64>); 4]>);

/// Ascending, unless they are the references in a value.
pub(super) type Ids = SmallVec<[i64; 4]>;

/// By ascending id, each parent that is taken over, with the index of the derived map that does so.
#[derive(Default)]
pub(super) struct Takeovers(SmallVec<[(i64, usize); 4]>);

/// The derived maps of one commit, by ascending id.
pub(super) trait DerivedMaps<'a> {
    fn count(&self) -> usize;

    fn parent(&self, map: usize) -> i64;

    /// The references in the parent's values that this map replaces or deletes.
    fn replaced(&self, map: usize) -> &[i64];

    /// The references in all of the parent's values. This reads the whole parent.
    fn inherited(&mut self, map: usize) -> Result<&[i64], Halt<'a>>;
}

#[derive(Default)]
pub(super) struct Settled {
    pub(super) counts: Counts,
    pub(super) unused: Ids,
    pub(super) takeovers: Takeovers,
}

/// Which of the two corrections are made to the counts.
#[derive(Clone, Copy)]
struct Corrections {
    drop: bool,
    share: bool,
}

/// Shows `found` the id of each store map in `value`, outside keys.
#[inline]
pub(super) fn find_references<'a>(
    heap: Heap<'a>,
    value: Value<'a>,
    mut found: impl FnMut(i64) -> Result<(), Halt<'a>>,
) -> Result<(), Halt<'a>> {
    match value.view() {
        View::Integer(_) | View::Blob(..) => Ok(()),
        View::StoreMap(map) => found(stored_id(map.id)),
        _ => find_inner_references(heap, value, &mut found),
    }
}

fn find_inner_references<'a>(
    heap: Heap<'a>,
    value: Value<'a>,
    found: &mut dyn FnMut(i64) -> Result<(), Halt<'a>>,
) -> Result<(), Halt<'a>> {
    if Survey::of(heap, value)?.is_some_and(|survey| !survey.has_store_map) {
        return Ok(());
    }
    let (mut cursor, mut work) = (Cursor::new(value), Visits::new(heap));
    while let Some((value, place)) = cursor.next() {
        work.count()?;
        match value.view() {
            _ if place == Place::Key => {}
            View::StoreMap(map) => found(stored_id(map.id))?,
            view => cursor.enter(value, &view),
        }
    }
    work.finish()
}

/// An id too large to be small is no stored map's.
#[inline]
pub(super) fn stored_id(id: Value<'_>) -> i64 {
    id.as_small().unwrap_or(i64::MAX)
}

impl Counts {
    /// Starts an id that it does not have. Call [`Self::sort`] after the last.
    #[inline]
    pub(super) fn push(&mut self, id: i64, count: i64) {
        self.0.push((id, Some(count)));
    }

    #[inline]
    pub(super) fn sort(&mut self) {
        self.0.sort_unstable_by_key(|&(id, _)| id);
    }

    #[inline]
    pub(super) fn iter(&self) -> impl Iterator<Item = (i64, i64)> {
        self.0.iter().filter_map(|&(id, count)| Some((id, count?)))
    }

    #[inline]
    fn place(&self, id: i64) -> Result<usize, usize> {
        self.0.binary_search_by_key(&id, |&(id, _)| id)
    }

    fn add_one<'a>(&mut self, heap: Heap<'a>, id: i64, sign: i64) -> Result<(), Halt<'a>> {
        match self.place(id) {
            Ok(place) => *self.0[place].1.get_or_insert(0) += sign,
            // Only an id that was made up, or counted wrongly, is new here.
            Err(place) => {
                heap.spend(Work::Copying(size_of_val(&self.0[place..])))?;
                self.0.insert(place, (id, Some(sign)));
            }
        }
        Ok(())
    }

    /// Adds `sign` for each store map in `value`, outside keys.
    pub(super) fn add_references<'a>(&mut self, heap: Heap<'a>, value: Value<'a>, sign: i64) -> Result<(), Halt<'a>> {
        find_references(heap, value, |id| self.add_one(heap, id, sign))
    }

    #[inline]
    pub(super) fn add<'a>(&mut self, heap: Heap<'a>, references: &[i64], sign: i64) -> Result<(), Halt<'a>> {
        heap.spend(Work::Passing(references.len()))?;
        references.iter().try_for_each(|&id| self.add_one(heap, id, sign))
    }

    #[inline]
    pub(super) fn remove(&mut self, id: i64) {
        if let Ok(place) = self.place(id) {
            self.0[place].1 = None;
        }
    }

    /// Makes `zeros` the ids whose count is exactly 0.
    pub(super) fn find_zeros<'a>(&self, heap: Heap<'a>, zeros: &mut Ids) -> Result<(), Halt<'a>> {
        zeros.clear();
        self.0.iter().filter(|(_, count)| *count == Some(0)).for_each(|&(id, _)| zeros.push(id));
        heap.spend(Work::Visiting(self.0.len()))
    }
}

impl Takeovers {
    /// The derived map that takes this parent over.
    #[inline]
    pub(super) fn of(&self, parent: i64) -> Option<usize> {
        self.0.binary_search_by_key(&parent, |&(parent, _)| parent).ok().map(|place| self.0[place].1)
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }
}

impl Settled {
    /// Chooses between in place and copy for every derived map.
    #[inline]
    pub(super) fn settle<'a>(
        &mut self,
        heap: Heap<'a>,
        protocol: Protocol,
        counts: &Counts,
        derived: &mut impl DerivedMaps<'a>,
    ) -> Result<(), Halt<'a>> {
        if protocol < Protocol::Iris {
            // Lima never drops, so an inner map that is replaced in place stays in the store for ever.
            counts.find_zeros(heap, &mut self.unused)?;
            return self.correct(heap, counts, derived, Corrections { drop: false, share: true }).map(drop);
        }
        self.iterate(heap, counts, derived, Corrections { drop: true, share: false })?;
        if self.takeovers.len() == derived.count() {
            return Ok(());
        }
        self.iterate(heap, counts, derived, Corrections { drop: true, share: true })
    }

    fn iterate<'a>(
        &mut self,
        heap: Heap<'a>,
        counts: &Counts,
        derived: &mut impl DerivedMaps<'a>,
        corrections: Corrections,
    ) -> Result<(), Halt<'a>> {
        counts.find_zeros(heap, &mut self.unused)?;
        for round in 0..MAX_ROUNDS {
            if !self.correct(heap, counts, derived, corrections)? && round == 0 {
                return Ok(());
            }
            let mut unused = Ids::new();
            self.counts.find_zeros(heap, &mut unused)?;
            if unused == self.unused {
                return Ok(());
            }
            self.unused = unused;
        }
        self.correct(heap, counts, derived, corrections).map(drop)
    }

    /// Chooses from the unused maps, and corrects `counts` for that. Tells whether there was anything to correct.
    fn correct<'a>(
        &mut self,
        heap: Heap<'a>,
        counts: &Counts,
        derived: &mut impl DerivedMaps<'a>,
        corrections: Corrections,
    ) -> Result<bool, Halt<'a>> {
        heap.spend(Work::Visiting(counts.0.len() + 4 * derived.count()))?;
        self.counts.0.clear();
        counts.0.iter().for_each(|&count| self.counts.0.push(count));
        let takeovers = &mut self.takeovers.0;
        takeovers.clear();
        for map in (0..derived.count()).filter(|&map| self.unused.binary_search(&derived.parent(map)).is_ok()) {
            takeovers.push((derived.parent(map), map));
        }
        if takeovers.len() > 1 {
            // Of the maps derived from one parent, the last has the highest id.
            takeovers.sort_unstable_by_key(|&(parent, map)| (parent, Reverse(map)));
            takeovers.dedup_by_key(|&mut (parent, _)| parent);
        }
        let mut has_corrected = false;
        for map in 0..derived.count() {
            let takes_over = self.takeovers.of(derived.parent(map)) == Some(map);
            if !takes_over && corrections.share {
                has_corrected = true;
                self.counts.add(heap, derived.inherited(map)?, 1)?;
            }
            if if takes_over { corrections.drop } else { corrections.share } {
                has_corrected |= !derived.replaced(map).is_empty();
                self.counts.add(heap, derived.replaced(map), -1)?;
            }
        }
        Ok(has_corrected)
    }
}

/// Fails if the state would depend on the order of a table with this many entries. The `dev` protocol answers to no
/// other node, so it keeps to the order of small tables.
#[inline]
pub(super) fn check_order(
    protocol: Protocol,
    entries: usize,
    matters: impl FnOnce() -> bool,
) -> Result<(), Halt<'static>> {
    if entries > MAX_ORDERED_ENTRIES && protocol != Protocol::Dev && matters() {
        return Err(Halt::Unspecified(
            "the ids of new store maps would follow the order of a table of more than 32 entries",
        ));
    }
    Ok(())
}
