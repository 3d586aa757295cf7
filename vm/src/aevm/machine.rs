//! The state that instructions work on: stack, memory, gas and the program counter.

use aevm_abi::{U256, VmVersion, gas};

use crate::{
    aevm::{
        halt::Halt,
        memory::Memory,
        word::{Arena, Word},
    },
    limits::{Limit, MAX_MEMORY_WORDS},
};

/// Words of scratch space above the stack's room, so that a block's window always fits.
pub(crate) const WINDOW: usize = 256;

/// The state that every engine works on, and hands to another between any two instructions.
#[derive(Default)]
pub struct Machine {
    /// The offset of the next instruction.
    pub pc: usize,
    /// The gas left, less what memory owes. It is negative if a fast engine ran past the end of the gas; since it
    /// stops before anything else fails or shows, the outcome is then `out_of_gas`.
    pub gas: i64,
    /// The stack, bottom first, then unused room and the scratch space.
    pub stack: Vec<Word>,
    /// The number of items on the stack.
    pub height: usize,
    /// The height that the stack has room for now. It grows up to the VM's limit.
    pub room: usize,
    /// The memory.
    pub memory: Memory,
    /// The wide values that stack and memory refer to.
    pub arena: Arena,
}

impl Machine {
    pub(crate) fn reset(&mut self, gas: u64) {
        (self.pc, self.gas, self.height, self.room) = (0, gas as i64, 0, VmVersion::Vm1.stack_limit());
        if self.stack.is_empty() {
            self.stack = vec![Word::ZERO; self.room + WINDOW];
        }
        (self.memory.len, self.memory.paid) = (0, 0);
        self.arena.clear();
    }

    pub(crate) fn capacity_bytes(&self) -> usize {
        8 * (self.stack.capacity() + self.memory.cells.capacity()) + self.arena.capacity_bytes()
    }

    /// Makes the stack's room at least a window more than its height, as far as the VM allows.
    #[inline]
    pub fn widen_stack(&mut self, vm: VmVersion) {
        if self.height + WINDOW > self.room && self.room < vm.stack_limit() {
            self.room = vm.stack_limit().min(2 * self.room);
            self.stack.resize(self.stack.len().max(self.room + WINDOW), Word::ZERO);
        }
    }

    /// Pays for the growth of memory, and drops dead wide values if it is time.
    ///
    /// # Errors
    /// If the gas has run out.
    #[inline]
    pub fn settle(&mut self) -> Result<(), Halt> {
        if self.arena.is_full() {
            self.arena.compact([&mut self.stack[..self.height], &mut self.memory.cells[..self.memory.len]]);
        }
        self.pay_for_memory()
    }

    #[inline]
    pub(crate) fn pay_for_memory(&mut self) -> Result<(), Halt> {
        let owed = self.memory.settle();
        self.charge(owed)
    }

    #[inline]
    pub(crate) fn charge(&mut self, price: u64) -> Result<(), Halt> {
        self.gas -= price.min(2 * gas::MAX) as i64;
        if self.gas < 0 { Err(Halt::OUT_OF_GAS) } else { Ok(()) }
    }

    #[inline]
    pub(crate) fn gas_left(&self) -> u64 {
        self.gas.max(0) as u64
    }

    /// Pays for memory up to the end of the `length` bytes at `address`, and gives the address.
    pub(crate) fn touch(&mut self, address: Word, length: usize) -> Result<usize, Halt> {
        if length == 0 {
            return Ok(0);
        }
        let unaffordable = Halt::failed("memory would grow past what the gas pays for");
        let address = address.index().ok_or(unaffordable)?;
        let words = (address + length).div_ceil(32);
        if words > self.memory.len {
            let price = gas::memory(words as u64);
            if self.charge(price - self.memory.paid).is_err() {
                return Err(unaffordable);
            }
            if words > MAX_MEMORY_WORDS {
                return Err(Halt::Outgrown(Limit::Memory));
            }
            self.memory.paid = price;
            self.memory.grow(words);
        }
        Ok(address)
    }

    /// MLOAD at any address.
    pub(crate) fn load(&mut self, address: Word) -> Result<Word, Halt> {
        let address = self.touch(address, 32)?;
        Ok(self.memory.load(&mut self.arena, address))
    }

    /// MSTORE at any address.
    pub(crate) fn store(&mut self, address: Word, value: Word) -> Result<(), Halt> {
        let address = self.touch(address, 32)?;
        self.memory.store(&mut self.arena, address, value);
        Ok(())
    }

    /// Places `None`, or `Some` of the value with this word, at the end of memory, and gives its address.
    #[inline(always)]
    pub(crate) fn place_option(&mut self, word: Option<Word>) -> Word {
        let (start, memory) = (self.memory.len, &mut self.memory);
        memory.reserve(start + 2);
        memory.cells[start..start + 2].copy_from_slice(&[word.is_some().into(), word.unwrap_or_default()]);
        memory.len += 1 + usize::from(word.is_some());
        Word::small(32 * start as i64)
    }

    /// The item `depth` below the top, which must be there.
    #[inline]
    pub(crate) fn peek(&self, depth: usize) -> Word {
        self.stack[self.height - 1 - depth]
    }

    /// Removes the top `N` items, which must be there, and gives them top first.
    #[inline]
    pub(crate) fn pop<const N: usize>(&mut self) -> [Word; N] {
        let items = std::array::from_fn(|depth| self.peek(depth));
        self.height -= N;
        items
    }

    /// Pushes an item. The scratch space holds it if the stack is full, which the caller tests afterwards.
    #[inline]
    pub(crate) fn push(&mut self, word: Word) {
        self.stack[self.height] = word;
        self.height += 1;
    }

    #[inline]
    pub(crate) fn push_value(&mut self, value: U256) {
        let word = self.arena.word(value);
        self.push(word);
    }
}
