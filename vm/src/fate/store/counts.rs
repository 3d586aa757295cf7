//! The middle of a commit: counting references to decide which maps are updated in place, copied or collected.
//!
//! The counts are part of the state, and so are the reference's mistakes in them.

use std::collections::{BTreeMap, BTreeSet};

use aevm_abi::Protocol;

use crate::{
    allowance::Work,
    fate::{
        halt::Halt,
        value::{
            Heap, Value, View,
            cursor::{Cursor, Place},
        },
        walk::Visits,
    },
};

/// After this many changes of the unused maps, the reference takes the next answer as it is.
const MAX_ROUNDS: usize = 100;

/// Above this many entries, a table of the reference's follows a hash order that differs between its releases.
const MAX_ORDERED_ENTRIES: usize = 32;

/// A number for each id.
#[derive(Clone, Default)]
pub(super) struct Counts(pub(super) BTreeMap<i64, i64>);

pub(super) type Ids = BTreeSet<i64>;

/// For each parent that is taken over, the index of the derived map that does so.
pub(super) type Takeovers = BTreeMap<i64, usize>;

/// The derived maps of one commit, by ascending id.
pub(super) trait DerivedMaps<'a> {
    fn parents(&self) -> Vec<i64>;

    /// The references in the parent's values that this map replaces or deletes.
    fn replaced(&self, map: usize) -> &Counts;

    /// The references in all of the parent's values. This reads the whole parent.
    fn inherited(&mut self, map: usize) -> Result<&Counts, Halt<'a>>;
}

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

impl Counts {
    /// Adds `sign` for each store map in `value`, outside keys.
    pub(super) fn add_references<'a>(&mut self, heap: Heap<'a>, value: Value<'a>, sign: i64) -> Result<(), Halt<'a>> {
        let (mut cursor, mut work) = (Cursor::new(value), Visits::new(heap));
        while let Some((value, place)) = cursor.next() {
            work.count()?;
            match value.view() {
                _ if place == Place::Key => {}
                // An id too large to be small is no stored map's.
                View::StoreMap(map) => *self.0.entry(map.id.as_small().unwrap_or(i64::MAX)).or_default() += sign,
                view => cursor.enter(value, &view),
            }
        }
        work.finish()
    }

    pub(super) fn add<'a>(&mut self, heap: Heap<'a>, other: &Self, sign: i64) -> Result<(), Halt<'a>> {
        other.0.iter().for_each(|(&id, count)| *self.0.entry(id).or_default() += sign * count);
        heap.spend(Work::Passing(other.0.len()))
    }

    pub(super) fn zeros<'a>(&self, heap: Heap<'a>) -> Result<Ids, Halt<'a>> {
        heap.spend(Work::Visiting(self.0.len()))?;
        Ok(self.0.iter().filter(|&(_, &count)| count == 0).map(|(&id, _)| id).collect())
    }
}

/// Chooses between in place and copy for every derived map.
pub(super) fn settle<'a>(
    heap: Heap<'a>,
    protocol: Protocol,
    counts: &Counts,
    derived: &mut impl DerivedMaps<'a>,
) -> Result<Settled, Halt<'a>> {
    if protocol < Protocol::Iris {
        // Lima never drops, so an inner map that is replaced in place stays in the store for ever.
        return correct(heap, counts, counts.zeros(heap)?, derived, Corrections { drop: false, share: true });
    }
    let hopeful = iterate(heap, counts, derived, Corrections { drop: true, share: false })?;
    if hopeful.takeovers.len() == derived.parents().len() {
        return Ok(hopeful);
    }
    iterate(heap, counts, derived, Corrections { drop: true, share: true })
}

fn iterate<'a>(
    heap: Heap<'a>,
    counts: &Counts,
    derived: &mut impl DerivedMaps<'a>,
    corrections: Corrections,
) -> Result<Settled, Halt<'a>> {
    let mut unused = counts.zeros(heap)?;
    for _ in 0..MAX_ROUNDS {
        let settled = correct(heap, counts, unused, derived, corrections)?;
        unused = settled.counts.zeros(heap)?;
        if unused == settled.unused {
            return Ok(settled);
        }
    }
    correct(heap, counts, unused, derived, corrections)
}

fn correct<'a>(
    heap: Heap<'a>,
    counts: &Counts,
    unused: Ids,
    derived: &mut impl DerivedMaps<'a>,
    corrections: Corrections,
) -> Result<Settled, Halt<'a>> {
    let (parents, mut counts, mut takeovers) = (derived.parents(), counts.clone(), Takeovers::new());
    heap.spend(Work::Visiting(counts.0.len() + 4 * parents.len()))?;
    // Of the maps derived from one parent, the last has the highest id.
    takeovers.extend(parents.iter().copied().zip(0..).filter(|(parent, _)| unused.contains(parent)));
    for (map, parent) in parents.iter().enumerate() {
        let takes_over = takeovers.get(parent) == Some(&map);
        if !takes_over && corrections.share {
            counts.add(heap, derived.inherited(map)?, 1)?;
        }
        if if takes_over { corrections.drop } else { corrections.share } {
            counts.add(heap, derived.replaced(map), -1)?;
        }
    }
    Ok(Settled { counts, unused, takeovers })
}

/// Fails if the state would depend on the order of a table with this many entries. The `dev` protocol answers to no
/// other node, so it keeps to the order of small tables.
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
