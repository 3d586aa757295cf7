//! One compilation of an AEVM contract, and entering it.

#![allow(unsafe_code)]

use std::sync::Arc;

use aevm_abi::walk;
use aevm_vm::seam::{Frame, Halt};

use super::{
    HotContract,
    runtime::{Exit, Registers},
    translate::translate,
    widths::FirstWidths,
};
use crate::{
    Settings,
    cache::{Entry, Mode},
    native::Executable,
};

pub(crate) struct Native {
    /// For the [first widths](FirstWidths), if the contract has met wider values since. A frame starts here.
    pub(super) narrow: Option<Function>,
    /// For all that the contract has met.
    pub(super) general: Function,
    pub(super) mode: Mode,
}

pub(super) struct Function {
    function: unsafe extern "C" fn(&mut Registers<'_, '_>, u64),
    /// For each block, the number by which the function starts there; zero if it cannot.
    starts: Box<[u32]>,
    /// Baseline code writes to this entry's profile by address.
    entry: Arc<Entry<HotContract>>,
    executable: Executable,
}

impl Native {
    pub(crate) fn compile(entry: &Arc<Entry<HotContract>>, mode: Mode, settings: &Settings) -> Option<Self> {
        let HotContract { code, profile, first_widths, .. } = &entry.contract;
        let mut first_widths = first_widths.lock();
        let has_widened = mode == Mode::Optimised && first_widths.update(code, profile);
        let general = Function::compile(entry, None, mode, settings)?;
        let narrow = has_widened.then(|| Function::compile(entry, Some(&first_widths), mode, settings)).flatten();
        Some(Self { narrow, general, mode })
    }

    pub(crate) fn size_in_bytes(&self) -> usize {
        let functions = self.narrow.iter().chain([&self.general]);
        functions.map(|function| function.executable.size_in_bytes() + size_of_val(&*function.starts)).sum()
    }
}

impl Function {
    fn compile(
        entry: &Arc<Entry<HotContract>>,
        widths: Option<&FirstWidths>,
        mode: Mode,
        settings: &Settings,
    ) -> Option<Self> {
        let HotContract { code, profile, .. } = &entry.contract;
        let (executable, starts) = Executable::compile(code.hash(), mode, settings, |function, target| {
            translate(function, target, code, (profile, widths), mode, settings)
        })?;
        // SAFETY: `translate` gave the function these two parameters and the platform's C calling convention.
        let function = unsafe {
            std::mem::transmute::<*const u8, unsafe extern "C" fn(&mut Registers<'_, '_>, u64)>(executable.address())
        };
        Some(Self { function, starts, entry: entry.clone(), executable })
    }

    #[inline]
    pub(super) fn starts_at(&self, block: usize) -> bool {
        self.starts[block] != 0
    }

    /// Runs the frame from where it is, if the code can start there, until it needs the interpreter or the gas falls
    /// below `floor`. The frame must be running the same bytes on the same VM, and be settled; it is settled after.
    /// `None` if the code has not started.
    pub(super) fn run(&self, frame: &mut Frame<'_>, floor: i64) -> Result<Option<Exit>, Halt> {
        let start = frame.code().block_at(frame.machine.pc).map_or(0, |block| self.starts[block]);
        let mut registers = Registers::new(frame, &self.entry.contract.profile, &self.starts, floor);
        if start == 0 || !registers.load() {
            return Ok(None);
        }
        // SAFETY: `self` keeps the code and the profile alive. The code reads and writes only the registers, stack
        // slots that it has tested against `stack_base` and `stack_ceiling`, memory cells that it has tested against
        // `memory_len` or `memory_room`, and arena values that words of this frame refer to. `load` has just taken
        // those bounds and pointers from the live vectors, and every helper that can move a vector renews them.
        let mut call = || unsafe { (self.function)(&mut registers, start.into()) };
        if self.executable.needs_stack_room() {
            walk::with_room(call)
        } else {
            call()
        }
        registers.finish().map(Some)
    }
}
