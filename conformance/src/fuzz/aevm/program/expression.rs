//! Code that pushes one value.

use aevm_abi::{U256, VmVersion, opcode as op};

use super::{Builder, Label, Production, REACH, Slot};
use crate::fuzz::{
    aevm::words::{self, Range},
    dice::Dice,
};

const COMPARISONS: [u8; 7] = [op::SLT, op::SGT, op::SLT, op::SGT, op::LT, op::GT, op::EQ];

pub(super) const OPERANDS: [(usize, Production); 9] = [
    (20, |builder| builder.read_variable()),
    (5, |builder| builder.constant()),
    (3, |builder| builder.constant()),
    (3, |builder| builder.read_any_item()),
    (3, |builder| builder.read_argument()),
    (4, |builder| builder.load()),
    (2, |builder| builder.read_machine()),
    (1, |builder| builder.read_surroundings()),
    (2, |builder| builder.bounded()),
];

/// The few arithmetic instructions that one program uses.
pub(super) fn operators(dice: &mut Dice, vm: VmVersion) -> Vec<u8> {
    let weight = |byte| match byte {
        op::ADD | op::SUB | op::MUL => 5,
        op::DIV..=op::SMOD | op::SHL | op::SHR | op::AND => 3,
        op::ADDMOD..=op::SIGNEXTEND | op::BYTE => 1,
        _ => 2,
    };
    let legal: Vec<_> =
        (op::ADD..=op::SAR).filter(|&it| op::info(it, vm).is_some()).map(|it| (weight(it), it)).collect();
    (0..dice.within(2..=10)).map(|_| dice.weighted(&legal)).collect()
}

