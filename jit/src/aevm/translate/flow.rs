//! Control flow: jumps, the versions of blocks, and the places where native code starts.

use aevm_abi::opcode as op;
use aevm_vm::seam::Word;
use cranelift_codegen::ir::{
    Block, BlockArg, InstBuilder, JumpTableData, TrapCode, Value,
    condcodes::IntCC,
    types::{I8, I32},
};

use super::{
    Mode, TRUSTED, Translator, block_with_params, register,
    state::{Slot, State},
    value::{Operand, Small, Test, Val},
    wide::Limbs,
};
use crate::aevm::runtime::{self, HEADROOM};

/// The most versions of one block, besides the one that knows nothing.
pub(super) const MAX_VERSIONS: usize = 10;

/// The most stack items that a version takes in registers.
const MAX_WINDOW: usize = 10;

/// A block of at most this many instructions is copied into the paths that reach it, up to this often on one path.
const SMALL_BLOCK: usize = 8;
const MAX_COPIES: u32 = 2;

/// A block of the bytecode, compiled for what is known of the top of the stack.
#[derive(Clone)]
pub(super) struct Version {
    /// Bottom first.
    window: Vec<Form>,
    /// Takes the window's address, the gas, and the values of the forms.
    target: Block,
}

/// How a version receives one stack item.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Form {
    InMemory,
    Word,
    Small,
    /// Unpacked, and of at most this many bits.
    Limbs(u32),
    /// This return address.
    Label(Word),
}

/// Code that is still to be translated, into `at`.
pub(super) struct Path {
    at: Block,
    state: State,
    next: Next,
}

#[derive(Clone, Copy)]
enum Next {
    /// The instructions of this block.
    Body(usize),
    /// The edge between two blocks.
    Edge { from: usize, to: usize },
    /// The jump that ends a block.
    Jump { from: usize, target: Val },
}

impl Form {
    fn parameters(self) -> usize {
        match self {
            Self::InMemory | Self::Label(_) => 0,
            Self::Word | Self::Small => 1,
            Self::Limbs(bits) => Limbs::count(bits),
        }
    }

    /// How much of `found` survives in this form, unless it cannot take it without a guard.
    fn keeps(self, found: Self) -> Option<u32> {
        match (self, found) {
            _ if self == found => Some(3),
            (Self::Small, Self::Label(_)) => Some(2),
            (Self::Limbs(most), Self::Limbs(bits)) if bits < most => Some(2),
            (Self::Word, _) => Some(1),
            (Self::InMemory, _) => Some(0),
            _ => None,
        }
    }
}

