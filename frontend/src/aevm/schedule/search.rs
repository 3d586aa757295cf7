//! Finds cheap stack moves for one block.
//!
//! An operand that dies in a step can be swapped up or copied up, and some operations have more than one form. Which is
//! best shows only later, so a few of the most promising stacks are carried from step to step.

use std::ops::Range;

use aevm_abi::opcode;
use smallvec::SmallVec;

use super::Instr;
use super::shuffle::{JUNK, Move, REACH, Shuffler, Stack, TooDeep, without_junk};
use super::steps::{Action, Plan, Step};
use crate::aevm::ir::{Args, Constants, Site, Value};

const STACKS_CARRIED_WHEN_HOT: usize = 4;
/// A stack that is this far behind the best is given up.
const HOPELESS_LEAD_GAS: u32 = 5;
/// Leaves room for callers on the machine's stack of 1024.
const MAX_HEIGHT: usize = 64;

// Guesses at gas still to be paid.
const JUNK_GAS: u32 = 2;
const DISPLACED_OPERAND_GAS: u32 = 6;
const DISPLACED_VARIABLE_GAS: u32 = 2;

#[derive(Clone, Copy)]
pub(super) struct Effort {
    pub(super) is_hot: bool,
    /// The function does not return from here, so the stack need never be cleared.
    pub(super) leaves_junk: bool,
}

pub(super) struct Outcome {
    /// Which of the plans won.
    pub(super) plan: usize,
    pub(super) instrs: Vec<(Instr, Site)>,
    /// The stack after the last step.
    pub(super) before_exit: Stack,
}

pub(super) struct Search<'a> {
    is_pending: &'a [bool],
    constants: &'a mut Constants,
    moves: Vec<Move>,
    trails: Vec<Trail>,
    options: Vec<Candidate>,
}

/// How one step was done.
struct Trail {
    before: Option<u32>,
    moves: Range<usize>,
    action: Action,
}

struct Candidate {
    stack: Stack,
    gas: u32,
    /// Added to `gas` in choosing whom to carry on.
    penalty: u32,
    trail: Option<u32>,
}

impl Clone for Candidate {
    fn clone(&self) -> Self {
        // A plain copy, where the derived one goes slot by slot.
        Candidate { stack: Stack::from_slice(&self.stack), ..*self }
    }
}

/// One way to write a step.
struct Form {
    action: Action,
    operands: Args,
    dying: u16,
    is_exchanged: bool,
    penalty: u32,
}

impl<'a> Search<'a> {
    pub(super) fn new(is_pending: &'a [bool], constants: &'a mut Constants) -> Self {
        Search { is_pending, constants, moves: Vec::new(), trails: Vec::new(), options: Vec::new() }
    }

    /// `goal` gives the stack to end with, if it is not free, for the stack that the steps have left.
    pub(super) fn best(
        &mut self,
        plans: &[Plan],
        start: &Stack,
        effort: Effort,
        exit_site: Site,
        goal: impl Fn(&Plan, &Stack) -> Option<Stack>,
    ) -> Result<Outcome, TooDeep> {
        self.moves.clear();
        self.trails.clear();
        let mut best: Option<(u32, usize, Candidate, Range<usize>)> = None;
        let mut carried = Vec::new();
        for (index, plan) in plans.iter().enumerate() {
            carried.push(Candidate { stack: Stack::from_slice(start), gas: 0, penalty: 0, trail: None });
            for step in &plan.steps {
                self.advance(&mut carried, step, effort);
            }
            for candidate in carried.drain(..) {
                let first_move = self.moves.len();
                let gas = match goal(plan, &candidate.stack) {
                    Some(goal) => {
                        let mut shuffler = Shuffler { stack: &mut candidate.stack.clone(), moves: &mut self.moves };
                        if shuffler.shuffle(&goal).is_err() {
                            continue;
                        }
                        self.gas_since(first_move)
                    }
                    None => disorder(start, &candidate.stack, effort),
                };
                if best.as_ref().is_none_or(|best| candidate.gas + gas < best.0) {
                    best = Some((candidate.gas + gas, index, candidate, first_move..self.moves.len()));
                }
            }
        }
        let (_, plan, candidate, last_moves) = best.ok_or(TooDeep)?;
        let mut instrs = self.instrs(&plans[plan], candidate.trail);
        instrs.extend(self.moves[last_moves].iter().map(|&step| (step.into(), exit_site)));
        Ok(Outcome { plan, instrs, before_exit: candidate.stack })
    }

    fn gas_since(&self, first_move: usize) -> u32 {
        self.moves[first_move..].iter().map(|step| step.gas()).sum()
    }

