//! Running instructions, and the seam where a compiled tier takes over some of them.

#![allow(missing_docs, reason = "only `aevm-jit` sees these")]

use std::{convert::Infallible, ptr};

use super::{
    Machine, MachineView, Meter, Profile,
    interp::{self, Stop, WINDOW},
    stack::Stack,
    unwind::{self, Checkpoint},
};
use crate::{
    fate::{
        Contract,
        contract::Function,
        halt::Halt,
        instructions,
        value::{Heap, Value},
    },
    limits::Limit,
};

/// What one instruction adds to [`Machine::heat`]. It is about the AEVM's gas for the same time.
pub const INSTRUCTION_HEAT: u64 = 10;

/// A way of carrying out instructions. Only the clock can tell two tiers apart.
pub trait Tier: Sync {
    /// Runs instructions until the outermost call ends.
    #[doc(hidden)]
    fn run_fate(&self, machine: &mut Machine<'_>) -> Result<Infallible, Ended>;
}

/// The tier that only interprets.
#[derive(Clone, Copy, Debug, Default)]
pub struct Interpreter;

impl Tier for Interpreter {
    fn run_fate(&self, machine: &mut Machine<'_>) -> Result<Infallible, Ended> {
        loop {
            machine.interpret(None, u64::MAX)?;
        }
    }
}

/// The outermost call's instructions have ended. The machine knows how.
pub struct Ended(());

/// What the interpreter notes and looks out for.
#[derive(Clone, Copy)]
pub struct Watch<'w> {
    pub profile: &'w Profile,
    /// For each instruction of the program, zero, or a number above the eight bits of the top of the stack at which
    /// native code can start there. It may be empty.
    pub starts: &'w [u32],
}

impl Watch<'_> {
    /// The number of the start at this place, if there is one.
    #[inline]
    pub fn start_at(&self, function: &Function<'_>, pc: usize, top: usize) -> Option<u32> {
        let start = *self.starts.get(function.first_instruction + pc)?;
        (start != 0 && (start & 0xff) as usize == top).then_some(start >> 8)
    }
}

/// How much gas a call may spend before it is stopped.
#[derive(Clone, Copy)]
pub(super) struct GasLimits {
    pub(super) ceiling: u64,
    /// Only Lima's minting lets a call get this far.
    pub(super) with_minting: u64,
}

impl GasLimits {
    #[inline]
    pub(super) fn check<'a>(self, meter: &Meter<'a>) -> Result<(), Halt<'a>> {
        match meter.spent() {
            spent if spent > self.ceiling => Err(Halt::PastLimit(Limit::Gas)),
            spent if spent > self.with_minting => Err(Halt::PastLimit(Limit::UnpricedWork)),
            _ => Ok(()),
        }
    }
}

/// Interpreting.
impl<'a> Machine<'a> {
    /// Runs register code as far as it goes, and then one instruction by its definition, in turn. It does at least
    /// something, and stops when another contract runs, about `heat` has been added, or native code can start.
    pub fn interpret(&mut self, watch: Option<Watch<'_>>, heat: u64) -> Result<(), Ended> {
        let (contract, until) = (self.contract(), self.heat.saturating_add(heat));
        loop {
            if let Some(tracer) = self.tracer.as_mut().filter(|tracer| tracer.wants_steps()) {
                tracer.step(&MachineView::new(&self.stack, &self.meter));
                if tracer.is_out_of_time() {
                    let now = Checkpoint { meter: self.meter, top: self.stack.peek() };
                    self.recover(Halt::PastLimit(Limit::Time), now)?;
                }
            } else if !self.stack.has_seen_void && interp::run(self, watch, until - self.heat) == Stop::Paused {
                return Ok(());
            }
            let before = Checkpoint { meter: self.meter, top: self.stack.peek() };
            if let Err(halt) = self.step() {
                self.recover(halt, before)?;
            }
            if !ptr::eq(contract, self.contract())
                || self.heat >= until
                || watch.is_some_and(|watch| self.start(watch).is_some())
            {
                return Ok(());
            }
        }
    }