impl Translator<'_> {
    /// Translates all that the starts lead to, and gives their numbers by block.
    pub(super) fn translate_all(&mut self) -> Box<[u32]> {
        let mut numbers = vec![0; self.plan.blocks.len()];
        let mut targets = Vec::new();
        for (block, number) in numbers.iter_mut().enumerate() {
            if self.plan.blocks[block].is_start && !self.is_full() {
                targets.push(self.version(block, &[]).target);
                *number = targets.len() as u32;
                while let Some(path) = self.paths.pop() {
                    self.follow(path);
                }
            }
        }
        self.write_exits();
        self.write_fixed_blocks(&targets);
        numbers.into()
    }

    fn write_fixed_blocks(&mut self, starts: &[Block]) {
        let [top, gas, number] = self.enter_fixed(self.dispatch);
        let (nowhere, arguments) = (self.builder.create_block(), [top, gas].map(BlockArg::from));
        let default = self.builder.func.dfg.block_call(nowhere, &[]);
        let calls: Vec<_> = starts.iter().map(|&start| self.builder.func.dfg.block_call(start, &arguments)).collect();
        let table = self.builder.create_jump_table(JumpTableData::new(default, &[&[default], &calls[..]].concat()));
        let number = self.builder.ins().ireduce(I32, number);
        self.builder.ins().br_table(number, table);
        self.builder.switch_to_block(nowhere);
        self.builder.set_cold_block(nowhere);
        self.builder.ins().trap(TrapCode::unwrap_user(1));

        let [top, gas, pc] = self.enter_fixed(self.leave);
        self.builder.set_cold_block(self.leave);
        self.set_position(top, gas, pc);
        self.jump(self.stop, &[]);
        self.builder.switch_to_block(self.stop);
        self.builder.set_cold_block(self.stop);
        self.builder.ins().return_(&[]);
    }

    fn enter_fixed(&mut self, block: Block) -> [Value; 3] {
        self.builder.switch_to_block(block);
        std::array::from_fn(|index| self.builder.block_params(block)[index])
    }

    fn follow(&mut self, Path { at, state, next }: Path) {
        self.builder.switch_to_block(at);
        self.state = state;
        let mut next = Some(next);
        while let Some(now) = next {
            next = match now {
                Next::Body(block) if self.is_full() => self.leave_at(block),
                Next::Body(from) => self.block(from).map(|to| Next::Edge { from, to }),
                Next::Jump { from, target } => self.jump_to(from, target).map(|to| Next::Edge { from, to }),
                Next::Edge { from, to } => self.edge(from, to),
            };
        }
    }

    /// JUMP or JUMPI, which ends block `from`. Gives the block that this path goes on with.
    pub(super) fn jump_instruction(&mut self, byte: u8, from: usize) -> Option<usize> {
        let target = self.pop();
        if byte == op::JUMP {
            return self.jump_to(from, target);
        }
        let condition = self.pop();
        match self.truth(condition) {
            Err(true) => self.jump_to(from, target),
            Err(false) => Some(from + 1),
            Ok(test) => {
                let taken = target.small_constant().and_then(|target| self.code.jump_target(target));
                if taken.is_some_and(|block| !self.plan.blocks[block].is_hot) {
                    self.guard_test(test.negated());
                    return Some(from + 1);
                }
                if !self.plan.blocks[from + 1].is_hot {
                    self.guard_test(test);
                    return self.jump_to(from, target);
                }
                self.fork(test, Next::Jump { from, target });
                Some(from + 1)
            }
        }
    }

    fn guard_test(&mut self, test: Test) {
        self.guard(test.condition, test.left, test.right);
        self.state.assume(test);
    }

    /// Leaves `next` for later as the path on which `test` holds, and goes on with the other.
    fn fork(&mut self, test: Test, next: Next) {
        let (holds, at, otherwise) = (self.compare(test), self.builder.create_block(), self.builder.create_block());
        self.builder.ins().brif(holds, at, &[], otherwise, &[]);
        self.builder.switch_to_block(otherwise);
        self.owed_size += self.state.writing_size();
        let mut state = self.state.clone();
        state.assume(test);
        self.paths.push(Path { at, state, next });
        self.state.assume(test.negated());
    }

    fn jump_to(&mut self, from: usize, target: Val) -> Option<usize> {
        let plan = self.plan.blocks[from].clone();
        if let Val::Constant(_) = target {
            let block = target.small_constant().and_then(|target| self.code.jump_target(target));
            if block.is_none() {
                self.give_up();
            } else if self.mode == Mode::Baseline && plan.is_open {
                let arguments = [self.word(target), self.constant(from as i64)];
                self.call(runtime::resolve as _, &arguments);
            }
            return block;
        }
        let word = self.word(target);
        for (index, &to) in plan.targets.iter().enumerate() {
            let label = Operand::Constant(Word::small(self.code.block_start(to) as i64).0);
            let test = Test { condition: IntCC::Equal, left: word, right: label };
            if index + 1 == plan.targets.len() && !plan.is_open {
                self.guard_test(test);
                return Some(to);
            }
            self.fork(test, Next::Edge { from, to });
        }
        if !plan.is_open {
            self.give_up();
            return None;
        }
        let site = self.constant(from as i64);
        let number = self.call(runtime::resolve as _, &[word, site]);
        self.guard(IntCC::NotEqual, number, Operand::Constant(0));
        self.test_gas();
        self.reserve(self.state.slots.len(), HEADROOM);
        let (top, gas) = self.write_back(&[]);
        self.jump(self.dispatch, &[top, gas, number]);
        None
    }

    fn edge(&mut self, from: usize, to: usize) -> Option<Next> {
        let plan = &self.plan.blocks[to];
        let (is_only_way, is_small) =
            (plan.predecessors == 1 && !plan.is_start, plan.size <= SMALL_BLOCK && !plan.is_start);
        if !plan.is_hot {
            return self.leave_at(to);
        }
        if self.mode == Mode::Baseline {
            let flag = self.constant(self.profile.reached_flag(to).as_ptr().expose_provenance() as i64);
            let one = self.builder.ins().iconst(I8, 1);
            self.builder.ins().store(TRUSTED, one, flag, 0);
        }
        if to > from && (is_only_way || (is_small && self.state.copies < MAX_COPIES)) {
            self.state.copies += u32::from(!is_only_way);
            return Some(Next::Body(to));
        }
        self.keep_checkpoint(self.code.block_start(to));
        // Every loop has a backward edge. Running out of gas anywhere else is noticed when the code stops.
        if to <= from {
            self.test_gas();
        }
        let Version { window, target } = self.choose_version(to);
        let first = self.state.slots.len() - window.len();
        self.reserve(first, HEADROOM);
        let mut arguments = Vec::new();
        for (index, &form) in window.iter().enumerate().filter(|(_, form)| form.parameters() > 0) {
            let value = self.peek(window.len() - 1 - index);
            if let Form::Limbs(bits) = form {
                let limbs = self.limbs(value, bits);
                arguments.extend((0..form.parameters()).map(|index| self.limb(limbs, index)));
            } else {
                arguments.push(self.word(value));
            }
        }
        let (anchor, gas) = self.write_back(&window.iter().map(|&form| form != Form::InMemory).collect::<Vec<_>>());
        self.jump(target, &[&[anchor, gas], &arguments[..]].concat());
        None
    }

    fn test_gas(&mut self) {
        if !std::mem::replace(&mut self.state.gas_tested, true) {
            let gas = self.pay();
            self.guard_register(IntCC::SignedGreaterThanOrEqual, gas, register!(floor));
        }
    }

    /// Ends the path by handing `block` to the interpreter.
    fn leave_at(&mut self, block: usize) -> Option<Next> {
        self.keep_checkpoint(self.code.block_start(block));
        self.give_up();
        None
    }

    fn give_up(&mut self) {
        let exit = self.exit();
        self.jump(exit, &[]);
    }

    /// A version of `block` for the present state: its own if there is still room, else the nearest that fits.
    fn choose_version(&mut self, block: usize) -> Version {
        if self.mode == Mode::Baseline {
            return self.version(block, &[]);
        }
        let top = &self.state.slots[self.state.slots.len().saturating_sub(MAX_WINDOW)..];
        let found: Vec<Form> =
            top.iter().map(|slot| slot.value.map_or(Form::InMemory, |value| self.form(value))).collect();
        // What lies beneath a return address belongs to the caller, and stays out of the callee's registers.
        let label = found.iter().rposition(|form| matches!(form, Form::Label(_)));
        let first = label.or_else(|| found.iter().position(|&form| form != Form::InMemory));
        let mut window = found[first.unwrap_or(found.len())..].to_vec();
        let versions = &self.versions[block];
        // The last places are for versions without a return address, which any number of callers can share.
        if label.is_some()
            && versions.len() + 2 >= self.max_versions
            && versions.iter().all(|known| known.window != window)
        {
            window[0] = Form::Small;
        }
        if versions.len() >= self.max_versions {
            let score = |known: &Version| {
                let pairs = known.window.iter().zip(&found[found.len().checked_sub(known.window.len())?..]);
                pairs.map(|(form, &found)| form.keeps(found)).sum::<Option<u32>>()
            };
            let best = versions.iter().filter_map(|known| Some((score(known)?, known))).max_by_key(|&(score, _)| score);
            window = best.map_or(Vec::new(), |(_, known)| known.window.clone());
        }
        self.version(block, &window)
    }

    fn form(&self, value: Val) -> Form {
        let is_label = |word: &Word| self.code.jump_target(*word).is_some_and(|block| self.plan.blocks[block].is_label);
        match value {
            _ if value.is_small() => value.small_constant().filter(is_label).map_or(Form::Small, Form::Label),
            Val::Limbs(limbs) => Form::Limbs(Limbs::round_up(limbs.bits)),
            Val::Constant(value) => Form::Limbs(Limbs::round_up(256 - value.leading_zeros())),
            _ => Form::Word,
        }
    }

    /// The version of `block` with this window, which is queued for translation if it is new.
    fn version(&mut self, block: usize, window: &[Form]) -> Version {
        if let Some(known) = self.versions[block].iter().find(|known| known.window == window) {
            return known.clone();
        }
        let target =
            block_with_params(&mut self.builder, 2 + window.iter().map(|form| form.parameters()).sum::<usize>());
        let parameters = self.builder.block_params(target);
        let (mut state, mut rest) = (State::new(parameters[0], parameters[1]), &parameters[2..]);
        for &form in window {
            let own;
            (own, rest) = rest.split_at(form.parameters());
            let value = match form {
                Form::InMemory => None,
                Form::Word => Some(Val::Word(own[0])),
                Form::Small => Some(Val::Small(Small::any(own[0]))),
                Form::Limbs(bits) => Some(Val::Limbs(Limbs::new(own, bits))),
                Form::Label(word) => Some(Val::Constant(((word.0 >> 1) as u64).into())),
            };
            state.slots.push(Slot { value, changed: value.is_some() });
        }
        self.paths.push(Path { at: target, state, next: Next::Body(block) });
        let version = Version { window: window.to_vec(), target };
        self.versions[block].push(version.clone());
        version
    }
}
