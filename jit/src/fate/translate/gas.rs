//! Paying for a straight path at once.
//!
//! While the count of cells stays in a window with one price, a path costs its gas and its cells times that price.
//! Otherwise a cold block prices each lot of cells by itself, moves the window, and joins the path again.

use aevm_vm::fate::seam::{BAND, Op};
use cranelift_codegen::ir::{Block, InstBuilder, Value, condcodes::IntCC, types::I64};

use super::{Translator, block_arguments, block_with_params, register};
use crate::fate::{record::Unpaid, runtime::WINDOW_SPAN};

/// A path pays when it has made this many lots of cells, or has moved their count this far. Far fewer than a window
/// holds, so that it usually fits one.
const MAX_CHARGES: usize = 12;
const MAX_NET_CELLS: i64 = 64;

impl Translator<'_> {
    /// Adds an op's price to the path's.
    pub(super) fn charge(&mut self, op: &Op) {
        self.charge_before_cells(op);
        for count in op.charges(self.function()) {
            self.state.unpaid.make_cells(count.into());
        }
    }

    pub(super) fn charge_before_cells(&mut self, op: &Op) {
        self.state.unpaid.gas += i64::from(op.gas);
        self.state.unpaid.net_cells -= i64::from(op.pops);
    }

    pub(super) fn pay_if_long(&mut self) {
        let unpaid = &self.state.unpaid;
        if unpaid.charges.len() >= MAX_CHARGES || unpaid.net_cells.abs() >= MAX_NET_CELLS {
            self.pay();
        }
    }

    pub(super) fn pay(&mut self) {
        let unpaid = std::mem::take(&mut self.state.unpaid);
        let (made, Unpaid { gas, net_cells, charges }) = (unpaid.cells_made(), unpaid);
        self.run_up(gas, made);
        let (start, gas) = (self.state.place, self.add_constant(self.state.gas, -gas));
        (self.state.gas, self.state.place) = (gas, self.add_constant(start, net_cells));
        let places = charges.iter().map(|&(place, _)| place);
        let Some((low, high)) = places.clone().min().zip(places.max()) else { return };
        let lowest = self.add_constant(self.state.place, low - net_cells);
        let (fits, made) =
            (self.compare(IntCC::UnsignedLessThanOrEqual, lowest, WINDOW_SPAN - (high - low)), self.constant(made));
        self.pay_cells(fits, made, |translator| {
            let lot = |&(place, count): &(i64, i64)| (place - net_cells, translator.constant(count));
            charges.iter().map(lot).collect()
        });
    }

    /// Pays, and then makes `count` cells in one lot, of which there are at most `most`.
    pub(super) fn pay_and_make_cells(&mut self, count: Value, most: usize) {
        self.pay();
        self.run_up(0, most as i64);
        self.state.place = self.builder.ins().iadd(self.state.place, count);
        let fits = self.compare(IntCC::UnsignedLessThanOrEqual, self.state.place, WINDOW_SPAN);
        self.pay_cells(fits, count, |_| vec![(0, count)]);
    }

    /// Makes and pays for `count` cells, of which there are at most `most`, ahead of what is unpaid. That is right only if
    /// all have one price, so otherwise it goes to `other`.
    pub(super) fn make_cells_in_window(&mut self, count: Value, most: usize, other: Block) {
        let Unpaid { net_cells, ref charges, .. } = self.state.unpaid;
        let places = charges.iter().map(|&(place, _)| place);
        let (low, high) =
            (places.clone().fold(net_cells + 1, i64::min), places.fold(net_cells, i64::max) + most as i64);
        let lowest = self.add_constant(self.state.place, low);
        let fits = self.compare(IntCC::UnsignedLessThanOrEqual, lowest, WINDOW_SPAN - (high - low));
        self.go_on_unless(fits, true, other);
        self.run_up(0, most as i64);
        let price = self.register(register!(price));
        let cost = self.builder.ins().imul(price, count);
        self.state.gas = self.builder.ins().isub(self.state.gas, cost);
        self.state.place = self.builder.ins().iadd(self.state.place, count);
    }

    /// `lots` gives each lot's number of cells, and where it leaves the count, from where that is now.
    fn pay_cells(&mut self, fits: Value, made: Value, lots: impl FnOnce(&mut Self) -> Vec<(i64, Value)>) {
        let (gas, place, price) = (self.state.gas, self.state.place, self.register(register!(price)));
        let cost = self.builder.ins().imul(price, made);
        let paid = self.builder.ins().isub(gas, cost);
        let (edge, join) = (self.builder.create_block(), block_with_params(&mut self.builder, 2));
        self.builder.ins().brif(fits, join, &block_arguments(&[paid, place]), edge, &[]);

        self.builder.set_cold_block(edge);
        self.builder.switch_to_block(edge);
        let lowest = self.register(register!(lowest));
        let cells = self.builder.ins().iadd(lowest, place);
        let mut exact = self.builder.ins().iadd(paid, cost);
        for (offset, count) in lots(self) {
            let after = self.add_constant(cells, offset);
            let price = self.price(after);
            let cost = self.builder.ins().imul(price, count);
            exact = self.builder.ins().isub(exact, cost);
        }
        let place = self.move_window(cells);
        self.jump(join, &[exact, place]);

        self.builder.switch_to_block(join);
        (self.state.gas, self.state.place) = (self.builder.block_params(join)[0], self.builder.block_params(join)[1]);
    }

    /// As [`aevm_vm::fate::seam::cell_price`].
    fn price(&mut self, cells: Value) -> Value {
        let (is_low, one) = (self.compare(IntCC::SignedLessThanOrEqual, cells, BAND), self.constant(1));
        let band = self.builder.ins().sshr_imm_u(cells, i64::from(BAND.ilog2()));
        let price = self.add_constant(band, 1);
        self.builder.ins().select(is_low, one, price)
    }

    /// Chooses the window as the registers do at a start, and gives the count's place in it.
    fn move_window(&mut self, cells: Value) -> Value {
        let [highest_low, lowest_high] = [BAND - WINDOW_SPAN, BAND + 1].map(|count| self.constant(count));
        let (centred, band) = (self.add_constant(cells, -BAND / 2), self.builder.ins().band_imm_s(cells, -BAND));
        let (low, high) = (self.builder.ins().smin(centred, highest_low), self.builder.ins().smax(band, lowest_high));
        let is_low = self.compare(IntCC::SignedLessThanOrEqual, cells, BAND);
        let (lowest, price) = (self.builder.ins().select(is_low, low, high), self.price(cells));
        self.set_register(register!(lowest), lowest);
        self.set_register(register!(price), price);
        self.builder.ins().isub(cells, lowest)
    }

    /// Notes what is spent without a test of the gas, so that native code starts with enough to spare.
    pub(super) fn run_up(&mut self, gas: i64, cells: i64) {
        (self.state.untested.gas, self.state.untested.cells) =
            (self.state.untested.gas + gas, self.state.untested.cells + cells);
        self.note_stretch();
    }

    pub(super) fn note_stretch(&mut self) {
        let (most, state) = (&mut self.translated.stretch, &self.state);
        most.gas = most.gas.max(state.untested.gas + state.unpaid.gas);
        most.cells = most.cells.max(state.untested.cells + state.unpaid.cells_made());
    }

    /// Leaves before instruction `pc`, with the stack ending at `top`, if the gas is used up. Nothing may be unpaid.
    pub(super) fn test_gas(&mut self, pc: usize, top: usize) {
        let (is_spent, exit) = (self.compare(IntCC::SignedLessThan, self.state.gas, 0), self.new_exit(pc, top));
        self.go_on_unless(is_spent, false, exit);
        self.state.untested = Default::default();
    }

    pub(super) fn store_meter(&mut self) {
        self.set_register(register!(gas), self.state.gas);
        self.set_register(register!(place), self.state.place);
    }

    pub(super) fn load_meter(&mut self) {
        let [gas, place] = [register!(gas), register!(place)]
            .map(|field| self.builder.ins().load(I64, super::TRUSTED, self.registers, field));
        (self.state.gas, self.state.place, self.state.untested) = (gas, place, Default::default());
    }
}
