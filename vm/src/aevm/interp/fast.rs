//! The interpreter's inner loop. It stops for anything rare, so that what it needs fits the processor's registers.

use std::{hint::cold_path, slice::Iter};

use aevm_abi::opcode as op;

use super::{
    Watch,
    block::{Block, Kind, Op, Origin},
};
use crate::aevm::{
    code::Code,
    machine::{Machine, WINDOW},
    memory::Memory,
    profile::Profile,
    word::{Arena, Word, small_binary},
};

/// A place inside a block whose gas has been taken. The machine's height is already what the block leaves.
pub(super) struct Cursor<'a> {
    pub(super) block: &'a Block,
    /// The ops still to run.
    ops: Iter<'a, Op>,
    /// Where the block's window starts in the stack.
    pub(super) base: usize,
}

/// Where the window of `block` starts, if the stack neither underflows nor overflows anywhere in it.
#[inline(always)]
fn window_base(block: &Block, height: usize, room: usize) -> Option<usize> {
    let base = height.wrapping_sub(block.needs.into());
    (base <= room - usize::from(block.peak)).then_some(base)
}

#[inline(always)]
fn window(stack: &mut [Word], base: usize) -> &mut [Word; WINDOW] {
    stack[base..].first_chunk_mut().expect("the stack has a window of scratch space above its room")
}

impl<'a> Cursor<'a> {
    /// The start of `block`, unless it might run out of gas or stack.
    #[inline]
    pub(super) fn enter(block: &'a Block, machine: &mut Machine) -> Option<Self> {
        let base = window_base(block, machine.height, machine.room).filter(|_| machine.gas >= block.gas.into())?;
        machine.gas -= i64::from(block.gas);
        machine.height = base + usize::from(block.leaves);
        Some(Self { block, ops: block.ops.iter(), base })
    }

    pub(super) fn op(&self) -> Op {
        self.ops.as_slice()[0]
    }

    pub(super) fn origin(&self) -> Origin {
        self.block.cold.origins[self.block.ops.len() - self.ops.len()]
    }

    pub(super) fn advance(&mut self) {
        self.ops.next();
    }

