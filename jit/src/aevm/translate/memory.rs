//! MLOAD, MSTORE, MSTORE8 and MSIZE.
//!
//! Compiled Sophia allocates by storing at MSIZE plus a constant. Such addresses are followed at compile time, so that
//! building an object is a few plain stores, and dropping it again on the way back to a checkpoint is free.

use aevm_abi::opcode as op;
use aevm_vm::seam::{Memory, Word};
use cranelift_codegen::ir::{InstBuilder, Value, condcodes::IntCC, types::I64};

use super::{
    Mode, TRUSTED, Translator, register,
    state::MemoryState,
    value::{Address, Operand, Val},
};
use crate::aevm::runtime::{self, FAILED, MEMORY_SLACK};

/// A path writes the memory's length after it has added this many cells.
const MAX_GROWN: i64 = 4 * MEMORY_SLACK;

impl Translator<'_> {
    pub(super) fn memory_size(&mut self) -> Val {
        Val::Address(Address { cell: self.loaded_len(), offset: self.state.memory.grown, word: None })
    }

    /// The memory's length in cells.
    pub(super) fn memory_len(&mut self) -> Value {
        let len = self.loaded_len();
        self.add_constant(len, self.state.memory.grown)
    }

    pub(super) fn write_memory_len(&mut self) {
        if self.state.memory.grown > 0 {
            let len = self.memory_len();
            self.builder.ins().store(TRUSTED, len, self.registers, register!(memory_len));
            self.state.memory = MemoryState { len: Some(len), grown: 0, room: 0, ..self.state.memory };
        }
    }

    pub(super) fn load(&mut self, pc: usize, address: Val) -> Val {
        let is_new = self.past_the_end(address).is_some_and(|offset| offset < self.state.memory.grown);
        if !is_new && (self.mode == Mode::Baseline || self.profile.seen(pc).is_irregular()) {
            return Val::Word(self.access(pc, runtime::access::<{ op::MLOAD }> as _, address, Val::ZERO));
        }
        let (pointer, offset) = self.existing_cell(address);
        Val::Word(self.builder.ins().load(I64, TRUSTED, pointer, offset))
    }

    pub(super) fn store(&mut self, pc: usize, address: Val, value: Val) {
        let (seen, grown) = (self.profile.seen(pc), self.state.memory.grown);
        let near = self.past_the_end(address).filter(|&offset| offset < grown + Memory::NEAR_GROWTH as i64);
        // Baseline code must note the growth, since a later version may not know where the address came from.
        if self.mode == Mode::Baseline || (near.is_none() && (seen.is_irregular() || seen.has_grown())) {
            self.access(pc, runtime::access::<{ op::MSTORE }> as _, address, value);
            return;
        }
        if let Some(offset) = near.filter(|&offset| offset >= grown) {
            self.grow_to(offset);
        }
        let (pointer, offset) = self.existing_cell(address);
        let word = self.word(value);
        self.builder.ins().store(TRUSTED, word, pointer, offset);
        let kept = self.state.checkpoint.map_or(0, |checkpoint| self.checkpoints[checkpoint].state.memory.grown);
        if near.is_none_or(|offset| offset < kept) {
            self.state.checkpoint = None;
        }
        if self.state.memory.grown > MAX_GROWN {
            self.write_memory_len();
            self.state.checkpoint = None;
        }
    }

    pub(super) fn store_byte(&mut self, pc: usize, address: Val, value: Val) {
        self.access(pc, runtime::access::<{ op::MSTORE8 }> as _, address, value);
    }

    /// How many cells `address` lies past the length that was loaded, if that is known.
    fn past_the_end(&self, address: Val) -> Option<i64> {
        let Val::Address(Address { cell, offset: offset @ 0.., .. }) = address else { return None };
        (self.state.memory.len == Some(cell)).then_some(offset)
    }

    /// Makes the cell `last` past the loaded length the last one, and clears the new ones before it.
    fn grow_to(&mut self, last: i64) {
        let (len, memory) = (self.loaded_len(), self.state.memory);
        if last >= memory.room {
            let tested = self.add_constant(len, memory.grown);
            self.guard_register(IntCC::UnsignedLessThanOrEqual, tested, register!(memory_room));
            self.state.memory.room = memory.grown + MEMORY_SLACK;
        }
        for gap in memory.grown..last {
            let (pointer, zero) = (self.pointer(len), self.constant(Word::ZERO.0));
            self.builder.ins().store(TRUSTED, zero, pointer, byte_offset(gap));
        }
        self.state.memory.grown = last + 1;
    }

    /// Where the cell at `address` is, under a guard that it is aligned and inside the memory.
    fn existing_cell(&mut self, address: Val) -> (Value, i32) {
        let (cell, offset) = match address {
            Val::Address(Address { cell, offset, .. }) => (cell, offset),
            _ => {
                let word = if let Val::Word(word) = address { word } else { self.small(address).word };
                let cell = self.builder.ins().rotr_imm_u(word, i64::from(Word::CELL_SHIFT));
                if !matches!(address, Val::Constant(_)) {
                    self.state.learn(address, Val::Address(Address { cell, offset: 0, word: Some(word) }));
                }
                (cell, 0)
            }
        };
        let is_inside = match address {
            Val::Address(Address { word: Some(_), offset: 0, .. }) => true,
            // The memory always holds the state's word.
            Val::Constant(address) => address == 0,
            _ => self.past_the_end(address).is_some_and(|offset| offset < self.state.memory.grown),
        };
        if !is_inside {
            let (index, len) = (self.add_constant(cell, offset), self.memory_len());
            self.guard(IntCC::UnsignedLessThan, index, Operand::Value(len));
        }
        (self.pointer(cell), byte_offset(offset))
    }

    /// Leaves an access at any address to a helper.
    fn access(&mut self, pc: usize, helper: *const (), address: Val, value: Val) -> Value {
        // The helper reads the length from its register. An exit writes it only if its checkpoint had unwritten growth.
        let before = self.loaded_len();
        self.write_memory_len();
        let arguments = [self.word(address), self.word(value), self.constant(pc as i64)];
        let result = self.call(helper, &arguments);
        let (next, failed, exit) = (self.builder.create_block(), self.builder.create_block(), self.exit());
        let worked = self.builder.ins().icmp_imm_s(IntCC::NotEqual, result, FAILED.0);
        self.builder.ins().brif(worked, next, &[], failed, &[]);
        self.builder.switch_to_block(failed);
        self.builder.set_cold_block(failed);
        self.builder.ins().store(TRUSTED, before, self.registers, register!(memory_len));
        self.jump(exit, &[]);
        self.builder.switch_to_block(next);
        (self.state.memory, self.state.checkpoint) = (MemoryState::default(), None);
        result
    }

    fn loaded_len(&mut self) -> Value {
        let len = self.state.memory.len.unwrap_or_else(|| self.register(register!(memory_len)));
        *self.state.memory.len.insert(len)
    }

    fn pointer(&mut self, cell: Value) -> Value {
        let cells = self.state.memory.cells.unwrap_or_else(|| self.register(register!(memory)));
        self.state.memory.cells = Some(cells);
        let bytes = self.builder.ins().ishl_imm_u(cell, i64::from(size_of::<Word>().ilog2()));
        self.builder.ins().iadd(cells, bytes)
    }
}

fn byte_offset(cells: i64) -> i32 {
    cells as i32 * size_of::<Word>() as i32
}
