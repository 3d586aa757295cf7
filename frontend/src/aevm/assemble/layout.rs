//! Orders a function's blocks so that as few jumps as possible are run.

use aevm_abi::opcode::{DUP1, DUP16, EQ, ISZERO, SGT, SLT, SWAP1, XOR};

use crate::aevm::ir::{BlockId, Value};
use crate::aevm::schedule::{Code, CodeBlock, CodeExit, Instr};

const DUP2: u8 = DUP1 + 1;

/// `PUSH`, `JUMP`.
const JUMP_GAS: f32 = 11.0;
const JUMPDEST_GAS: f32 = 1.0;
const ISZERO_GAS: f32 = 3.0;

// In instructions: the longest block that is copied to the end of another in place of a jump.
const COPIED_WHEN_HOT: usize = 24;
const COPIED_WHEN_COLD: usize = 3;

/// Gives the order of the blocks that are still used. Each branch is left so that its `zero` successor is the one to
/// fall into, or failing that the rarer one.
pub(super) fn lay_out(code: &mut Code, optimise: bool) -> Vec<BlockId> {
    let mut odds: Vec<f32> = code.blocks.iter().map(|block| odds_of_nonzero(code, block)).collect();
    skip_empty_blocks(code);
    if optimise {
        copy_short_blocks(code, &mut odds);
    }
    let order = chain(code, &odds);
    for (place, &id) in order.iter().enumerate() {
        let block = &mut code.blocks[id.index()];
        let CodeExit::Branch { nonzero, zero } = block.exit else { continue };
        let next = order.get(place + 1).copied();
        let costs = BranchCosts::new(block, odds[id.index()]);
        let kept = if next == Some(zero) { 0.0 } else { costs.jump_to_zero };
        let inverted = costs.inversion + if next == Some(nonzero) { 0.0 } else { costs.jump_to_nonzero };
        if inverted < kept {
            invert(block);
            block.exit = CodeExit::Branch { nonzero: zero, zero: nonzero };
        }
    }
    order
}

fn odds_of_nonzero(code: &Code, block: &CodeBlock) -> f32 {
    let CodeExit::Branch { nonzero, zero } = block.exit else { return 0.0 };
    let [nonzero, zero] = [nonzero, zero].map(|id| code.blocks[id.index()].frequency.max(f32::MIN_POSITIVE));
    nonzero / (nonzero + zero)
}

fn targets(exit: &mut CodeExit) -> impl Iterator<Item = &mut BlockId> {
    let targets = match exit {
        CodeExit::Jump(target) => [Some(target), None],
        CodeExit::Branch { nonzero, zero } => [Some(nonzero), Some(zero)],
        CodeExit::Return | CodeExit::TailCall(_) | CodeExit::Fail(_) | CodeExit::Halted => [None, None],
    };
    targets.into_iter().flatten()
}

fn skip_empty_blocks(code: &mut Code) {
    /// Empty blocks can form a loop. Otherwise few follow each other.
    const MAX_SKIPPED: usize = 8;
    for index in 0..code.blocks.len() {
        let mut exit = code.blocks[index].exit;
        for target in targets(&mut exit) {
            let onward = |id: &BlockId| match &code.blocks[id.index()] {
                CodeBlock { exit: CodeExit::Jump(next), instrs, .. } if instrs.is_empty() => Some(*next),
                _ => None,
            };
            *target = std::iter::successors(Some(*target), onward).take(MAX_SKIPPED).last().unwrap_or(*target);
        }
        code.blocks[index].exit = exit;
    }
}

/// For each block, how many edges from reachable blocks come to it.
fn arrivals(code: &Code) -> Vec<u32> {
    let mut arrivals = vec![0; code.blocks.len()];
    let mut work = vec![BlockId::ENTRY];
    while let Some(id) = work.pop() {
        arrivals[id.index()] += 1;
        if arrivals[id.index()] == 1 {
            work.extend(targets(&mut code.blocks[id.index()].exit.clone()).map(|target| *target));
        }
    }
    arrivals
}

