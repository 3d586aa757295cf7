//! Branches, loops, computed jumps, subroutines and early ends.

use aevm_abi::{U256, VmVersion, opcode as op};

use super::{Builder, Label, REACH, Slot};
use crate::fuzz::aevm::words;

const MOST_SUBROUTINES: usize = 3;

/// Takes a return address and then its arguments, and leaves one value.
#[derive(Clone, Copy)]
pub(super) struct Subroutine {
    entry: Label,
    arguments: usize,
    /// Whether its last argument counts how often it calls itself.
    is_recursive: bool,
}

impl Builder<'_> {
    pub(super) fn branch(&mut self) {
        let (other, end) = (self.label(), self.label());
        self.condition();
        self.jump(op::JUMPI, other);
        match self.dice.below(3) {
            0 => {
                self.block();
                self.place(other);
            }
            // Two values of different forms meet in one item.
            1 => {
                self.operand(2);
                self.jump(op::JUMP, end);
                self.slots.pop();
                self.place(other);
                self.operand(1);
                self.place(end);
                self.name(Slot::Variable);
            }
            _ => {
                self.block();
                self.jump(op::JUMP, end);
                self.place(other);
                self.block();
                self.place(end);
            }
        }
    }

    pub(super) fn repeat(&mut self) {
        if self.dice.percent(60) {
            self.rounds(7);
            return self.count_down(Self::block);
        }
        // A counter that crosses a boundary on its way.
        let start = if self.dice.percent(50) { words::boundary(self.dice) } else { U256::ZERO };
        let (top, rounds) = (self.label(), U256::from(self.dice.within(1..=5) as u64));
        self.word(start);
        self.place(top);
        self.block();
        self.number(1);
        self.ops(&[op::ADD, op::DUP1]);
        self.word(start.wrapping_add(rounds));
        let differs = self.dice.pick(&[op::SGT, op::SGT, op::GT, op::XOR]);
        self.ops(&[differs]);
        self.jump(op::JUMPI, top);
        self.absorb();
    }

    /// A number that is at most `mask`.
    pub(super) fn rounds(&mut self, mask: usize) {
        if self.dice.percent(50) {
            let rounds = self.dice.within(1..=mask.min(4));
            return self.number(rounds);
        }
        self.read_variable();
        self.number(mask);
        self.ops(&[op::AND]);
    }

    /// Runs `body` as often as the top item says, which it sees as a counter.
    pub(super) fn count_down(&mut self, body: impl FnOnce(&mut Self)) {
        let (top, end) = (self.label(), self.label());
        self.place(top);
        self.ops(&[op::DUP1, op::ISZERO]);
        self.jump(op::JUMPI, end);
        body(self);
        self.decrement();
        self.jump(op::JUMP, top);
        self.place(end);
        self.ops(&[op::POP]);
    }

    fn decrement(&mut self) {
        self.number(1);
        self.ops(&[op::SWAP1, op::SUB]);
    }

    /// A jump into a table, which may have more targets than a profile remembers.
    pub(super) fn switch(&mut self) {
        const ENTRY_BYTES: usize = 8;
        let (table, end, targets) = (self.label(), self.label(), self.dice.pick(&[2, 2, 3, 4, 9, 12]));
        let is_in_loop = self.dice.percent(50);
        let dispatch = |builder: &mut Self| {
            builder.number(targets + usize::from(!is_in_loop && targets == 3));
            if is_in_loop {
                builder.dup(1)
            } else {
                builder.read_variable()
            }
            builder.ops(&[op::MOD]);
            builder.number(ENTRY_BYTES);
            builder.ops(&[op::MUL]);
            builder.push_label(table);
            builder.ops(&[op::ADD]);
            if builder.dice.percent(80) {
                builder.ops(&[op::JUMP]);
            } else {
                builder.condition();
                builder.ops(&[op::SWAP1, op::JUMPI]);
            }
            for index in 0..targets {
                if index == 0 {
                    builder.place(table)
                } else {
                    builder.ops(&[op::JUMPDEST])
                }
                let [low, high, ..] = builder.dice.bits().to_le_bytes();
                let depth = builder.dice.below(builder.slots.len().min(REACH)) as u8;
                builder
                    .code
                    .extend(builder.dice.pick(&[[op::PUSH1 + 1, low, high], [op::DUP1 + depth, op::NOT, op::NOT]]));
                builder.jump(op::JUMP, end);
            }
            builder.slots.push(Slot::Fixed);
            builder.place(end);
            builder.absorb();
        };
        if is_in_loop {
            self.rounds(15);
            self.count_down(dispatch);
        } else {
            dispatch(self);
        }
    }

    /// Calls one subroutine from one place, or from more places than it gets versions for.
    pub(super) fn call_many_times(&mut self) {
        let known = self.subroutines.len();
        if known < MOST_SUBROUTINES && (known == self.first_callable || self.dice.percent(30)) {
            let (entry, is_recursive) = (self.label(), self.dice.percent(30));
            let arguments = self.dice.pick(&[1, 1, 2, 2, 3, 11]) + usize::from(is_recursive);
            self.subroutines.push(Subroutine { entry, arguments, is_recursive });
        }
        let Some(callee) = self.dice.pick_if_any(&self.subroutines[self.first_callable..]) else {
            return self.declare();
        };
        let is_simple = self.first_callable == 0 && callee.arguments == 1;
        for _ in 1..self.dice.pick(&[1, 1, 2, 2, 3, if is_simple { 12 } else { 1 }]) {
            self.call(callee, |builder| builder.rounds(3));
            self.absorb();
        }
        self.call(callee, |builder| builder.rounds(7));
        self.name(Slot::Variable);
    }

    fn call(&mut self, callee: Subroutine, depth: impl FnOnce(&mut Self)) {
        let (back, height) = (self.label(), self.slots.len());
        self.push_label(back);
        (usize::from(callee.is_recursive)..callee.arguments).for_each(|_| self.operand(0));
        if callee.is_recursive {
            depth(self);
        }
        self.push_label(callee.entry);
        // As a closure's address does, it may come out of memory.
        if self.dice.percent(15) && !self.wish.endures {
            self.ops(&[op::MSIZE, op::SWAP1, op::DUP1 + 1, op::MSTORE, op::MLOAD]);
        }
        self.ops(&[op::JUMP]);
        self.slots.truncate(height + 1);
        self.place(back);
    }

    pub(super) fn define_subroutines(&mut self) {
        while let Some(&subroutine) = self.subroutines.get(self.first_callable) {
            self.first_callable += 1;
            self.fuel = self.dice.below(3);
            self.slots = [vec![Slot::Fixed], vec![Slot::Variable; subroutine.arguments]].concat();
            self.place(subroutine.entry);
            if subroutine.is_recursive {
                self.recurse(subroutine);
            }
            while self.fuel > 0 {
                self.statement();
            }
            self.operation(1);
            while self.slots.len() > 2 {
                let keeps_both = self.dice.percent(30);
                self.ops(if keeps_both { &[op::XOR] } else { &[op::SWAP1, op::POP] });
            }
            self.ops(&[op::SWAP1, op::JUMP]);
        }
    }

    fn recurse(&mut self, subroutine: Subroutine) {
        let (bottom, counter) = (self.label(), self.slots.len());
        self.name(Slot::Fixed);
        self.ops(&[op::DUP1, op::ISZERO]);
        self.jump(op::JUMPI, bottom);
        self.call(subroutine, |builder| {
            builder.dup(builder.slots.len() - counter);
            builder.decrement();
        });
        self.absorb();
        self.place(bottom);
    }

    /// Starts the program on a stack that is nearly full, or that the first argument makes so.
    pub(super) fn fill_stack(&mut self) {
        // Native code keeps a margin of 40 items, up to ten of them in registers. Only a run of pushes that
        // just fills the margin gets to the very limit in it.
        let (top, pushes) = (self.label(), self.dice.percent(70).then(|| self.dice.within(26..=39)));
        let height = match pushes {
            Some(pushes) => VmVersion::Vm6.stack_limit() - pushes - self.dice.within(4..=10),
            None => self.dice.pick(&[740, 940, 960, 975, 1000]) + self.dice.below(20),
        };
        self.number(height);
        self.argument(0);
        let mask = if pushes.is_some() { 7 } else { self.dice.pick(&[0, 7, 63]) };
        self.number(mask);
        self.ops(&[op::AND, op::ADD]);
        self.place(top);
        self.dup(0);
        self.decrement();
        self.dup(0);
        self.jump(op::JUMPI, top);
        self.slots = vec![Slot::Fixed];
        pushes.into_iter().for_each(|pushes| self.flood_with(pushes));
    }

    /// Under a condition, one of the ways in which a call ends or fails.
    pub(super) fn leave_early(&mut self) {
        let (skip, slots) = (self.label(), self.slots.clone());
        self.condition();
        self.jump(op::JUMPI, skip);
        // Whether this fails first decides the error.
        self.operation(1);
        match self.dice.below(9) {
            0 => self.ops(&[op::STOP]),
            1 => self.return_top(),
            2 => {
                self.address();
                self.ops(&[op::DUP1, op::REVERT]);
            }
            3 => self.ops(&[op::JUMP]),
            4 => self.code.push(self.dice.bits() as u8),
            5 => self.code.push(self.dice.pick(&[op::DUP1, op::SWAP1]) + self.dice.below(REACH) as u8),
            6 => self.ops(&[op::MLOAD]),
            // Loops that empty or fill the stack.
            way => {
                let top = self.label();
                self.place(top);
                self.code.extend(if way == 7 { vec![op::XOR] } else { vec![op::DUP1; self.dice.pick(&[7, 45])] });
                self.jump(op::JUMP, top);
            }
        }
        self.slots = slots;
        self.place(skip);
    }
}