impl Builder<'_> {
    /// A value with at most `depth` levels of operations in it.
    pub(super) fn operand(&mut self, depth: usize) {
        if depth > 0 && self.dice.percent(40) {
            self.operation(depth - 1);
        } else {
            self.dice.weighted(&self.operands)(self);
        }
    }

    /// One arithmetic instruction with its operands, which mostly suit it.
    pub(super) fn operation(&mut self, depth: usize) {
        let byte = self.dice.pick(&self.operators);
        match byte {
            op::ISZERO | op::NOT => self.operand(depth),
            op::ADDMOD | op::MULMOD => (0..3).for_each(|_| self.operand(depth)),
            op::SHL | op::SHR | op::SAR | op::BYTE | op::SIGNEXTEND => {
                self.operand(depth);
                self.count(if byte >= op::SHL { 255 } else { 33 });
            }
            op::EXP => {
                let most = self.dice.pick(&[3, 3, 7, 63, 257]);
                self.count(most);
                self.operand(depth);
            }
            _ if self.dice.percent(8) => {
                self.operand(depth);
                self.dup(0);
            }
            _ if self.dice.percent(35) => {
                self.constant();
                self.operand(depth);
            }
            _ => (0..2).for_each(|_| self.operand(depth)),
        }
        self.ops(&[byte]);
    }

    /// A value that is mostly no more than `most`.
    pub(super) fn count(&mut self, most: usize) {
        match self.dice.below(10) {
            0 => self.operand(0),
            1..=4 => {
                self.read_variable();
                self.number(most);
                self.ops(&[op::AND]);
            }
            _ => {
                let edge = self.dice.pick(&[0, 1, 2, 31, 32, 61, 62, 63, 64, 65, 127, 128, 129, 192, most]);
                let count = if edge <= most && self.dice.percent(60) { edge } else { self.dice.within(0..=most) };
                self.number(count);
            }
        }
    }

    /// A value to branch on, in each of the shapes that the engines fuse with the jump.
    pub(super) fn condition(&mut self) {
        match self.dice.below(10) {
            0 => self.operand(1),
            1 => {
                self.read_variable();
                let mask = self.dice.pick(&[1, 2, 3]);
                self.number(mask);
                self.ops(&[op::AND]);
            }
            2 => {
                self.operand(0);
                self.constant();
                self.ops(&[op::ADD]);
            }
            shape => {
                self.operand(1);
                if shape < 7 {
                    self.constant()
                } else {
                    self.operand(0)
                }
                self.compare();
            }
        }
        while self.dice.percent(20) {
            self.ops(&[op::ISZERO]);
        }
    }

    fn compare(&mut self) {
        if self.dice.percent(50) {
            self.swap(1);
        }
        let comparison = self.dice.pick(&COMPARISONS);
        self.ops(&[comparison]);
    }

    /// Compares a variable with constants and then computes with it, where a compiler leans on the bounds it has learnt.
    pub(super) fn narrow_then_compute(&mut self) {
        let end = self.label();
        if self.dice.percent(50) {
            return self.narrow_sign_then_divide(end);
        }
        self.operand(1);
        for _ in 0..self.dice.within(1..=2) {
            self.dup(0);
            self.constant();
            self.compare();
            self.jump(op::JUMPI, end);
        }
        self.chain();
        self.place(end);
        self.name(Slot::Variable);
    }

    /// Knowing that a value is not negative lets a compiler treat it as unsigned.
    fn narrow_sign_then_divide(&mut self, end: Label) {
        self.read_variable();
        self.dup(0);
        let bound = self.dice.pick(&[U256::MAX - 1, U256::MAX, U256::ZERO]);
        self.word(bound);
        let comparison = self.dice.pick(&[op::SLT, op::SGT]);
        self.ops(&[comparison]);
        if self.dice.percent(50) {
            self.ops(&[op::ISZERO]);
        }
        self.jump(op::JUMPI, end);
        self.scale();
        self.place(end);
        self.name(Slot::Variable);
    }

    /// Divides or shifts the top item by a small constant, which goes wrong if its sign or its size was misjudged.
    fn scale(&mut self) {
        let amount = self.dice.within(2..=9);
        self.number(amount);
        match self.dice.pick(&[op::DIV, op::SDIV, op::MOD, op::SMOD, op::SHL]) {
            op::SHL if self.wish.vm > VmVersion::Vm1 => self.ops(&[op::SHL]),
            op::SHL => self.ops(&[op::MUL]),
            byte => self.ops(&[op::SWAP1, byte]),
        }
    }

    /// One instruction on two arguments as they come, so that no other guard fails before its own.
    pub(super) fn combine_arguments(&mut self) {
        let (first, count) = (self.dice.below(self.arguments.len()), self.arguments.len());
        self.argument(first);
        self.argument((first + 1) % count);
        let byte = self.dice.pick(&[op::ADD, op::SUB, op::MUL, op::SDIV, op::MOD, op::LT, op::SGT, op::EQ, op::EQ]);
        let byte = if self.dice.percent(25) { self.dice.pick(&[op::AND, op::AND, op::OR, op::XOR]) } else { byte };
        self.ops(&[byte]);
        if self.dice.percent(if byte >= op::AND { 90 } else { 25 }) {
            self.scale();
        }
        self.name(Slot::Variable);
    }

    /// A chain of operations whose every step stays to be seen.
    pub(super) fn probe(&mut self) {
        self.operand(0);
        for _ in 0..self.dice.within(1..=3) {
            self.name(Slot::Variable);
            self.dup(0);
            self.chain();
        }
        self.name(Slot::Variable);
    }

    /// Combines the top item with one or two others.
    fn chain(&mut self) {
        for _ in 0..self.dice.within(1..=2) {
            let byte = self.dice.pick(&self.operators);
            match byte {
                op::SHL | op::SHR | op::SAR => self.count(255),
                op::ADD..=op::SMOD | op::AND..=op::XOR => {
                    if self.dice.percent(70) {
                        self.constant()
                    } else {
                        self.read_variable()
                    }
                    if self.dice.percent(70) {
                        self.swap(1);
                    }
                }
                _ => {
                    self.constant();
                    let byte = self.dice.pick(&[op::ADD, op::SUB, op::MUL]);
                    self.ops(&[byte]);
                    continue;
                }
            }
            self.ops(&[byte]);
        }
    }

    pub(super) fn constant(&mut self) {
        let word = match (self.dice.below(10), self.dice.pick_if_any(&self.constants)) {
            (0..=1, Some(earlier)) => words::partner(self.dice, earlier),
            (0..=3, _) => U256::from(self.dice.pick(&[0u64, 1, 1, 2, 2, 3, 5, 7, 9, 10, 32, 64, 255, 1000])),
            (4..=5, _) => words::boundary(self.dice),
            (6, _) => Range::draw(self.dice).word(self.dice),
            _ => self.dice.pick(&self.arguments).word(self.dice),
        };
        self.constants.push(word);
        // Compilers write small negative numbers this way.
        if !word < 256 && self.dice.percent(50) {
            self.word(!word);
            self.ops(&[op::NOT]);
        } else {
            self.word(word);
        }
    }

    pub(super) fn read_variable(&mut self) {
        match self.variable() {
            Some(depth) => self.dup(depth),
            None => self.read_argument(),
        }
    }

    fn read_any_item(&mut self) {
        let depth = self.dice.below(self.slots.len().min(REACH));
        self.dup(depth);
    }

    pub(super) fn read_argument(&mut self) {
        let index = self.dice.below(self.arguments.len());
        self.argument(index);
    }

    /// A variable cut down to a range that a compiler can know.
    fn bounded(&mut self) {
        let bits = self.dice.pick(&[1, 4, 8, 30, 31, 32, 61, 62, 63, 64, 128u32]);
        let byte = self.dice.pick(&[op::AND, op::AND, op::MOD, op::SMOD, op::DIV, op::SDIV]);
        self.word((U256::ONE << bits) - U256::from(byte == op::AND));
        self.read_variable();
        self.ops(&[byte]);
    }

    fn read_machine(&mut self) {
        let byte = self.dice.pick(&[op::GAS, op::GAS, op::MSIZE, op::MSIZE, op::PC]);
        self.ops(&[byte]);
    }

    fn read_surroundings(&mut self) {
        let bytes = (op::CREATOR..=op::GASLIMIT).filter_map(|byte| Some((byte, op::info(byte, self.wish.vm)?)));
        let bytes: Vec<u8> = bytes.filter(|(_, info)| info.pushes == 1).map(|(byte, _)| byte).collect();
        let byte = self.dice.pick(&bytes);
        match byte {
            op::BALANCE if self.dice.percent(50) => self.ops(&[op::ADDRESS]),
            op::BLOCKHASH if self.dice.percent(70) => {
                let back = self.dice.pick(&[0, 1, 256, 257]);
                self.number(back);
                self.ops(&[op::NUMBER, op::SUB]);
            }
            op::BALANCE | op::BLOCKHASH | op::EXTCODESIZE => self.read_variable(),
            _ => {}
        }
        self.ops(&[byte]);
    }
}