    fn advance(&mut self, carried: &mut Vec<Candidate>, step: &Step, effort: Effort) {
        let forms = forms(step, effort);
        // Nearly always each stack can take the step as it stands, and nothing could do better.
        carried.retain_mut(|candidate| {
            let first_move = self.moves.len();
            if self.clear(&mut candidate.stack, step, effort).is_err() {
                return false;
            }
            let cleared = first_move..self.moves.len();
            if let Some(form) = forms.iter().find(|form| form.penalty == 0 && is_ready(&candidate.stack, form)) {
                return self.take(candidate, step, form, form.dying, first_move).is_ok();
            }
            let pending = self.pending_operands(step);
            for form in &forms {
                let pending = if form.is_exchanged { exchanged(pending) } else { pending };
                for moved in choices(form.dying & !pending) {
                    let (mut option, first_move) = (candidate.clone(), self.moves.len());
                    self.moves.extend_from_within(cleared.clone());
                    if self.take(&mut option, step, form, moved | pending, first_move).is_ok() {
                        self.options.push(option);
                    }
                }
            }
            false
        });
        if !self.options.is_empty() {
            self.options.append(carried);
            self.select(carried, effort);
        }
    }

    /// Those that were computed for this step, and so are never worth copying.
    fn pending_operands(&self, step: &Step) -> u16 {
        let pending = step.operands.iter().enumerate().filter(|(_, operand)| self.is_pending(**operand));
        pending.fold(0, |set, (index, _)| set | 1 << index) & step.dying
    }

    fn is_pending(&self, value: Value) -> bool {
        value.local().is_some_and(|local| self.is_pending[local.index()])
    }

    /// Carries on with the best options that have different stacks.
    fn select(&mut self, carried: &mut Vec<Candidate>, effort: Effort) {
        let junk_gas = if effort.leaves_junk { 0 } else { JUNK_GAS };
        // All have the same live values, so height tells the junk.
        let guess = |option: &Candidate| option.gas + option.penalty + junk_gas * option.stack.len() as u32;
        let width = if effort.is_hot { STACKS_CARRIED_WHEN_HOT } else { 1 };
        let rank = |(_, option): &(usize, &Candidate)| (guess(option), option.stack.len());
        while carried.len() < width
            && let Some((index, best)) = self.options.iter().enumerate().min_by_key(rank)
            && carried.first().is_none_or(|first| guess(best) <= guess(first) + HOPELESS_LEAD_GAS)
        {
            let best = self.options.swap_remove(index);
            if carried.iter().all(|kept| kept.stack != best.stack) {
                carried.push(best);
            }
        }
        self.options.clear();
    }

    /// Removes the junk on top, and all within reach if the step might not fit otherwise.
    fn clear(&mut self, stack: &mut Stack, step: &Step, effort: Effort) -> Result<(), TooDeep> {
        let mut shuffler = Shuffler { stack, moves: &mut self.moves };
        while !effort.leaves_junk && shuffler.stack.last() == Some(&JUNK) {
            shuffler.pop();
        }
        if shuffler.stack.len() + step.operands.len() >= REACH && shuffler.stack.contains(&JUNK) {
            let compact = without_junk(shuffler.stack, REACH);
            shuffler.shuffle(&compact)?;
        }
        Ok(())
    }

    /// Does the step, taking the operands in `moved` from where they are and copying the others.
    fn take(
        &mut self,
        candidate: &mut Candidate,
        step: &Step,
        form: &Form,
        moved: u16,
        first_move: usize,
    ) -> Result<(), TooDeep> {
        let stack = &mut candidate.stack;
        if is_on_top(stack, &form.operands, moved) {
            let mut shuffler = Shuffler { stack, moves: &mut self.moves };
            form.operands[moved.count_ones() as usize..].iter().try_for_each(|&operand| shuffler.push(operand))?;
        } else {
            let (goal, displaced) = arrangement(stack, &form.operands, moved).ok_or(TooDeep)?;
            candidate.penalty +=
                DISPLACED_OPERAND_GAS * displaced.iter().filter(|&&value| self.is_pending(value)).count() as u32;
            Shuffler { stack, moves: &mut self.moves }.shuffle(&goal)?;
        }
        stack.truncate(stack.len() - form.operands.len());
        for operand in selected(&form.operands, form.dying & !moved) {
            stack.iter_mut().filter(|slot| **slot == operand).for_each(|slot| *slot = JUNK);
        }
        if step.pushes {
            stack.push(step.result.map_or(JUNK, Value::from));
        }
        if stack.len() > MAX_HEIGHT {
            return Err(TooDeep);
        }
        self.trails.push(Trail { before: candidate.trail, moves: first_move..self.moves.len(), action: form.action });
        candidate.trail = Some(self.trails.len() as u32 - 1);
        candidate.gas += self.gas_since(first_move);
        candidate.penalty += form.penalty;
        Ok(())
    }

