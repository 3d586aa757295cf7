//! The interpreter: runs decoded blocks, and tests gas and stack bounds once for each.

mod block;
mod decode;

use aevm_abi::{arith, gas, opcode as op};

pub(crate) use block::Block;
use block::{Kind, Op, Origin};
pub use decode::is_inline;

use crate::{
    Tier,
    frame::Frame,
    halt::Halt,
    machine::{Machine, WINDOW},
    memory::Memory,
    profile::Profile,
    word::{Arena, Word, small_binary},
};

/// The tier that only interprets.
#[derive(Clone, Copy, Debug, Default)]
pub struct Interpreter;

impl Tier for Interpreter {
    fn run(&self, frame: &mut Frame<'_>) -> Halt {
        loop {
            if let Err(halt) = frame.interpret(&Unwatched, 0) {
                return halt;
            }
        }
    }
}

/// A compiled tier's view of the interpreter.
pub trait Watch {
    /// Where to note what happens.
    fn profile(&self) -> Option<&Profile>;

    /// Whether to pause on reaching `block`.
    fn pauses_at(&self, block: usize) -> bool;
}

/// Notes nothing and never pauses.
pub struct Unwatched;

impl Watch for Unwatched {
    #[inline(always)]
    fn profile(&self) -> Option<&Profile> {
        None
    }

    #[inline(always)]
    fn pauses_at(&self, _: usize) -> bool {
        false
    }
}

/// Why the block loop gave up control.
enum Yield {
    Pause,
    /// The next instruction needs a step: it does host work, or its block might fail a bound.
    Step,
}

