//! Loads, stores, objects built at MSIZE, and the calls that take such objects.

use aevm_abi::{Primop, U256, opcode as op};

use super::{Builder, Slot};

impl Builder<'_> {
    /// An address that is mostly affordable.
    pub(super) fn address(&mut self) {
        let object = self.find(|slot| matches!(slot, Slot::Object(_)));
        match (self.dice.below(20), object) {
            (0..=5, Some(depth)) => {
                let Slot::Object(words) = self.slots[self.slots.len() - 1 - depth] else { unreachable!() };
                self.dup(depth);
                let field = if self.dice.percent(85) { self.dice.below(words) } else { words + self.dice.below(2) };
                self.offset(32 * field as isize);
            }
            (0..=8, _) => {
                let cell = self.dice.below(10);
                self.number(32 * cell);
            }
            (9..=12, _) if !self.wish.endures => {
                self.ops(&[op::MSIZE]);
                let cells = self.dice.pick(&[-3, -2, -1, -1, -1, 0, 0, 1, 2, 3, 62, 63, 64, 65, 127, 129]);
                let skew = if self.dice.percent(10) { self.dice.pick(&[-1, 1, 16]) } else { 0 };
                self.offset(32 * cells + skew);
            }
            (13, _) => {
                let address = self.dice.below(300);
                self.number(address);
            }
            (14, _) => self.read_argument(),
            (shape, _) => {
                self.read_variable();
                let mask = if shape == 15 { 0xff } else { self.dice.pick(&[0x60, 0xe0, 0xe0, 0x1e0, 0xe1, 0x8e0]) };
                self.number(mask);
                self.ops(&[op::AND]);
            }
        }
    }

    fn offset(&mut self, bytes: isize) {
        if bytes < 0 && self.dice.percent(70) {
            self.number(bytes.unsigned_abs());
            self.ops(&[op::SWAP1, op::SUB]);
        } else if bytes != 0 {
            self.word(aevm_abi::I256::from(bytes as i64).as_u256());
            self.ops(&[op::ADD]);
        }
    }

    pub(super) fn load(&mut self) {
        self.address();
        self.ops(&[op::MLOAD]);
    }

    pub(super) fn store(&mut self) {
        if self.dice.percent(30) {
            // Done twice, as after going back past it, this gives another result.
            self.address();
            self.ops(&[op::DUP1, op::MLOAD]);
            self.number(1);
            self.ops(&[op::ADD, op::SWAP1, op::MSTORE]);
            return self.declare();
        }
        self.operand(1);
        self.address();
        let byte = if self.dice.percent(10) { op::MSTORE8 } else { op::MSTORE };
        self.ops(&[byte]);
    }

    /// An object whose fields are computed before it is, or while it is, filled.
    pub(super) fn allocate(&mut self) {
        let words = self.dice.within(1..=4);
        if self.dice.percent(50) {
            (0..words).for_each(|_| self.operand(1));
            return self.pack(words);
        }
        self.ops(&[op::MSIZE]);
        self.name(Slot::Object(words));
        // A wide stride passes the room that native code has made sure of.
        let stride = self.dice.weighted(&[(8, 32), (1, 64), (1, 32 * 60)]);
        let (is_backwards, words) = (self.dice.percent(40), if stride > 64 { 3 * words } else { words });
        for index in 0..words {
            self.operand(usize::from(stride <= 64));
            self.dup(1);
            self.offset(stride * if is_backwards { words - 1 - index } else { index } as isize);
            self.ops(&[op::MSTORE]);
        }
    }

    /// Replaces the top `words` items by the address of a new object that holds them, the deepest first.
    fn pack(&mut self, words: usize) {
        self.ops(&[op::MSIZE]);
        for field in (0..words).rev() {
            self.ops(&[op::SWAP1, op::DUP1 + 1]);
            self.offset(32 * field as isize);
            self.ops(&[op::MSTORE]);
        }
        self.name(Slot::Object(words));
    }

    /// Lists as compiled Sophia makes and reads them, ending in -1.
    pub(super) fn build_and_walk_list(&mut self) {
        self.word(U256::MAX);
        self.rounds(7);
        self.count_down(|builder| {
            builder.operand(1);
            builder.dup(2);
            builder.pack(2);
            builder.put(2);
        });
        let (body, test) = (self.label(), self.label());
        self.jump(op::JUMP, test);
        self.place(body);
        self.ops(&[op::DUP1, op::MLOAD]);
        self.absorb();
        self.offset(32);
        self.ops(&[op::MLOAD]);
        self.place(test);
        self.dup(0);
        self.offset(1);
        self.jump(op::JUMPI, body);
        self.ops(&[op::POP]);
    }

    /// An instruction on an area of memory, which native code leaves to the VM.
    pub(super) fn touch_area(&mut self) {
        let log = op::LOG0 + self.dice.below(5) as u8;
        let byte = self.dice.pick(&[op::SHA3, op::SHA3, op::CODECOPY, op::EXTCODECOPY, log, log]);
        (op::LOG0..byte).for_each(|_| self.operand(0));
        self.count(127);
        if matches!(byte, op::CODECOPY | op::EXTCODECOPY) {
            self.count(511);
        }
        self.address();
        if byte == op::EXTCODECOPY {
            self.operand(0);
        }
        self.ops(&[byte]);
        if byte == op::SHA3 {
            self.name(Slot::Variable);
        }
    }

    /// A CALL, after which the stack and the memory may have moved.
    pub(super) fn call_outside(&mut self) {
        if let Some((address, hash, arguments)) = self.wish.callee {
            self.word(U256::from_be_bytes(hash));
            (0..arguments).for_each(|_| self.operand(0));
            self.pack(arguments);
            self.pack(2);
            self.call_with_top(address);
        } else if !self.wish.uses_primops {
            self.assign();
            return;
        } else if self.dice.percent(25) && Primop::Sha256.is_known_to(self.wish.vm) {
            self.number(Primop::Sha256.number().into());
            self.word_typerep();
            self.operand(1);
            self.primop(2);
        } else {
            self.use_map();
        }
        self.name(Slot::Variable);
    }

    fn use_map(&mut self) {
        self.number(Primop::MapEmpty.number().into());
        self.word_typerep();
        self.dup(0);
        self.primop(2);
        let changes =
            (0..self.dice.below(3)).map(|_| self.dice.pick(&[Primop::MapPut, Primop::MapPut, Primop::MapDelete]));
        let mut steps: Vec<Primop> = changes.collect();
        steps.push(self.dice.pick(&[Primop::MapGet, Primop::MapToList, Primop::MapSize]));
        for primop in steps {
            self.number(primop.number().into());
            self.swap(1);
            let operands = match primop {
                Primop::MapPut => 2,
                Primop::MapGet | Primop::MapDelete => 1,
                _ => 0,
            };
            (0..operands).for_each(|_| self.operand(0));
            self.primop(1 + operands);
        }
    }

    fn word_typerep(&mut self) {
        self.number(0);
        self.pack(1);
    }

    /// Calls the primop whose number lies beneath its `operands`.
    fn primop(&mut self, operands: usize) {
        self.pack(1 + operands);
        self.call_with_top(U256::ZERO);
    }

    fn call_with_top(&mut self, address: U256) {
        let is_protected = self.dice.percent(50);
        self.number(is_protected.into());
        self.ops(&[op::DUP1, op::DUP1 + 2]);
        let value = self.dice.percent(5);
        self.number(value.into());
        self.word(address);
        if self.dice.percent(70) {
            self.ops(&[op::GAS]);
        } else {
            let offered = self.dice.pick(&[40, 300, 3000]);
            self.number(offered);
        }
        self.ops(&[op::CALL]);
    }
}