    fn instrs(&mut self, plan: &Plan, last: Option<u32>) -> Vec<(Instr, Site)> {
        use Instr::{Op, Push};
        use opcode::{ADD, CALL, GAS, MLOAD, MSIZE, MSTORE, POP};
        let trails: Vec<u32> = std::iter::successors(last, |&trail| self.trails[trail as usize].before).collect();
        let mut instrs = Vec::with_capacity(3 * trails.len() + 4);
        for (trail, step) in trails.into_iter().rev().zip(&plan.steps) {
            let Trail { moves, action, .. } = &self.trails[trail as usize];
            instrs.extend(self.moves[moves.clone()].iter().map(|&moved| (Instr::from(moved), step.site)));
            let mut offset = |words: u32| Push(self.constants.number(32 * words as usize));
            let code: &[Instr] = match *action {
                Action::Stage => &[],
                Action::Machine(code) => &[Op(code)],
                Action::Field(0) => &[Op(MLOAD)],
                Action::Field(index) => &[offset(index), Op(ADD), Op(MLOAD)],
                Action::SetField(0) => &[Op(MSTORE)],
                Action::SetField(index) => &[offset(index), Op(ADD), Op(MSTORE)],
                Action::Reserve(words) => &[Op(MSIZE), Op(MSIZE), offset(words - 1), Op(ADD), Op(MLOAD), Op(POP)],
                Action::Append => &[Op(MSIZE), Op(MSTORE)],
                Action::Blob(blob) => &[Instr::Blob(blob)],
                Action::ReturnAddress(label) => &[Instr::ReturnAddress(label)],
                Action::Call(callee, label) => &[Instr::Call(callee, label)],
                Action::CallWithAllGas => &[Op(GAS), Op(CALL)],
            };
            instrs.extend(code.iter().map(|&instr| (instr, step.site)));
        }
        instrs
    }
}

fn forms(step: &Step, effort: Effort) -> SmallVec<[Form; 2]> {
    let mut forms = SmallVec::new();
    let operands = Args::from_slice(&step.operands);
    forms.push(Form { action: step.action, operands, dying: step.dying, is_exchanged: false, penalty: 0 });
    let (&[under, top], true) = (&step.operands[..], step.dying != 0) else { return forms };
    let other = match (step.mirrored(), step.action, under) {
        (Some(action), ..) => Some((action, under, 0)),
        // Adding the negative can save a swap, at the price of a 32-byte constant.
        (_, Action::Machine(opcode::SUB), Value::Small(amount @ 1..)) if effort.is_hot => {
            Some((Action::Machine(opcode::ADD), Value::Small(-amount), 1))
        }
        _ => None,
    };
    if let Some((action, new_top, penalty)) = other {
        let (operands, dying) = (Args::from_slice(&[top, new_top]), exchanged(step.dying));
        forms.push(Form { action, operands, dying, is_exchanged: true, penalty });
    }
    forms
}

/// A set of two operands, after they trade places.
fn exchanged(set: u16) -> u16 {
    set >> 1 | (set & 1) << 1
}

/// Whether pushing is all that it takes, and no junk is left.
fn is_ready(stack: &Stack, form: &Form) -> bool {
    is_on_top(stack, &form.operands, form.dying)
}

/// Whether `moved` are the lowest operands, and in order on top of the stack.
fn is_on_top(stack: &Stack, operands: &[Value], moved: u16) -> bool {
    moved & (moved + 1) == 0 && stack.ends_with(&operands[..moved.count_ones() as usize])
}

/// The sets of dying operands that are worth trying to move.
fn choices(dying: u16) -> SmallVec<[u16; 8]> {
    if dying.count_ones() <= 3 {
        let smaller = |&set: &u16| set.checked_sub(1).map(|less| less & dying);
        return std::iter::successors(Some(dying), smaller).collect();
    }
    let lowest = |count: u32| dying & ((1 << count) - 1);
    (0..=u16::BITS - dying.leading_zeros()).rev().map(lowest).collect()
}

fn selected(operands: &[Value], set: u16) -> impl Iterator<Item = Value> {
    operands.iter().enumerate().filter(move |(index, _)| set >> index & 1 == 1).map(|(_, &operand)| operand)
}

/// The stack with the operands on top, and the values that had to make way for them in the holes that they leave.
fn arrangement(stack: &Stack, operands: &[Value], moved: u16) -> Option<(Stack, Args)> {
    let is_moved = |slot: &Value| selected(operands, moved).any(|operand| operand == *slot);
    let (below, window) = stack.split_at(stack.len().checked_sub(moved.count_ones() as usize)?);
    let displaced: Args = window.iter().copied().filter(|slot| !is_moved(slot)).collect();
    let mut goal: Stack = below.into();
    let holes = goal.iter_mut().rev().filter(|slot| is_moved(slot));
    displaced.iter().rev().zip(holes).for_each(|(&value, hole)| *hole = value);
    goal.extend_from_slice(operands);
    Some((goal, displaced))
}

/// What a stack that goes on into other blocks is likely to cost there. A loop must undo each swap.
fn disorder(start: &Stack, end: &Stack, effort: Effort) -> u32 {
    if effort.leaves_junk {
        return 0;
    }
    let displaced =
        start.iter().zip(end).filter(|&(before, after)| before != after && *after != JUNK && start.contains(after));
    JUNK_GAS * end.len() as u32 + DISPLACED_VARIABLE_GAS * displaced.count() as u32
}
