//! Gas and cells while register code runs.
//!
//! As long as the count of cells stays within one band, a cell has one price. An op then pays with a few additions and
//! one test.

use super::Op;
use crate::fate::machine::meter::{Band, Meter};

/// The most gas between two looks at the engine's limits.
const SLICE: u64 = 1 << 20;

#[derive(Clone, Copy)]
pub(super) struct Budget {
    gas: i64,
    /// The cells that can be made before the price rises.
    room: i64,
    price: i64,
    width: i64,
    highest: i64,
}

/// The gas with which register code starts, when about `heat` is wanted of it.
#[inline]
pub(super) fn slice(meter: &Meter<'_>, heat: u64) -> i64 {
    meter.counter().min(SLICE).min(heat.saturating_mul(2)) as i64
}

impl Budget {
    #[inline]
    pub(super) fn open(meter: &Meter<'_>, slice: i64) -> Self {
        Self::at(slice, meter.cell_count(), meter.cell_count())
    }

    #[inline]
    fn at(gas: i64, cells: i64, priced_as: i64) -> Self {
        let Band { price, highest, width } = Band::of(priced_as);
        Self { gas, room: highest - cells, price, width, highest }
    }

    /// Gives the heat of what was paid for.
    #[inline]
    pub(super) fn close(self, meter: &mut Meter<'_>, slice: i64) -> u64 {
        meter.settle(slice - self.gas, self.highest - self.room)
    }

    /// Pays for `op` and `more_cells`. False, and nothing is paid, if the gas is short or the price changes among them.
    #[inline(always)]
    pub(super) fn pay(&mut self, op: &Op, more_cells: i64) -> bool {
        let (pops, cells) = (i64::from(op.pops), i64::from(op.cells) + more_cells);
        loop {
            let (before, gas) = (self.room + pops, self.gas - i64::from(op.gas) - cells * self.price);
            if gas | (before - cells) | (self.width - before) >= 0 {
                (self.gas, self.room) = (gas, before - cells);
                return true;
            }
            std::hint::cold_path();
            let count = self.highest - self.room;
            let moved = Self::at(self.gas, count, count - pops + cells.min(1));
            if moved.highest == self.highest {
                return false;
            }
            *self = moved;
        }
    }

    /// Counts pops that come after an op's cells.
    #[inline(always)]
    pub(super) fn release(&mut self, pops: usize) {
        self.room += pops as i64;
    }
}