    #[inline]
    fn step(&mut self) -> Result<(), Halt<'a>> {
        let instruction = self.stack.fetch();
        self.heat += INSTRUCTION_HEAT;
        instructions::step(self, instruction)?;
        self.heap.reserve(self.stack.size_in_bytes())?;
        self.gas_limits.check(&self.meter)
    }

    fn recover(&mut self, halt: Halt<'a>, before: Checkpoint<'a>) -> Result<(), Ended> {
        // However late a tier has looked at the limits, this call ends as it would have.
        let within = self.heap.check().and_then(|()| self.gas_limits.check(&before.meter));
        let caught = within.and_then(|()| unwind::catch(self, halt, before));
        caught.map_err(|ending| self.end(ending))
    }

    pub(super) fn end(&mut self, ending: Halt<'a>) -> Ended {
        self.ending = Some(ending);
        Ended(())
    }

    pub(super) fn ending(&mut self, Ended(()): Ended) -> Halt<'a> {
        self.ending.take().expect("only `end` makes an `Ended`")
    }
}

/// For a compiled tier.
impl<'a> Machine<'a> {
    /// The running contract's code.
    #[inline]
    pub fn contract(&self) -> &'a Contract {
        self.running.code.contract
    }

    /// About the instructions run so far, in units of which each adds [`INSTRUCTION_HEAT`].
    #[inline]
    pub fn heat(&self) -> u64 {
        self.heat
    }

    /// Whether prices and orders are Lima's.
    #[inline]
    pub fn is_lima(&self) -> bool {
        self.meter.is_lima()
    }

    /// Where values are made.
    #[inline]
    pub fn heap(&self) -> Heap<'a> {
        self.heap
    }

    /// The gas left, or 2^59 if that is less, and the count of cells.
    #[inline]
    pub fn gas_and_cells(&self) -> (u64, i64) {
        (self.meter.counter(), self.meter.cell_count())
    }

    /// The number of the start at which native code can take over here.
    #[inline]
    pub fn start(&self, watch: Watch<'_>) -> Option<u32> {
        let Stack { function, pc, base, top, has_seen_void, .. } = self.stack;
        watch.start_at(function, pc, top - base).filter(|_| !has_seen_void)
    }

    /// The running frame's slots and stack.
    #[inline]
    pub fn frame(&self) -> &[Value<'a>] {
        &self.stack.values[self.stack.base..self.stack.top]
    }

    /// The running frame, for native code to pass operands in. It has [`WINDOW`] slots, which do not move until a
    /// frame is [rebuilt](Self::rebuild_frame).
    #[inline]
    pub fn lend_frame(&mut self) -> *mut Value<'a> {
        let Stack { ref mut values, base, .. } = self.stack;
        if values.len() < base + 3 * WINDOW {
            values.resize(base + 3 * WINDOW, Value::UNSET);
        }
        values.as_mut_ptr().wrapping_add(base)
    }

    /// Keeps `code` alive until the call ends, so that values may point into its constants.
    pub fn retain(&mut self, code: &Contract) {
        self.code.retain(code);
    }

    /// Takes over the figures of native code that has counted for itself.
    #[inline]
    pub fn settle(&mut self, charged: u64, cells: i64) {
        self.native_gas += charged;
        self.heat += self.meter.settle(charged as i64, cells);
    }

    /// Runs an instruction that does not end a block, on a lent frame that holds its operands and `height` items. If it
    /// fails, rebuild the frames as they were before it, and call [`Self::go_on`].
    #[inline]
    pub fn step_alone(&mut self, function: usize, pc: usize, height: usize) -> bool {
        let function = &self.running.program().functions()[function];
        (self.stack.function, self.stack.pc, self.stack.top) =
            (function, pc, self.stack.base + function.slots.len() + height);
        let before = self.meter;
        match self.step() {
            Ok(()) => true,
            Err(halt) => {
                self.failure = Some((halt, before));
                false
            }
        }
    }

    /// Makes a frame of `function` that stands before instruction `pc`. It is the running frame's callee, or else takes
    /// its place.
    #[inline]
    pub fn rebuild_frame(
        &mut self,
        is_callee: bool,
        function: usize,
        pc: usize,
        values: impl ExactSizeIterator<Item = Value<'a>>,
    ) {
        if is_callee {
            self.stack.suspend();
        }
        let base = if is_callee { self.stack.top } else { self.stack.base };
        self.stack.move_to(&self.running.program().functions()[function], pc, base, base + values.len());
        self.stack.values[base..].iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
    }

    /// Deals with a failure of [`Self::step_alone`], and looks at the engine's limits. Call it after native code.
    #[inline]
    pub fn go_on(&mut self) -> Result<(), Ended> {
        if let Some((halt, meter)) = self.failure.take() {
            return self.recover(halt, Checkpoint { meter, top: self.stack.peek() });
        }
        let within = self.heap.reserve(self.stack.size_in_bytes()).and_then(|()| self.gas_limits.check(&self.meter));
        within.map_err(|ending| self.end(ending))
    }
}
