//! What a tracer sees of the machine.

use aevm_abi::fate::{self, FunctionId, Opcode};

use super::{Meter, stack::Stack};
use crate::fate::{contract::Operand, trace, value::Value};

/// The machine before one instruction.
pub struct MachineView<'m, 'a> {
    stack: &'m Stack<'a>,
    meter: &'m Meter<'a>,
}

impl<'m, 'a> MachineView<'m, 'a> {
    pub(super) fn new(stack: &'m Stack<'a>, meter: &'m Meter<'a>) -> Self {
        Self { stack, meter }
    }

    /// The running function.
    pub fn function(&self) -> FunctionId {
        self.stack.function.id
    }

    /// The index of the instruction among its function's.
    pub fn index(&self) -> usize {
        self.stack.pc
    }

    /// The instruction.
    pub fn opcode(&self) -> Opcode {
        self.stack.function.instructions[self.stack.pc].opcode
    }

    /// The gas left, or 2^59 if that is less. It leaves out what the caps of remote calls hold back.
    pub fn gas(&self) -> u64 {
        self.meter.counter()
    }

    /// All the gas that the outermost call has been charged so far.
    pub fn gas_spent(&self) -> u64 {
        self.meter.spent()
    }

    /// The count of cells, which sets their price.
    pub fn cells(&self) -> i64 {
        self.meter.cell_count()
    }

    /// The frames that wait for a local or remote callee, from the outermost: each one's function, and the index of
    /// its call.
    pub fn callers(&self) -> impl DoubleEndedIterator<Item = (FunctionId, usize)> + ExactSizeIterator {
        self.stack.suspended.iter().map(|frame| (frame.function.id, frame.pc as usize - 1))
    }

    /// The running function's stack, from the bottom. An item is `None` if it has no encoding, as a store map with
    /// changes has none, or is too large to show.
    pub fn stack(&self) -> impl DoubleEndedIterator<Item = Option<fate::Value>> + ExactSizeIterator {
        self.stack.items().iter().map(|&item| shown(item))
    }

    /// What the instruction would read from the operand with this index, if it read all those from `first_source` on.
    /// `None` for a register of the store, and as for [`Self::stack`].
    pub fn operand(&self, first_source: usize, index: usize) -> Option<fate::Value> {
        let operands = self.stack.function.instructions[self.stack.pc].operands;
        let popped = operands.get(first_source..index)?.iter().filter(|operand| matches!(operand, Operand::Stack));
        shown(match *operands.get(index)? {
            Operand::Stack => *self.stack.items().iter().rev().nth(popped.count())?,
            Operand::Slot(slot) => self.stack.values[self.stack.base + slot as usize],
            Operand::Register(_) => return None,
            Operand::Immediate(value) => value,
        })
    }
}

fn shown(value: Value<'_>) -> Option<fate::Value> {
    fate::Value::decode(&trace::encoded_within(value, trace::SHOWN_WORDS)?).ok()
}