/// Above all this copies a loop's test to the loop's end, so that a turn takes one conditional jump and no other.
fn copy_short_blocks(code: &mut Code, odds: &mut [f32]) {
    let arrivals = arrivals(code);
    // A second round for blocks whose target had yet to lose its own jump.
    for index in (0..2).flat_map(|_| 0..arrivals.len()) {
        let block = &code.blocks[index];
        let CodeExit::Jump(target) = block.exit else { continue };
        let copied = &code.blocks[target.index()];
        let is_worth_it = match copied.exit {
            CodeExit::Jump(_) => false,
            _ if block.is_hot => copied.instrs.len() <= COPIED_WHEN_HOT,
            exit => exit == CodeExit::Return && copied.instrs.len() <= COPIED_WHEN_COLD,
        };
        // A return address can stand for one call only.
        let has_call = || copied.instrs.iter().any(|(instr, _)| matches!(instr, Instr::Call(..)));
        if arrivals[target.index()] > 1 && is_worth_it && !has_call() {
            let (copied, frequency) = (copied.clone(), block.frequency);
            let block = &mut code.blocks[index];
            block.instrs.extend(copied.instrs);
            (block.exit, block.site, odds[index]) = (copied.exit, copied.site, odds[target.index()]);
            code.blocks[target.index()].frequency = (copied.frequency - frequency).max(0.0);
        }
    }
}

/// What a branch costs besides its `JUMPI`, for each way to write it.
struct BranchCosts {
    inversion: f32,
    jump_to_zero: f32,
    jump_to_nonzero: f32,
}

impl BranchCosts {
    fn new(block: &CodeBlock, odds_of_nonzero: f32) -> BranchCosts {
        BranchCosts {
            inversion: if free_inversion(block).is_some() { 0.0 } else { ISZERO_GAS },
            jump_to_zero: JUMP_GAS * (1.0 - odds_of_nonzero),
            jump_to_nonzero: JUMP_GAS * odds_of_nonzero,
        }
    }
}

/// Links blocks into chains, the links that save most first.
fn chain(code: &Code, odds: &[f32]) -> Vec<BlockId> {
    let arrivals = arrivals(code);
    let used = || (0..arrivals.len()).filter(|&index| arrivals[index] > 0);
    let mut links: Vec<(f32, usize, usize)> = Vec::new();
    for from in used() {
        let block = &code.blocks[from];
        let mut link = |to: BlockId, saving: f32| links.push((saving * block.frequency, from, to.index()));
        match block.exit {
            CodeExit::Jump(target) => link(target, JUMP_GAS),
            CodeExit::Branch { nonzero, zero } => {
                let costs = BranchCosts::new(block, odds[from]);
                let unlinked = costs.jump_to_zero.min(costs.inversion + costs.jump_to_nonzero);
                link(zero, unlinked + JUMPDEST_GAS * (1.0 - odds[from]));
                link(nonzero, unlinked - costs.inversion + JUMPDEST_GAS * odds[from]);
            }
            CodeExit::Return | CodeExit::TailCall(_) | CodeExit::Fail(_) | CodeExit::Halted => {}
        }
    }
    links.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut next: Vec<Option<usize>> = vec![None; arrivals.len()];
    let mut is_head = vec![true; arrivals.len()];
    // For the first and the last block of each chain.
    let mut other_end: Vec<usize> = (0..arrivals.len()).collect();
    for (saving, from, to) in links {
        if saving >= 0.0 && next[from].is_none() && is_head[to] && other_end[from] != to {
            (next[from], is_head[to]) = (Some(to), false);
            let (head, tail) = (other_end[from], other_end[to]);
            (other_end[head], other_end[tail]) = (tail, head);
        }
    }
    let chains =
        used().filter(|&index| is_head[index]).flat_map(|head| std::iter::successors(Some(head), |&at| next[at]));
    chains.map(|index| BlockId(index as u32)).collect()
}

/// The opposite test at no extra cost: the new last opcode, and a constant to change, by its distance from the end.
type Inversion = (u8, Option<(usize, i32)>);

fn free_inversion(block: &CodeBlock) -> Option<Inversion> {
    let mut last = block.instrs.iter().rev().map(|&(instr, _)| instr);
    let (opposite, step) = match last.next()? {
        Instr::Op(EQ) => return Some((XOR, None)),
        Instr::Op(XOR) => return Some((EQ, None)),
        Instr::Op(SLT) => (SGT, 1),
        Instr::Op(SGT) => (SLT, -1),
        _ => return None,
    };
    let (distance, bound) = match (last.next()?, last.next()) {
        (Instr::Push(Value::Small(top)), _) => (2, top.checked_add(step)?),
        (Instr::Op(DUP2..=DUP16 | SWAP1), Some(Instr::Push(Value::Small(under)))) => (3, under.checked_sub(step)?),
        _ => return None,
    };
    Some((opposite, Some((distance, bound))))
}

fn invert(block: &mut CodeBlock) {
    let length = block.instrs.len();
    let Some((opposite, constant)) = free_inversion(block) else {
        return block.instrs.push((Instr::Op(ISZERO), block.site));
    };
    block.instrs[length - 1].0 = Instr::Op(opposite);
    if let Some((distance, bound)) = constant {
        block.instrs[length - distance].0 = Instr::Push(Value::Small(bound));
    }
}
