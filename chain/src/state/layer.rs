//! The writes that lie over the committed state.

use rayon::prelude::*;

use super::table::{Mark, Table};
use super::{PerSpace, Space};
use crate::key::Key;

/// Uncommitted writes to every tree.
pub(crate) struct Layer {
    pub(super) tables: PerSpace<Table>,
    /// Whether a key block has hidden the calls below this layer.
    pub(super) calls_emptied: bool,
}

/// A moment to which a layer can return.
#[derive(Clone, Copy)]
pub(crate) struct Checkpoint(PerSpace<Mark>);

impl Default for Layer {
    fn default() -> Self {
        Self { tables: Space::ALL.map(|space| Table::new(space.grouping())), calls_emptied: false }
    }
}

impl Layer {
    #[inline]
    pub(super) fn table(&self, space: Space) -> &Table {
        &self.tables[space as usize]
    }

    /// A copy without the buffers that it keeps in reserve.
    pub(crate) fn backup(&self) -> Self {
        let copy = |space| {
            if self.table(space).len() == 0 { Table::new(space.grouping()) } else { self.table(space).clone() }
        };
        Self { tables: Space::ALL.map(copy), calls_emptied: self.calls_emptied }
    }

    /// How many keys it writes.
    pub(crate) fn len(&self) -> usize {
        self.tables.iter().map(Table::len).sum()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len() == 0 && !self.calls_emptied
    }

    /// Whether hashing it takes longer than waking other threads.
    pub(crate) fn is_large(&self) -> bool {
        self.len() >= 256
    }

    /// What this layer says about `key`, if anything. An empty value means that it is deleted.
    #[inline(always)]
    pub(super) fn get(&self, space: Space, key: impl Key) -> Option<&[u8]> {
        self.table(space).get(key).or(self.hides(space).then_some(&[]))
    }

    /// Whether nothing below this layer shows in `space`.
    #[inline]
    pub(super) fn hides(&self, space: Space) -> bool {
        space == Space::Calls && self.calls_emptied
    }

    #[inline]
    pub(crate) fn checkpoint(&self) -> Checkpoint {
        Checkpoint(self.tables.each_ref().map(Table::mark))
    }

    #[inline]
    pub(crate) fn roll_back(&mut self, checkpoint: &Checkpoint) {
        self.tables.iter_mut().zip(checkpoint.0).for_each(|(table, mark)| table.roll_back(mark));
    }

    pub(super) fn keys_written_since(&self, space: Space, checkpoint: &Checkpoint) -> impl Iterator<Item = &[u8]> {
        self.table(space).keys_written_since(checkpoint.0[space as usize])
    }

    /// Makes every checkpoint so far unusable, and frees what they needed.
    #[inline]
    pub(crate) fn forget_history(&mut self) {
        self.tables.iter_mut().for_each(Table::forget_history);
    }

    /// Drops all writes.
    #[inline]
    pub(crate) fn clear(&mut self) {
        self.tables.iter_mut().for_each(Table::clear);
        self.calls_emptied = false;
    }

    /// Empties the calls tree. No checkpoint survives this.
    pub(crate) fn empty_calls(&mut self) {
        self.tables[Space::Calls as usize].clear();
        self.calls_emptied = true;
    }

    /// Writes what the layers `above` hold into this one. They have no key in common. No checkpoint survives this.
    pub(crate) fn absorb(&mut self, above: &[&Self]) {
        self.tables.par_iter_mut().with_max_len(1).enumerate().for_each(|(space, table)| {
            above.iter().for_each(|layer| table.absorb(&layer.tables[space]));
        });
    }

    /// As [`absorb`](Self::absorb) for one layer, on this thread.
    pub(super) fn absorb_one(&mut self, above: &Self) {
        if above.calls_emptied {
            self.empty_calls();
        }
        self.tables.iter_mut().zip(&above.tables).for_each(|(table, above)| table.absorb(above));
    }
}