    /// Runs ops and blocks. Gives the number of a block that it does not enter, or `None` if it has stopped at an op.
    #[inline(never)]
    pub(super) fn run(
        &mut self,
        code: &'a Code,
        machine: &mut Machine,
        watch: &impl Watch,
        floor: i64,
    ) -> Option<usize> {
        let Machine { stack, memory, arena, .. } = machine;
        let (mut block, mut ops, mut base) = (self.block, self.ops.clone(), self.base);
        let (stack, mut fuel) = (stack.as_mut_slice(), machine.gas - floor);
        let next = 'blocks: loop {
            let window = window(stack, base);
            let number = loop {
                let Some(op) = ops.next() else { unreachable!("a block ends in an op that leaves it") };
                macro_rules! slot {
                    ($field:ident) => {
                        window[usize::from(op.$field)]
                    };
                }
                macro_rules! pc {
                    () => {
                        block.cold.origins[block.ops.len() - ops.len() - 1].pc as usize
                    };
                }
                macro_rules! note {
                    ($method:ident, $($argument:expr),*) => {
                        if let Some(profile) = watch.profile() {
                            profile.$method(pc!(), $($argument),*);
                        }
                    };
                }
                macro_rules! stop {
                    () => {{
                        cold_path();
                        *self = Self { block, ops: block.ops[block.ops.len() - ops.len() - 1..].iter(), base };
                        break 'blocks None;
                    }};
                }
                macro_rules! binary {
                    ($byte:path, $b:expr) => {{
                        let (a, b) = (slot!(a), $b);
                        let result = small_binary($byte, a, b);
                        if let Some(result) = result
                            && Profile::is_worth_noting([a, b, result])
                        {
                            note!(note_small, $byte, [a, b, result], arena);
                        }
                        let wide = || match watch.profile() {
                            Some(profile) => noted_wide::<{ $byte }>(arena, a, b, code, profile, pc!()),
                            None => wide::<{ $byte }>(arena, a, b, code),
                        };
                        match result.or_else(wide) {
                            Some(result) => result,
                            None => stop!(),
                        }
                    }};
                }
                macro_rules! branch {
                    ($holds:expr) => {{
                        // The hint keeps this a branch, which the processor predicts, and not a selected index.
                        if $holds != Word::ZERO {
                            cold_path();
                            break block.next[0] as usize;
                        }
                        break block.next[1] as usize;
                    }};
                }
                let imm = || Word(op.imm.into());
                match op.kind {
                    Kind::Move => slot!(to) = slot!(a),
                    Kind::MoveTwo => {
                        slot!(to) = slot!(a);
                        window[usize::from(op.imm as u8)] = slot!(b);
                    }
                    Kind::Small => slot!(to) = imm(),
                    Kind::Constant => slot!(to) = constant(arena, block, op),
                    Kind::Add => slot!(to) = binary!(op::ADD, slot!(b)),
                    Kind::AddImm => slot!(to) = binary!(op::ADD, imm()),
                    Kind::Sub => slot!(to) = binary!(op::SUB, slot!(b)),
                    Kind::SubImm => slot!(to) = binary!(op::SUB, imm()),
                    Kind::Mul => slot!(to) = binary!(op::MUL, slot!(b)),
                    Kind::MulImm => slot!(to) = binary!(op::MUL, imm()),
                    Kind::Div => slot!(to) = binary!(op::DIV, slot!(b)),
                    Kind::DivImm => slot!(to) = binary!(op::DIV, imm()),
                    Kind::SDiv => slot!(to) = binary!(op::SDIV, slot!(b)),
                    Kind::SDivImm => slot!(to) = binary!(op::SDIV, imm()),
                    Kind::Mod => slot!(to) = binary!(op::MOD, slot!(b)),
                    Kind::ModImm => slot!(to) = binary!(op::MOD, imm()),
                    Kind::Slt => slot!(to) = binary!(op::SLT, slot!(b)),
                    Kind::SltImm => slot!(to) = binary!(op::SLT, imm()),
                    Kind::Sgt => slot!(to) = binary!(op::SGT, slot!(b)),
                    Kind::SgtImm => slot!(to) = binary!(op::SGT, imm()),
                    Kind::Eq => slot!(to) = binary!(op::EQ, slot!(b)),
                    Kind::EqImm => slot!(to) = (slot!(a) == imm()).into(),
                    Kind::Shl => slot!(to) = binary!(op::SHL, slot!(b)),
                    Kind::Shr => slot!(to) = binary!(op::SHR, slot!(b)),
                    Kind::Not => slot!(to) = binary!(op::XOR, Word::NIL),
                    Kind::Binary => {
                        let Some(result) = any_small(op.imm as u8, slot!(a), slot!(b)) else { stop!() };
                        if Profile::is_worth_noting([slot!(a), slot!(b), result]) {
                            note!(note_small, op.imm as u8, [slot!(a), slot!(b), result], arena);
                        }
                        slot!(to) = result;
                    }
                    Kind::Load => {
                        let cell = slot!(a).cell();
                        let Some(&word) = memory.cells.get(cell).filter(|_| cell < memory.len) else { stop!() };
                        slot!(to) = word;
                    }
                    Kind::Store => {
                        let cell = slot!(a).cell();
                        if cell >= memory.cells.len() || cell >= memory.len + Memory::NEAR_GROWTH {
                            stop!();
                        }
                        if cell >= memory.len {
                            note!(note_access, op::MSTORE, slot!(a), memory);
                            memory.zero_up_to(cell);
                        }
                        memory.cells[cell] = slot!(b);
                    }
                    Kind::Size => slot!(to) = Word::small(32 * memory.len as i64),
                    Kind::Environment | Kind::Step => stop!(),
                    Kind::Goto => break block.next[0] as usize,
                    Kind::IfEq => branch!(binary!(op::EQ, slot!(b))),
                    Kind::IfEqImm => branch!(Word::from(slot!(a) == imm())),
                    Kind::IfSlt => branch!(binary!(op::SLT, slot!(b))),
                    Kind::IfSltImm => branch!(binary!(op::SLT, imm())),
                    Kind::IfSgtImm => branch!(binary!(op::SGT, imm())),
                    Kind::Jump => {
                        let Some(target) = code.jump_target(slot!(a)) else { stop!() };
                        watch.profile().inspect(|profile| profile.note_jump(op.imm as usize, target));
                        break target;
                    }
                }
            };
            let height = base + usize::from(block.leaves);
            if let Some(next) = code.already_decoded(number)
                && let Some(next_base) = window_base(next, height, machine.room)
                && fuel >= next.gas.into()
                && !arena.is_full()
                && !watch.pauses_at(number)
            {
                watch.profile().inspect(|profile| profile.note_reached(number));
                (block, ops, base, fuel) = (next, next.ops.iter(), next_base, fuel - i64::from(next.gas));
            } else {
                cold_path();
                break Some(number);
            }
        };
        (machine.gas, machine.height) = (fuel + floor, base + usize::from(block.leaves));
        next
    }
}

#[inline(never)]
fn wide<const BYTE: u8>(arena: &mut Arena, a: Word, b: Word, code: &Code) -> Option<Word> {
    arena.binary(BYTE, a, b, code.vm().is_checked())
}

#[inline(never)]
fn noted_wide<const BYTE: u8>(
    arena: &mut Arena,
    a: Word,
    b: Word,
    code: &Code,
    profile: &Profile,
    pc: usize,
) -> Option<Word> {
    profile.wide_binary(pc, BYTE, [a, b], arena, code.vm().is_checked())
}

#[inline(never)]
fn any_small(byte: u8, a: Word, b: Word) -> Option<Word> {
    small_binary(byte, a, b)
}

#[inline(never)]
fn constant(arena: &mut Arena, block: &Block, op: &Op) -> Word {
    arena.word(block.cold.constants[op.imm as usize])
}
