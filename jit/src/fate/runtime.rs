//! What native code works on, and the helpers that it calls.

use std::{
    any::Any,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
};

use aevm_abi::{
    fate::Opcode,
    limbs::{self, Divider},
};
use aevm_vm::fate::seam::{self, Arithmetic, BAND, Heap, Machine, Value, cell_price};

/// Native code tests the count of cells against a window of counts that have one price: this far above its lowest.
pub(super) const WINDOW_SPAN: i64 = BAND - 2;

/// The most gas between two looks at the engine's limits.
const SLICE: u64 = 1 << 24;

/// The most ops in a row whose results stay unboxed.
pub(super) const MAX_UNBOXED: usize = 12;

/// What [`compare`] gives when the interpreter has to decide.
pub(super) const NO_ORDER: i64 = 2;

/// The most that native code runs up between two tests of its gas.
#[derive(Clone, Copy, Default)]
pub(super) struct Stretch {
    pub(super) gas: i64,
    pub(super) cells: i64,
}

impl Stretch {
    /// The gas that native code may count down, so that it is never short of any before it sees that it has stopped.
    #[inline]
    pub(super) fn allowance(self, (gas_left, cells): (u64, i64)) -> i64 {
        let slice = gas_left.min(SLICE);
        // Raising the price by n takes more than 512 n² gas.
        let highest_price =
            cell_price(cells) + (1 << (slice / 512).max(1).ilog2().div_ceil(2)) * 2 + self.cells / BAND + 2;
        slice as i64 - self.gas.saturating_add(self.cells.saturating_mul(highest_price))
    }
}

/// The machine as native code sees it. Addresses are plain numbers here, since only native code follows them.
#[repr(C)]
pub(super) struct Registers<'r, 'a> {
    /// The gas that may still be spent, and the count of cells less `lowest`. Both are written only for a helper that
    /// needs them, and at an exit.
    pub(super) gas: i64,
    pub(super) place: i64,
    /// The lowest count of the window, and the price in it.
    pub(super) lowest: i64,
    pub(super) price: i64,
    /// The address above the last record, at a start and at an exit; and the highest one at which a call may save.
    pub(super) records_top: usize,
    pub(super) records_limit: usize,
    /// New values are made downwards from the first to the second.
    pub(super) heap_top: usize,
    pub(super) heap_bottom: usize,
    /// Where [`step`] finds its operands and leaves its result.
    pub(super) frame: usize,
    /// The words in the last result of [`arithmetic`].
    pub(super) words: i64,
    /// Natural numbers as limbs: the operands of a helper, whose result takes the first's place, or what an exit has
    /// not boxed.
    pub(super) numbers: [[u64; 4]; MAX_UNBOXED],
    /// What `gas` was when the machine's meter was last up to date.
    gas_when_settled: i64,
    stretch: Stretch,
    divider: Divider,
    heap: Heap<'a>,
    pub(super) machine: &'r mut Machine<'a>,
    panic: Option<Box<dyn Any + Send>>,
}

impl<'r, 'a> Registers<'r, 'a> {
    #[inline]
    pub(super) fn new(machine: &'r mut Machine<'a>, stretch: Stretch) -> Self {
        let mut registers = Self {
            gas: 0,
            place: 0,
            lowest: 0,
            price: 0,
            records_top: 0,
            records_limit: 0,
            heap_top: 0,
            heap_bottom: 0,
            frame: machine.lend_frame().expose_provenance(),
            words: 0,
            numbers: [[0; 4]; MAX_UNBOXED],
            gas_when_settled: 0,
            stretch,
            divider: Divider::default(),
            heap: machine.heap(),
            machine,
            panic: None,
        };
        registers.load_meter();
        registers
    }

