//! Structured random programs: expressions, variables on the stack, loops, subroutines and objects in memory.
//!
//! A program takes a few words, and returns a hash of all that is left on its stack and in its memory.

mod control;
mod expression;
mod memory;

use aevm_abi::{Hash, U256, VmVersion, opcode as op};

use super::{listing, words::Range};
use crate::fuzz::dice::Dice;

/// Where set-up puts the first argument.
const FIRST_ARGUMENT: usize = 96;

/// How far down DUP reaches.
const REACH: usize = 16;

/// What a program is to be like.
#[derive(Clone, Copy)]
pub(crate) struct Wish {
    pub(crate) vm: VmVersion,
    /// About how many statements it has.
    pub(crate) statements: usize,
    /// Whether it repeats its work as often as its last argument says.
    pub(crate) endures: bool,
    /// Whether it may call primops.
    pub(crate) uses_primops: bool,
    /// A contract that it may call, with the hash and the number of arguments of its function.
    pub(crate) callee: Option<(U256, Hash, usize)>,
}

pub(crate) struct Program {
    pub(crate) code: Vec<u8>,
    /// What each argument usually is. The number of rounds of a program that endures comes after them.
    pub(crate) arguments: Vec<Range>,
    pub(crate) constants: Vec<U256>,
}

/// What the generator may do with a stack item.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Slot {
    Variable,
    /// The address of an object of this many words.
    Object(usize),
    /// A counter, a return address or an operand: it can be read, but must stay as it is.
    Fixed,
}

#[derive(Clone, Copy)]
struct Label(usize);

type Production = fn(&mut Builder<'_>);

const STATEMENTS: [(usize, Production); 17] = [
    (8, |builder| builder.declare()),
    (5, |builder| builder.assign()),
    (3, |builder| builder.exchange()),
    (6, |builder| builder.branch()),
    (5, |builder| builder.repeat()),
    (2, |builder| builder.switch()),
    (4, |builder| builder.call_many_times()),
    (5, |builder| builder.store()),
    (5, |builder| builder.allocate()),
    (2, |builder| builder.build_and_walk_list()),
    (2, |builder| builder.touch_area()),
    (1, |builder| builder.flood()),
    (2, |builder| builder.leave_early()),
    (5, |builder| builder.narrow_then_compute()),
    (4, |builder| builder.call_outside()),
    (3, |builder| builder.probe()),
    (6, |builder| builder.combine_arguments()),
];

struct Builder<'a> {
    dice: &'a mut Dice,
    wish: Wish,
    code: Vec<u8>,
    /// The offset of each label, and the places that are waiting for one.
    labels: Vec<usize>,
    uses: Vec<(usize, Label)>,
    /// The running subroutine's part of the stack, bottom first.
    slots: Vec<Slot>,
    /// The statements that may still be made.
    fuel: usize,
    statements: Vec<(usize, Production)>,
    operands: Vec<(usize, Production)>,
    operators: Vec<u8>,
    arguments: Vec<Range>,
    constants: Vec<U256>,
    subroutines: Vec<control::Subroutine>,
    /// Code may call the subroutines from this one on, so that only planned recursion happens.
    first_callable: usize,
}

impl Program {
    pub(crate) fn generate(dice: &mut Dice, wish: Wish) -> Self {
        let usual = Range::draw(dice);
        let argument = |dice: &mut Dice| match dice.below(10) {
            0 => Range::Address,
            1..=4 => Range::draw(dice),
            _ => usual,
        };
        let mut builder = Builder {
            wish,
            code: Vec::new(),
            labels: Vec::new(),
            uses: Vec::new(),
            slots: vec![Slot::Object(2)],
            fuel: wish.statements,
            statements: dice.palette(&STATEMENTS, 40),
            operands: dice.palette(&expression::OPERANDS, 50),
            operators: expression::operators(dice, wish.vm),
            arguments: (0..dice.within(1..=4)).map(|_| argument(dice)).collect(),
            constants: Vec::new(),
            subroutines: Vec::new(),
            first_callable: 0,
            dice,
        };
        builder.main();
        builder.define_subroutines();
        let Builder { mut code, labels, uses, arguments, constants, .. } = builder;
        for (at, Label(label)) in uses {
            code[at..at + 2].copy_from_slice(&(labels[label] as u16).to_be_bytes());
        }
        Self { code, arguments, constants }
    }
}

