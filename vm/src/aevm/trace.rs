//! Watching a call, instruction by instruction.

use aevm_abi::U256;

use crate::{Call, Outcome, aevm::machine::Machine};

/// An observer of a call. With one attached, every engine interprets, and gives the same outcome as without.
pub trait Tracer {
    /// A frame starts; nested ones come between their caller's `enter` and `exit`.
    fn enter(&mut self, _call: &Call<'_>) {}

    /// An instruction is about to run.
    fn step(&mut self, _step: &Step<'_>) {}

    /// The frame fails or aborts at the last step, for a reason more exact than the chain's error string.
    fn fault(&mut self, _why: &'static str) {}

    /// The frame has ended.
    fn exit(&mut self, _outcome: &Outcome) {}

    /// Whether [`step`](Self::step) is to be called. If not, the code runs at full speed.
    fn wants_steps(&self) -> bool {
        true
    }

    /// VM 128: lets a test runner carry out a contract's call in the VM's place.
    #[doc(hidden)]
    fn run_instead(&mut self, _call: &Call<'_>) -> Option<StandIn> {
        None
    }
}

/// What [`Tracer::run_instead`] did.
#[doc(hidden)]
pub struct StandIn {
    pub outcome: Outcome,
    /// The block that the caller goes on in.
    pub height: u64,
    pub timestamp: u64,
}

/// The machine before one instruction.
pub struct Step<'a> {
    pub(crate) machine: &'a Machine,
    pub(crate) opcode: u8,
}

impl Step<'_> {
    /// The instruction's offset.
    pub fn pc(&self) -> usize {
        self.machine.pc
    }

    /// Its byte; STOP at the end of the code.
    pub fn opcode(&self) -> u8 {
        self.opcode
    }

    /// The gas left.
    pub fn gas(&self) -> u64 {
        self.machine.gas_left()
    }

    /// The stack, bottom first.
    pub fn stack(&self) -> impl DoubleEndedIterator<Item = U256> + ExactSizeIterator {
        self.machine.stack[..self.machine.height].iter().map(|&word| self.machine.arena.value(word))
    }

    /// The size of memory in bytes.
    pub fn memory_size(&self) -> usize {
        32 * self.machine.memory.len
    }

    /// The 32 bytes of memory at `address`; zeros past the end.
    pub fn memory_word(&self, address: usize) -> U256 {
        self.machine.memory.read(&self.machine.arena, address)
    }
}
