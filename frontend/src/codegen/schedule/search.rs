//! Finds cheap stack moves for one block.
//!
//! An operand that dies in a step can be swapped up or copied up, and some operations have more than one form. Which is
//! best shows only later, so a few of the most promising stacks are carried from step to step.

use std::ops::Range;

use aevm_abi::opcode;
use smallvec::{SmallVec, smallvec};

use super::Instr;
use super::shuffle::{JUNK, Move, REACH, Shuffler, Stack, TooDeep, without_junk};
use super::steps::{Action, Plan, Step};
use crate::codegen::ir::{Args, Constants, Site, Value};

const STACKS_CARRIED_WHEN_HOT: usize = 6;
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
    candidates: Vec<Candidate>,
}

/// How one step was done.
struct Trail {
    before: Option<u32>,
    moves: Range<usize>,
    action: Action,
}

#[derive(Clone)]
struct Candidate {
    stack: Stack,
    gas: u32,
    /// Added to `gas` in choosing whom to carry on.
    penalty: u32,
    trail: Option<u32>,
}

/// One way to write a step.
struct Form {
    action: Action,
    operands: Args,
    dying: u16,
    penalty: u32,
}

impl<'a> Search<'a> {
    pub(super) fn new(is_pending: &'a [bool], constants: &'a mut Constants) -> Self {
        Search { is_pending, constants, moves: Vec::new(), trails: Vec::new(), candidates: Vec::new() }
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
        for (index, plan) in plans.iter().enumerate() {
            let mut carried = vec![Candidate { stack: start.clone(), gas: 0, penalty: 0, trail: None }];
            for step in &plan.steps {
                self.advance(&mut carried, step, effort);
            }
            for candidate in carried {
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
        for from in carried.drain(..) {
            for form in &forms {
                for moved in choices(form.dying) {
                    if let Ok(candidate) = self.try_form(&from, step, form, moved, effort) {
                        self.candidates.push(candidate);
                    }
                }
            }
        }
        let junk_gas = if effort.leaves_junk { 0 } else { JUNK_GAS };
        // All have the same live values, so height tells the junk.
        let rank = |candidate: &Candidate| {
            (candidate.gas + candidate.penalty + junk_gas * candidate.stack.len() as u32, candidate.stack.len())
        };
        let width = if effort.is_hot { STACKS_CARRIED_WHEN_HOT } else { 1 };
        while carried.len() < width {
            let Some(best) = (0..self.candidates.len()).min_by_key(|&index| rank(&self.candidates[index])) else {
                break;
            };
            let candidate = self.candidates.swap_remove(best);
            if carried.iter().all(|kept| kept.stack != candidate.stack) {
                carried.push(candidate);
            }
        }
        self.candidates.clear();
    }

    /// Does the step, taking the operands in `moved` from where they are and copying the others.
    fn try_form(
        &mut self,
        from: &Candidate,
        step: &Step,
        form: &Form,
        moved: u16,
        effort: Effort,
    ) -> Result<Candidate, TooDeep> {
        let first_move = self.moves.len();
        let mut stack = from.stack.clone();
        let mut penalty = from.penalty + form.penalty;
        let mut shuffler = Shuffler { stack: &mut stack, moves: &mut self.moves };
        while !effort.leaves_junk && shuffler.stack.last() == Some(&JUNK) {
            shuffler.pop();
        }
        if shuffler.stack.len() + form.operands.len() >= REACH && shuffler.stack.contains(&JUNK) {
            let compact = without_junk(shuffler.stack, REACH);
            shuffler.shuffle(&compact)?;
        }
        if moved == 0 {
            form.operands.iter().try_for_each(|&operand| shuffler.push(operand))?;
        } else {
            let (goal, displaced) = arrangement(shuffler.stack, &form.operands, moved).ok_or(TooDeep)?;
            let is_pending = |value: &&Value| value.local().is_some_and(|local| self.is_pending[local.index()]);
            penalty += DISPLACED_OPERAND_GAS * displaced.iter().filter(is_pending).count() as u32;
            shuffler.shuffle(&goal)?;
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
        self.trails.push(Trail { before: from.trail, moves: first_move..self.moves.len(), action: form.action });
        Ok(Candidate {
            stack,
            gas: from.gas + self.gas_since(first_move),
            penalty,
            trail: Some(self.trails.len() as u32 - 1),
        })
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

fn forms(step: &Step, effort: Effort) -> SmallVec<[Form; 3]> {
    let mut forms: SmallVec<_> =
        smallvec![Form { action: step.action, operands: step.operands.clone(), dying: step.dying, penalty: 0 }];
    let (&[under, top], true) = (&step.operands[..], step.dying != 0) else { return forms };
    let exchanged = step.dying >> 1 | (step.dying & 1) << 1;
    if let Some(action) = step.mirrored() {
        forms.push(Form { action, operands: smallvec![top, under], dying: exchanged, penalty: 0 });
    } else if let (Action::Machine(opcode::SUB), Value::Small(amount @ 1..), true) = (step.action, under, effort.is_hot)
    {
        // Adding the negative saves a swap, at the price of a 32-byte constant.
        let operands = smallvec![top, Value::Small(-amount)];
        forms.push(Form { action: Action::Machine(opcode::ADD), operands, dying: exchanged, penalty: 1 });
    }
    forms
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
