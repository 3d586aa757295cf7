//! Gas, and the cells whose price rises with their count.

use aevm_abi::Protocol;

use super::INSTRUCTION_HEAT;
use crate::{
    fate::{
        halt::Halt,
        value::{
            Heap, Value,
            integer::{Arithmetic, Int},
        },
    },
    limits::Limit,
};

/// The most gas that the counter holds. Any more waits aside, since no call lives to spend this much.
const MAX_COUNTER: i64 = 1 << 59;

/// Lima lets the count fall without bound. No call can bring it back up from here.
const MIN_CELLS: i64 = -(1 << 60);

/// The number of cells at each price.
pub const BAND: i64 = 1024;

#[derive(Clone, Copy)]
pub(crate) struct Meter<'a> {
    heap: Heap<'a>,
    is_lima: bool,
    counter: i64,
    cells: i64,
    /// The gas left that the counter does not hold.
    spare: Value<'a>,
    /// What the caps of all remote calls in progress hold back.
    held: Value<'a>,
    /// The counter plus all that has been charged, whatever has been held back or minted meanwhile.
    origin: i64,
}

/// The counts at which a cell has one price.
pub(super) struct Band {
    pub(super) price: i64,
    pub(super) highest: i64,
    pub(super) width: i64,
}

/// The price of the cell that brings the count to `cells`.
#[inline]
pub fn cell_price(cells: i64) -> i64 {
    Band::of(cells).price
}

impl Band {
    #[inline]
    pub(super) fn of(cells: i64) -> Self {
        if cells <= BAND {
            return Self { price: 1, highest: BAND, width: -2 * MIN_CELLS };
        }
        let price = 1 + cells / BAND;
        Self { price, highest: price * BAND - 1, width: if price == 2 { BAND - 1 } else { BAND } }
    }
}

impl<'a> Meter<'a> {
    #[inline]
    pub(super) fn new(heap: Heap<'a>, protocol: Protocol, gas: Int<'a>) -> Self {
        let is_lima = protocol < Protocol::Iris;
        let mut meter = Self { heap, is_lima, counter: 0, cells: 0, spare: Value::ZERO, held: Value::ZERO, origin: 0 };
        meter.set_left(gas);
        meter
    }

    #[inline]
    pub(crate) fn is_lima(&self) -> bool {
        self.is_lima
    }

    /// The gas left, or 2^59 if that is less.
    #[inline]
    pub(crate) fn counter(&self) -> u64 {
        self.counter as u64
    }

    #[inline]
    pub(super) fn cell_count(&self) -> i64 {
        self.cells
    }

    /// All that has been charged.
    #[inline]
    pub(super) fn spent(&self) -> u64 {
        self.origin.wrapping_sub(self.counter) as u64
    }

    pub(crate) fn left(&self) -> Int<'a> {
        if self.spare.is(Value::ZERO) {
            Int::small(self.counter)
        } else {
            self.add(int(self.spare), Int::small(self.counter))
        }
    }

    pub(super) fn held(&self) -> Int<'a> {
        int(self.held)
    }

    #[inline]
    pub(crate) fn charge(&mut self, gas: u64) -> Result<(), Halt<'a>> {
        if gas > self.counter() {
            return Err(self.shortfall(self.heap.int(&gas.into())));
        }
        self.counter -= gas as i64;
        Ok(())
    }

    /// Makes `count` cells.
    #[inline]
    pub(crate) fn cells(&mut self, count: usize) -> Result<(), Halt<'a>> {
        let count = count.min(2 * MAX_COUNTER as usize) as i64;
        self.cells += count;
        self.charge(count.saturating_mul(Band::of(self.cells).price) as u64)
    }

    /// Fails as making at least `count` cells would. Ask before the work of making them.
    pub(crate) fn afford_cells(&self, count: usize) -> Result<(), Halt<'a>> {
        { *self }.cells(count)
    }

    /// Makes the cells for a number with this many bits, which may be negative.
    pub(crate) fn cells_for_bits(&mut self, bits: Int<'a>) -> Result<(), Halt<'a>> {
        self.heap.spend(Arithmetic::Div.work(bits, Int::ONE))?;
        let mut count = self.add(self.heap.compute(Arithmetic::Div, bits, Int::small(64)), Int::ONE);
        if count.is_negative() && self.is_lima {
            self.mint(count);
            return Ok(());
        } else if count.is_negative() {
            count = self.subtract(Int::small(2), count);
        }
        count.as_small().map_or(Err(self.shortfall(count)), |count| self.cells(count as usize))
    }

    /// Lima pays for a negative number of cells.
    #[cold]
    fn mint(&mut self, count: Int<'a>) {
        self.cells = count.as_small().map_or(MIN_CELLS, |count| (self.cells + count).max(MIN_CELLS));
        let price = self.heap.compute(Arithmetic::Mul, count, Int::small(Band::of(self.cells).price));
        self.set_left(self.subtract(self.left(), price));
    }

    /// Lowers the count of cells. No gas comes back.
    #[inline]
    pub(crate) fn release_cells(&mut self, count: usize) {
        self.cells -= count as i64;
    }

    /// Takes over the figures of a run of instructions that counted for itself, and gives their heat.
    #[inline]
    pub(super) fn settle(&mut self, charged: i64, cells: i64) -> u64 {
        self.counter -= charged;
        self.cells = cells;
        // An instruction costs 10 gas, and makes about half a cell.
        match Band::of(cells).price {
            1 => charged as u64,
            price => charged as u64 * INSTRUCTION_HEAT / (10 + price as u64 / 2),
        }
    }

    /// Holds back whatever is above `cap`.
    pub(super) fn cap(&mut self, cap: Int<'a>) {
        let left = self.left();
        if cap.compare(left).is_lt() {
            self.held = self.add(self.held(), self.subtract(left, cap)).into();
            self.set_left(cap);
        }
    }

    /// Returns what has been held back since [`Self::held`] gave `held`.
    pub(super) fn uncap(&mut self, held: Int<'a>) {
        if !self.held.is(held.into()) {
            self.set_left(self.add(self.left(), self.subtract(self.held(), held)));
            self.held = held.into();
        }
    }

    /// Loses what has been held back since [`Self::held`] gave `held`.
    pub(super) fn forfeit(&mut self, held: Int<'a>) {
        self.held = held.into();
    }

    fn set_left(&mut self, left: Int<'a>) {
        let counter = left.as_small().map_or(MAX_COUNTER, |left| left.min(MAX_COUNTER));
        self.spare = if counter < MAX_COUNTER { Value::ZERO } else { self.subtract(left, Int::small(counter)).into() };
        self.origin = self.origin.wrapping_add(counter - self.counter);
        self.counter = counter;
    }

    /// What becomes of a charge of `at_least` that the counter cannot meet.
    #[cold]
    fn shortfall(&self, at_least: Int<'a>) -> Halt<'a> {
        if at_least.compare(self.left()).is_gt() { Halt::OutOfGas } else { Halt::PastLimit(Limit::UncountedGas) }
    }

    fn add(&self, a: Int<'a>, b: Int<'a>) -> Int<'a> {
        self.heap.compute(Arithmetic::Add, a, b)
    }

    fn subtract(&self, a: Int<'a>, b: Int<'a>) -> Int<'a> {
        self.heap.compute(Arithmetic::Sub, a, b)
    }
}

fn int(gas: Value<'_>) -> Int<'_> {
    gas.as_integer().unwrap_or(Int::ZERO)
}