    #[inline]
    fn load_meter(&mut self) {
        let meter @ (_, cells) = self.machine.gas_and_cells();
        self.gas = self.stretch.allowance(meter);
        self.gas_when_settled = self.gas;
        self.lowest =
            if cells <= BAND { (cells - BAND / 2).min(BAND - WINDOW_SPAN) } else { (cells & -BAND).max(BAND + 1) };
        (self.place, self.price) = (cells - self.lowest, cell_price(cells));
    }

    /// Brings the machine's meter up to date.
    #[inline]
    pub(super) fn settle(&mut self) {
        self.machine.settle((self.gas_when_settled - self.gas) as u64, self.lowest + self.place);
        self.gas_when_settled = self.gas;
    }

    /// The value of one of [`Self::numbers`].
    pub(super) fn number(&self, place: usize) -> Value<'a> {
        self.heap.integer_of(false, &self.numbers[place])
    }

    /// Lets a host's panic go on, now that native code is off the stack.
    #[inline]
    pub(super) fn finish(&mut self) {
        if let Some(panic) = self.panic.take() {
            resume_unwind(panic);
        }
    }
}

/// The result of arithmetic on short integers, with its words in the registers. Otherwise unset.
pub(super) extern "C" fn arithmetic<'a, const OPERATION: u8>(
    registers: &mut Registers<'_, 'a>,
    a: Value<'a>,
    b: Value<'a>,
) -> Value<'a> {
    use Arithmetic::*;
    let operation = const { [Add, Sub, Mul, Div, Mod][OPERATION as usize] };
    let (result, words) =
        registers.heap.compute_short(&mut registers.divider, operation, a, b).unwrap_or((Value::UNSET, 0));
    registers.words = words as i64;
    result
}

/// Native code has seen that the divisor is not zero.
pub(super) extern "C" fn divide<const WANTS_QUOTIENT: bool>(registers: &mut Registers<'_, '_>) -> i64 {
    // A copy of the whole array would load wider than native code has just stored, and wait for those stores.
    let (a, b) = (limbs::join(registers.numbers[0]), limbs::join(registers.numbers[1]));
    let (quotient, remainder) = registers.divider.div_rem(a, b);
    registers.numbers[0] = limbs::split(if WANTS_QUOTIENT { quotient } else { remainder });
    0
}

pub(super) extern "C" fn boxed<'a>(registers: &mut Registers<'_, 'a>) -> Value<'a> {
    registers.number(0)
}

/// The result for a map in memory. Otherwise unset.
pub(super) extern "C" fn on_map<'a, const OPCODE: u8>(
    registers: &mut Registers<'_, 'a>,
    map: Value<'a>,
    key: Value<'a>,
    value: Value<'a>,
) -> Value<'a> {
    let opcode = const { Opcode::from_byte(OPCODE).unwrap() };
    seam::on_plain_map(registers.heap, opcode, [map, key, value]).unwrap_or(Value::UNSET)
}

/// -1, 0 or 1 for two values without parts.
pub(super) extern "C" fn compare(_: &mut Registers<'_, '_>, a: Value<'_>, b: Value<'_>) -> i64 {
    seam::compare_leaves(a, b).map_or(NO_ORDER, |ordering| ordering as i64)
}

/// Native code has seen that it is a tuple, and has such an element.
pub(super) extern "C" fn set_element<'a>(
    registers: &mut Registers<'_, 'a>,
    tuple: Value<'a>,
    index: usize,
    value: Value<'a>,
) -> Value<'a> {
    tuple.as_tuple().map_or(Value::UNSET, |parts| registers.heap.tuple_with(parts, index, value))
}

/// Runs one instruction by its definition. Zero if it has failed.
pub(super) extern "C" fn step(registers: &mut Registers<'_, '_>, function: usize, pc: usize, height: usize) -> i64 {
    registers.settle();
    let stepped = catch_unwind(AssertUnwindSafe(|| registers.machine.step_alone(function, pc, height)));
    registers.load_meter();
    stepped.map_err(|panic| registers.panic = Some(panic)).unwrap_or(false).into()
}