impl Frame<'_> {
    /// Interprets at least one instruction. It then pauses, settled, at the start of a block that `watch` asks for or
    /// that would take the gas below `floor`.
    ///
    /// # Errors
    /// If the frame ends first.
    pub fn interpret(&mut self, watch: &impl Watch, floor: i64) -> Result<(), Halt> {
        let code = self.code();
        let mut moved = false;
        loop {
            if let Some(block) = code.block_at(self.machine.pc) {
                if moved && (self.machine.gas < floor || watch.pauses_at(block)) {
                    return Ok(());
                }
                let reason = self.run_blocks(block, watch, floor)?;
                self.machine.settle()?;
                if let Yield::Pause = reason {
                    moved = true;
                    continue;
                }
            }
            if let Some(profile) = watch.profile() {
                self.profile_step(profile);
            }
            self.step()?;
            moved = true;
        }
    }

    /// Notes of the next instruction what its op would.
    fn profile_step(&self, profile: &Profile) {
        let (machine, code) = (&*self.machine, self.code());
        let Some(&byte) = code.bytes().get(machine.pc) else { return };
        let Some(info) = op::info(byte, code.vm()).filter(|info| machine.height >= info.pops.into()) else { return };
        let (pc, arena) = (machine.pc, &machine.arena);
        match byte {
            op::NOT => profile.note_binary(pc, op::XOR, machine.peek(0), Word::NIL, arena),
            op::ADD..=op::SAR if info.pops == 2 => {
                profile.note_binary(pc, byte, machine.peek(0), machine.peek(1), arena)
            }
            op::MLOAD | op::MSTORE => profile.note_access(pc, byte, machine.peek(0), &machine.memory),
            op::JUMP | op::JUMPI => {
                let site = (0..=pc).rev().find_map(|pc| code.block_at(pc));
                if let (Some(site), Some(target)) = (site, code.jump_target(machine.peek(0))) {
                    profile.note_jump(site, target);
                }
            }
            _ => {}
        }
    }

    #[inline(always)]
    fn run_blocks(&mut self, mut number: usize, watch: &impl Watch, floor: i64) -> Result<Yield, Halt> {
        let code = &**self.code();
        let checked = code.vm().is_checked();
        // The stack leaves the machine for the duration, so that a window into it can live beside the slow paths.
        let mut stack = std::mem::take(&mut self.machine.stack);
        let (mut gas, mut height, room) = (self.machine.gas, self.machine.height, self.machine.room);
        let reason = 'blocks: loop {
            if let Some(profile) = watch.profile() {
                profile.note_reached(number);
            }
            let block = code.decoded(number);
            let base = height.wrapping_sub(block.needs.into());
            if base > room - usize::from(block.peak) || gas < i64::from(block.gas) {
                self.machine.pc = code.block_start(number);
                break Ok(Yield::Step);
            }
            gas -= i64::from(block.gas);
            height = base + usize::from(block.leaves);
            let window: &mut [Word; WINDOW] =
                (&mut stack[base..base + WINDOW]).try_into().expect("the length is right");
            let mut ops = block.ops.iter();
            number = loop {
                let Some(&op) = ops.next() else { unreachable!("a block ends in an op that leaves it") };
                let origin = || block.cold.origins[block.ops.len() - ops.len() - 1];
                let (a, imm) = (window[usize::from(op.a)], Word(op.imm.into()));
                macro_rules! note {
                    ($method:ident, $($argument:expr),*) => {
                        if let Some(profile) = watch.profile() {
                            profile.$method(origin().pc as usize, $($argument),*);
                        }
                    };
                }
                // Runs a slow path on the gas as it is right after this instruction's base price.
                macro_rules! exactly {
                    ($work:expr) => {{
                        let prepaid = i64::from(block.gas - origin().gas);
                        self.machine.gas = gas + prepaid;
                        match self.machine.pay_for_memory().and_then(|()| $work) {
                            Ok(result) => {
                                gas = self.machine.gas - prepaid;
                                result
                            }
                            Err(halt) => {
                                gas = self.machine.gas;
                                break 'blocks Err(halt);
                            }
                        }
                    }};
                }
                macro_rules! binary {
                    ($byte:path, $b:expr) => {{
                        note!(note_binary, $byte, a, $b, &self.machine.arena);
                        match small_binary($byte, a, $b) {
                            Some(result) => result,
                            None => match wide::<{ $byte }>(&mut self.machine.arena, a, $b, checked) {
                                Some(result) => result,
                                None => exactly!(Err::<Word, Halt>(Halt::ARITHMETIC)),
                            },
                        }
                    }};
                }
                macro_rules! branch {
                    ($holds:expr) => {
                        // Two paths rather than a selected index, so that the processor predicts the choice.
                        if $holds != Word::ZERO {
                            break std::hint::black_box(block.next[0]) as usize;
                        } else {
                            break block.next[1] as usize;
                        }
                    };
                }
                let b = || window[usize::from(op.b)];
                window[usize::from(op.to)] = match op.kind {
                    Kind::Move => a,
                    Kind::MoveTwo => {
                        window[usize::from(op.to)] = a;
                        window[usize::from(op.imm as u8)] = window[usize::from(op.b)];
                        continue;
                    }
                    Kind::Small => imm,
                    Kind::Constant => self.machine.arena.word(block.cold.constants[op.imm as usize]),
                    Kind::Add => binary!(op::ADD, b()),
                    Kind::AddImm => binary!(op::ADD, imm),
                    Kind::Sub => binary!(op::SUB, b()),
                    Kind::SubImm => binary!(op::SUB, imm),
                    Kind::Mul => binary!(op::MUL, b()),
                    Kind::MulImm => binary!(op::MUL, imm),
                    Kind::Div => binary!(op::DIV, b()),
                    Kind::DivImm => binary!(op::DIV, imm),
                    Kind::SDiv => binary!(op::SDIV, b()),
                    Kind::SDivImm => binary!(op::SDIV, imm),
                    Kind::Mod => binary!(op::MOD, b()),
                    Kind::ModImm => binary!(op::MOD, imm),
                    Kind::Slt => binary!(op::SLT, b()),
                    Kind::SltImm => binary!(op::SLT, imm),
                    Kind::Sgt => binary!(op::SGT, b()),
                    Kind::SgtImm => binary!(op::SGT, imm),
                    Kind::Eq => binary!(op::EQ, b()),
                    Kind::EqImm => (a == imm).into(),
                    Kind::Shl => binary!(op::SHL, b()),
                    Kind::Shr => binary!(op::SHR, b()),
                    Kind::Binary => {
                        note!(note_binary, op.imm as u8, a, b(), &self.machine.arena);
                        match small_binary(op.imm as u8, a, b()) {
                            Some(result) => result,
                            None => exactly!(self.machine.any_binary(op, a, b(), checked)),
                        }
                    }
                    Kind::Not => binary!(op::XOR, Word::NIL),
                    Kind::Load if a.cell() < self.machine.memory.len => self.machine.memory.cells[a.cell()],
                    Kind::Load => {
                        note!(note_access, op::MLOAD, a, &self.machine.memory);
                        exactly!(self.machine.load(a))
                    }
                    Kind::Store => {
                        note!(note_access, op::MSTORE, a, &self.machine.memory);
                        let (memory, cell) = (&mut self.machine.memory, a.cell());
                        if cell >= memory.len {
                            if cell >= memory.cells.len().min(memory.len + Memory::NEAR_GROWTH) {
                                exactly!(self.machine.store(a, b()));
                                continue;
                            }
                            memory.zero_up_to(cell);
                        }
                        memory.cells[cell] = b();
                        continue;
                    }
                    Kind::Size => Word::small(32 * self.machine.memory.len as i64),
                    Kind::Environment => match origin() {
                        Origin { byte: op::GAS, .. } => exactly!(Ok(Word::small(self.machine.gas))),
                        Origin { byte, .. } => {
                            let value = self.environment(byte);
                            self.machine.arena.word(value)
                        }
                    },
                    Kind::Goto => break block.next[0] as usize,
                    Kind::IfEq => branch!(binary!(op::EQ, b())),
                    Kind::IfEqImm => branch!(Word::from(a == imm)),
                    Kind::IfSlt => branch!(binary!(op::SLT, b())),
                    Kind::IfSltImm => branch!(binary!(op::SLT, imm)),
                    Kind::IfSgtImm => branch!(binary!(op::SGT, imm)),
                    Kind::Jump => match code.jump_target(a) {
                        Some(target) => {
                            watch.profile().inspect(|profile| profile.note_jump(op.imm as usize, target));
                            break target;
                        }
                        None => exactly!(Err::<Word, Halt>(Halt::BAD_JUMP)),
                    },
                    Kind::Step => {
                        self.machine.pc = op.imm as usize;
                        break 'blocks Ok(Yield::Step);
                    }
                };
            };
            if gas < floor || self.machine.arena.is_full() || watch.pauses_at(number) {
                self.machine.pc = code.block_start(number);
                break Ok(Yield::Pause);
            }
        };
        (self.machine.stack, self.machine.gas, self.machine.height) = (stack, gas, height);
        reason
    }
}

#[inline(never)]
fn wide<const BYTE: u8>(arena: &mut Arena, a: Word, b: Word, checked: bool) -> Option<Word> {
    arena.binary(BYTE, a, b, checked)
}

impl Machine {
    #[inline(never)]
    fn any_binary(&mut self, op: Op, a: Word, b: Word, checked: bool) -> Result<Word, Halt> {
        if op.imm == op::EXP.into() {
            self.charge(gas::EXP_BYTE * arith::exponent_bytes(self.arena.value(b)))?;
        }
        self.arena.binary(op.imm as u8, a, b, checked).ok_or(Halt::ARITHMETIC)
    }
}
