//! Which blocks to compile, where native code can start, and where paths meet.

use aevm_abi::opcode::{self as op, Instruction};
use aevm_vm::seam::{Code, Profile, Word};
use smallvec::SmallVec;

use crate::cache::Mode;

pub(super) struct Plan {
    pub(super) blocks: Vec<BlockPlan>,
    /// The instructions in the blocks to compile.
    pub(super) size: usize,
}

#[derive(Clone, Default)]
pub(super) struct BlockPlan {
    /// Whether to compile it. Reaching any other block leaves native code.
    pub(super) is_hot: bool,
    /// Whether the interpreter, and computed jumps with too many targets, can enter here.
    pub(super) is_start: bool,
    /// Whether a computed jump has come here, so that its offset on the stack is likely a return address.
    pub(super) is_label: bool,
    /// The edges that lead here from hot blocks.
    pub(super) predecessors: u32,
    pub(super) size: usize,
    /// The stack items that it needs.
    pub(super) needs: usize,
    /// The known targets of the computed jump that ends it.
    pub(super) targets: SmallVec<[usize; 2]>,
    /// Whether that jump may well have others.
    pub(super) is_open: bool,
}

/// The instructions of `block`.
pub(crate) fn instructions(code: &Code, block: usize) -> impl Iterator<Item = Instruction<'_>> {
    let end = if block + 1 < code.block_count() { code.block_start(block + 1) } else { 0 };
    let first = Instruction::at(code.bytes(), code.block_start(block));
    std::iter::successors(first, |last| Instruction::at(code.bytes(), last.next_pc()))
        .take_while(move |next| next.pc < end)
}

/// Whether nothing runs after this instruction, if it is reached.
pub(super) fn is_final(code: &Code, byte: u8) -> bool {
    matches!(byte, op::STOP | op::RETURN | op::REVERT) || op::info(byte, code.vm()).is_none()
}

impl Plan {
    pub(super) fn new(code: &Code, profile: &Profile, mode: Mode) -> Self {
        let mut plan = Self { blocks: vec![BlockPlan::default(); code.block_count()], size: 0 };
        let is_baseline = mode == Mode::Baseline;
        let is_reached = |block: usize| is_baseline || profile.is_reached(block);
        let is_jumpdest = |block: usize| code.bytes().get(code.block_start(block)) == Some(&op::JUMPDEST);
        let is_root = |&block: &usize| block == 0 || if is_baseline { is_jumpdest(block) } else { is_reached(block) };
        let mut work: Vec<usize> = (0..code.block_count()).filter(is_root).collect();
        for &block in &work {
            plan.blocks[block].is_start = is_baseline || block == 0;
        }
        while let Some(block) = work.pop() {
            if std::mem::replace(&mut plan.blocks[block].is_hot, true) {
                continue;
            }
            let (before, last) = plan.measure(code, block);
            let Some(last) = last.filter(|last| !is_final(code, last.byte)) else { continue };
            let pushed = before.filter(|before| op::data_len(before.byte) > 0).map(|push| push.immediate());
            let mut successors: SmallVec<[usize; 2]> = SmallVec::new();
            match (last.byte, pushed) {
                (op::JUMP | op::JUMPI, Some(target)) => {
                    let target = Word::try_small(target).and_then(|target| code.jump_target(target));
                    for target in target.into_iter().filter(|&target| last.byte == op::JUMP || is_reached(target)) {
                        plan.blocks[target].is_start |= target <= block;
                        successors.push(target);
                    }
                }
                (op::JUMP | op::JUMPI, None) => {
                    successors.extend(profile.targets(block).filter(|_| !is_baseline));
                    successors.iter().for_each(|&target| plan.blocks[target].is_label = true);
                    plan.blocks[block].is_open = is_baseline || successors.len() == Profile::MAX_TARGETS;
                    plan.blocks[block].targets = successors.clone();
                }
                _ => {}
            }
            if last.byte != op::JUMP && (last.byte != op::JUMPI || is_reached(block + 1)) {
                successors.push(block + 1);
            }
            successors.iter().for_each(|&successor| plan.blocks[successor].predecessors += 1);
            work.extend(successors);
        }
        // The targets that an open jump could not note have no known edge, unless from another computed jump.
        if plan.blocks.iter().any(|block| block.is_open) {
            for block in plan.blocks.iter_mut().filter(|block| block.is_hot) {
                block.is_label |= !is_baseline && block.predecessors == 0;
                block.is_start |= block.is_label;
            }
        }
        plan
    }

    /// Notes a block's size and stack needs, and gives its last two instructions.
    fn measure<'a>(&mut self, code: &'a Code, block: usize) -> (Option<Instruction<'a>>, Option<Instruction<'a>>) {
        let (plan, mut level, mut tail) = (&mut self.blocks[block], 0, (None, None));
        for instruction in instructions(code, block) {
            tail = (tail.1, Some(instruction));
            plan.size += 1;
            let Some(info) = op::info(instruction.byte, code.vm()) else { break };
            plan.needs = plan.needs.max(usize::from(info.pops).saturating_add_signed(-level));
            level += isize::from(info.pushes) - isize::from(info.pops);
        }
        self.size += plan.size;
        tail
    }
}
