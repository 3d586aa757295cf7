//! The machine as one path through the code knows it, and the ways back to the real one.

use aevm_abi::gas;
use aevm_vm::seam::Word;
use cranelift_codegen::ir::{Block, InstBuilder, Value, condcodes::IntCC, types::I64};

use super::{
    TRUSTED, Translator,
    division::ShortDivision,
    register,
    value::{Operand, Small, Test, Val},
};
use crate::aevm::runtime::HEADROOM;

/// After this many instructions a path takes a new checkpoint, so that the old one's values can die.
const CHECKPOINT_LIFE: usize = 96;

/// A path holds at most this many changed items in registers, which bounds the code of each exit.
const MAX_UNWRITTEN: usize = 32;

#[derive(Clone)]
pub(super) struct State {
    /// An address in the stack.
    pub(super) anchor: Value,
    /// The position of `slots[0]`, in slots from the anchor.
    pub(super) bottom: i32,
    /// The top of the stack, bottom first. These items are known to exist.
    pub(super) slots: Vec<Slot>,
    /// The height, from the anchor, that is known to fit.
    pub(super) room: i32,
    pub(super) gas: Value,
    /// Base prices that `gas` has still to lose.
    pub(super) unpaid: i64,
    /// Whether the gas has been tested since this version began.
    pub(super) gas_tested: bool,
    /// Small blocks that this path has copied rather than shared.
    pub(super) copies: u32,
    pub(super) memory: MemoryState,
    pub(super) division: Option<ShortDivision>,
    pub(super) checkpoint: Option<usize>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Slot {
    /// `None` until it is loaded.
    pub(super) value: Option<Val>,
    /// Whether the real stack holds something else.
    pub(super) changed: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct MemoryState {
    /// The registers `memory` and `memory_len`, once loaded.
    pub(super) cells: Option<Value>,
    pub(super) len: Option<Value>,
    /// The cells added after `len`. Until the register is written they can be forgotten.
    pub(super) grown: i64,
    /// The cells after `len` that are known to fit.
    pub(super) room: i64,
}

pub(super) struct Checkpoint {
    pc: usize,
    pub(super) state: State,
    /// The budget that was left, as a clock.
    taken_at: usize,
    /// The block that leaves here, once a guard needs it.
    exit: Option<Block>,
}

impl State {
    /// A stack that is wholly in memory below `top`.
    pub(super) fn new(top: Value, gas: Value) -> Self {
        Self {
            anchor: top,
            bottom: 0,
            slots: Vec::new(),
            room: HEADROOM,
            gas,
            unpaid: 0,
            gas_tested: false,
            copies: 0,
            memory: MemoryState::default(),
            division: None,
            checkpoint: None,
        }
    }

    /// Puts `better`, which is the same value, in place of every copy of `old`.
    pub(super) fn learn(&mut self, old: Val, better: Val) {
        for value in self.values().filter(|value| **value == old) {
            *value = better;
        }
    }

    /// Narrows the bounds of small values, given that `test` holds.
    pub(super) fn assume(&mut self, test: Test) {
        for value in self.values() {
            if let Val::Small(small) = value {
                *small = small.given(test);
            }
        }
    }

    /// About the IR instructions that bring the real machine up to date.
    pub(super) fn writing_size(&self) -> usize {
        let size = |slot: &Slot| if matches!(slot.value, Some(Val::Word(_) | Val::Small(_))) { 1 } else { 5 };
        6 + self.slots.iter().filter(|slot| slot.changed).map(size).sum::<usize>()
    }

    fn values(&mut self) -> impl Iterator<Item = &mut Val> {
        self.slots.iter_mut().filter_map(|slot| slot.value.as_mut())
    }

    /// The offset in bytes from the anchor of the slot with this index.
    fn offset(&self, index: usize) -> i32 {
        size_of::<Word>() as i32 * (self.bottom + index as i32)
    }
}

impl Small {
    /// The same value, with what `test` says of it.
    pub(super) fn given(self, test: Test) -> Self {
        let (Operand::Constant(bound), true) = (test.right, test.left == self.word) else { return self };
        let (low, high) = match test.condition {
            IntCC::SignedLessThan => (self.low, bound.saturating_sub(2)),
            IntCC::SignedLessThanOrEqual => (self.low, bound),
            IntCC::SignedGreaterThan => (bound.saturating_add(2), self.high),
            IntCC::SignedGreaterThanOrEqual => (bound, self.high),
            _ => return self,
        };
        let (low, high) = (self.low.max(low), self.high.min(high));
        // Bounds that cross belong to a path that never runs.
        if low <= high { Self { low, high, ..self } } else { self }
    }
}

impl Translator<'_> {
    /// Makes sure that there is a checkpoint, taking one at `pc` if need be.
    pub(super) fn keep_checkpoint(&mut self, pc: usize) {
        if self.state.slots.iter().filter(|slot| slot.changed).count() > MAX_UNWRITTEN {
            self.write_slots(self.state.slots.len() - MAX_UNWRITTEN / 2);
            self.state.checkpoint = None;
        }
        // Unchanged items far down can be forgotten, and tested for again if they are ever needed.
        if self.state.slots.len() > 8 * MAX_UNWRITTEN {
            let deep = self.state.slots.len() - 6 * MAX_UNWRITTEN;
            self.write_slots(deep);
            self.state.slots.drain(..deep);
            (self.state.bottom, self.state.checkpoint) = (self.state.bottom + deep as i32, None);
        }
        if self.state.checkpoint.is_none_or(|old| self.checkpoints[old].taken_at - self.budget > CHECKPOINT_LIFE) {
            self.state.checkpoint = Some(self.checkpoints.len());
            self.checkpoints.push(Checkpoint { pc, state: self.state.clone(), taken_at: self.budget, exit: None });
        }
    }

    /// The block that gives up and goes back to the checkpoint.
    pub(super) fn exit(&mut self) -> Block {
        let checkpoint = &mut self.checkpoints[self.state.checkpoint.expect("every guard follows a checkpoint")];
        *checkpoint.exit.get_or_insert_with(|| {
            self.owed_size += checkpoint.state.writing_size();
            self.builder.create_block()
        })
    }

    /// Goes on only if the comparison holds.
    pub(super) fn guard(&mut self, condition: IntCC, left: Value, right: Operand) {
        let holds = self.compare(Test { condition, left, right });
        let (next, exit) = (self.builder.create_block(), self.exit());
        self.builder.ins().brif(holds, next, &[], exit, &[]);
        self.builder.switch_to_block(next);
    }

    /// Goes on only if `left` compares so with a register.
    pub(super) fn guard_register(&mut self, condition: IntCC, left: Value, field: i32) {
        let right = self.register(field);
        self.guard(condition, left, Operand::Value(right));
    }

    /// Fills in the exits that guards have asked for.
    pub(super) fn write_exits(&mut self) {
        for Checkpoint { pc, state, exit, .. } in std::mem::take(&mut self.checkpoints) {
            let Some(exit) = exit else { continue };
            self.builder.set_cold_block(exit);
            self.builder.switch_to_block(exit);
            self.state = state;
            let (top, gas) = self.write_back(&[]);
            let pc = self.constant(pc as i64);
            self.jump(self.leave, &[top, gas, pc]);
        }
    }

    /// Writes the memory's length and the stack, except the top slots that `kept` marks. Gives the address of the
    /// lowest of those slots, and the gas. No guard may follow.
    pub(super) fn write_back(&mut self, kept: &[bool]) -> (Value, Value) {
        let first_kept = self.state.slots.len() - kept.len();
        self.write_slots(first_kept);
        for (index, _) in kept.iter().enumerate().filter(|(_, kept)| !**kept) {
            self.write_slot(first_kept + index);
        }
        self.write_memory_len();
        self.state.checkpoint = None;
        (self.add_constant(self.state.anchor, self.state.offset(first_kept).into()), self.pay())
    }

    fn write_slots(&mut self, end: usize) {
        (0..end).for_each(|index| self.write_slot(index));
    }

    fn write_slot(&mut self, index: usize) {
        if let Slot { value: Some(value), changed: true } = self.state.slots[index] {
            let word = self.word(value);
            self.builder.ins().store(TRUSTED, word, self.state.anchor, self.state.offset(index));
            self.state.slots[index].changed = false;
        }
    }

    /// The gas after the base prices so far.
    pub(super) fn pay(&mut self) -> Value {
        self.state.gas = self.add_constant(self.state.gas, -self.state.unpaid);
        self.state.unpaid = 0;
        self.state.gas
    }

    /// What GAS pushes: the growth of memory is owed too.
    pub(super) fn gas_left(&mut self) -> Val {
        let (gas, words, paid) = (self.pay(), self.memory_len(), self.register(register!(memory_paid)));
        let square = self.builder.ins().imul(words, words);
        let quadratic = self.builder.ins().ushr_imm_u(square, i64::from(gas::MEMORY_SQUARE_SHIFT));
        let linear = self.builder.ins().imul_imm_u(words, gas::MEMORY_WORD as i64);
        let price = self.builder.ins().iadd(linear, quadratic);
        let owed = self.builder.ins().isub(price, paid);
        let left = self.builder.ins().isub(gas, owed);
        Val::Small(Small::any(self.builder.ins().iadd(left, left)))
    }

    /// Makes sure that the stack has `count` items.
    pub(super) fn dig(&mut self, count: usize) {
        let Some(missing @ 1..) = count.checked_sub(self.state.slots.len()) else { return };
        self.state.slots.splice(..0, std::iter::repeat_n(Slot::default(), missing));
        self.state.bottom -= missing as i32;
        let lowest = self.add_constant(self.state.anchor, self.state.offset(0).into());
        self.guard_register(IntCC::UnsignedGreaterThanOrEqual, lowest, register!(stack_base));
    }

    /// Makes sure that the stack has room for the slot with this index and `spare` more, up to the headroom.
    pub(super) fn reserve(&mut self, index: usize, spare: i32) {
        let height = self.state.bottom + index as i32;
        if height + spare > self.state.room {
            let address = self.add_constant(self.state.anchor, self.state.offset(index).into());
            self.guard_register(IntCC::UnsignedLessThanOrEqual, address, register!(stack_ceiling));
            self.state.room = height + HEADROOM;
        }
    }

    pub(super) fn push(&mut self, value: Val) {
        self.reserve(self.state.slots.len(), 1);
        self.put(value);
    }

    /// Pushes where there is known to be room.
    pub(super) fn put(&mut self, value: Val) {
        self.state.slots.push(Slot { value: Some(value), changed: true });
    }

    pub(super) fn pop(&mut self) -> Val {
        let value = self.peek(0);
        self.state.slots.pop();
        value
    }

    pub(super) fn peek(&mut self, depth: usize) -> Val {
        let index = self.state.slots.len() - 1 - depth;
        let (anchor, offset) = (self.state.anchor, self.state.offset(index));
        *self.state.slots[index]
            .value
            .get_or_insert_with(|| Val::Word(self.builder.ins().load(I64, TRUSTED, anchor, offset)))
    }

    pub(super) fn swap(&mut self, depth: usize) {
        let (top, values) = (self.state.slots.len() - 1, [self.peek(depth), self.peek(0)]);
        for (index, value) in [top, top - depth].into_iter().zip(values) {
            let slot = &mut self.state.slots[index];
            *slot = Slot { value: Some(value), changed: slot.changed || slot.value != Some(value) };
        }
    }
}