impl Builder<'_> {
    fn main(&mut self) {
        if self.dice.percent(6) {
            self.fill_stack();
        }
        for index in 0..self.arguments.len() {
            self.argument(index);
            self.name(Slot::Variable);
        }
        let work = |builder: &mut Self| {
            while builder.fuel > 0 {
                builder.statement();
            }
        };
        if self.wish.endures {
            self.argument(self.arguments.len());
            self.count_down(|builder| builder.scope(work));
        } else {
            work(self);
        }
        while self.slots.len() > 1 {
            self.ops(&[op::MSIZE, op::MSTORE]);
        }
        self.ops(&[op::MSIZE]);
        self.number(0);
        self.ops(&[op::SHA3]);
        self.return_top();
    }

    /// Returns the top item, without a state to save.
    fn return_top(&mut self) {
        self.number(0);
        self.ops(&[op::DUP1, op::DUP1, op::MSTORE, op::RETURN]);
    }

    fn statement(&mut self) {
        self.fuel = self.fuel.saturating_sub(1);
        self.dice.weighted(&self.statements)(self);
    }

    /// A few statements that leave the stack as high as it was.
    fn block(&mut self) {
        self.scope(|builder| {
            for _ in 0..builder.dice.within(1..=3).min(builder.fuel) {
                builder.statement();
            }
            if builder.dice.percent(50) {
                builder.assign();
            }
        });
    }

    fn scope(&mut self, body: impl FnOnce(&mut Self)) {
        let height = self.slots.len();
        body(self);
        while self.slots.len() > height {
            self.absorb();
        }
    }

    /// Removes the top item, mostly in a way that shows in the result.
    fn absorb(&mut self) {
        self.name(Slot::Fixed);
        let into_memory = if self.wish.endures { 0 } else { 50 };
        match self.variable() {
            _ if self.dice.percent(8) => self.ops(&[op::POP]),
            Some(depth) if !self.dice.percent(into_memory) => {
                self.dup(depth);
                self.ops(&[op::XOR]);
                self.put(depth);
            }
            _ => self.ops(&[op::MSIZE, op::MSTORE]),
        }
    }

    fn declare(&mut self) {
        self.operation(2);
        self.name(Slot::Variable);
    }

    fn assign(&mut self) {
        self.operation(1);
        match self.variable() {
            Some(depth) => self.put(depth),
            None => self.absorb(),
        }
    }

    /// Permutes variables, which makes cycles in the moves at a block's end.
    fn exchange(&mut self) {
        self.operand(0);
        for _ in 0..self.dice.within(1..=4) {
            if let Some(depth) = self.variable() {
                self.swap(depth);
            }
        }
        self.name(Slot::Variable);
    }

    /// More items at once than native code keeps in registers, or remembers.
    fn flood(&mut self) {
        let count = if self.dice.percent(10) { self.dice.within(250..=280) } else { self.dice.within(12..=60) };
        self.flood_with(count);
    }

    fn flood_with(&mut self, count: usize) {
        for _ in 0..count {
            let depth = self.dice.below(self.slots.len().min(REACH));
            self.dup(depth);
        }
        self.operation(0);
        let depth = self.dice.within(1..=REACH.min(count));
        self.swap(depth);
        for _ in 0..count {
            let fold = self.dice.pick(&[op::XOR, op::XOR, op::XOR, op::OR]);
            self.ops(&[fold]);
        }
        self.name(Slot::Variable);
    }

    /// The depth of a variable within reach.
    fn variable(&mut self) -> Option<usize> {
        self.find(|slot| slot == Slot::Variable)
    }

    fn find(&mut self, wanted: impl Fn(Slot) -> bool) -> Option<usize> {
        let reach = self.slots.iter().rev().take(REACH).enumerate();
        let depths: Vec<usize> = reach.filter(|&(_, &slot)| wanted(slot)).map(|(depth, _)| depth).collect();
        self.dice.pick_if_any(&depths)
    }

    fn name(&mut self, role: Slot) {
        self.slots.pop();
        self.slots.push(role);
    }

    /// Appends instructions other than PUSH. Roles belong to positions, so SWAP leaves them where they are.
    fn ops(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.code.push(byte);
            let (pops, pushes) = match (byte, op::info(byte, VmVersion::Vm128)) {
                (op::DUP1..=op::DUP16, _) => (0, 1),
                (op::SWAP1..=op::SWAP16, _) | (_, None) => (0, 0),
                (_, Some(info)) => (info.pops, info.pushes),
            };
            self.slots.truncate(self.slots.len().saturating_sub(pops.into()));
            self.slots.extend((0..pushes).map(|_| Slot::Fixed));
        }
    }

    fn dup(&mut self, depth: usize) {
        self.ops(&[op::DUP1 + depth as u8]);
    }

    fn swap(&mut self, depth: usize) {
        self.ops(&[op::SWAP1 + depth as u8 - 1]);
    }

    /// Moves the top item over the one at `depth`.
    fn put(&mut self, depth: usize) {
        self.swap(depth);
        self.ops(&[op::POP]);
    }

    fn word(&mut self, word: U256) {
        if self.dice.percent(4) {
            let width = self.dice.within(listing::push(word).len() - 1..=32);
            self.code.push(op::PUSH1 + width as u8 - 1);
            self.code.extend(&word.to_be_bytes()[32 - width..]);
        } else {
            self.code.extend(listing::push(word));
        }
        self.slots.push(Slot::Fixed);
    }

    fn number(&mut self, number: usize) {
        self.word(U256::from(number as u64));
    }

    fn argument(&mut self, index: usize) {
        self.number(FIRST_ARGUMENT + 32 * index);
        self.ops(&[op::MLOAD]);
    }

    fn label(&mut self) -> Label {
        self.labels.push(0);
        Label(self.labels.len() - 1)
    }

    fn push_label(&mut self, label: Label) {
        self.uses.push((self.code.len() + 1, label));
        self.code.extend([op::PUSH1 + 1, 0, 0]);
        self.slots.push(Slot::Fixed);
    }

    fn place(&mut self, label: Label) {
        self.labels[label.0] = self.code.len();
        self.ops(&[op::JUMPDEST]);
    }

    /// JUMP or JUMPI to `label`.
    fn jump(&mut self, byte: u8, label: Label) {
        self.push_label(label);
        self.ops(&[byte]);
    }
}
