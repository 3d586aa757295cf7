//! Brings the stack from one arrangement into another.

use smallvec::SmallVec;

use crate::aevm::ir::Value;

/// Bottom first. It holds a local at most once, except in the middle of a shuffle.
pub(super) type Stack = SmallVec<[Value; 16]>;

/// A slot whose value is no longer needed.
pub(super) const JUNK: Value = Value::Any;

/// `DUP` reaches this many items, and `SWAP` this many under the top.
pub(super) const REACH: usize = 16;

/// A value is needed that no instruction can reach.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct TooDeep;

/// Depths count from the top, which is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Move {
    Pop,
    Dup(u8),
    Swap(u8),
    Push(Value),
}

impl Move {
    pub(super) fn gas(self) -> u32 {
        if self == Move::Pop { 2 } else { 3 }
    }
}

/// Changes a stack, and notes the moves.
pub(super) struct Shuffler<'a> {
    pub(super) stack: &'a mut Stack,
    pub(super) moves: &'a mut Vec<Move>,
}

impl Shuffler<'_> {
    pub(super) fn pop(&mut self) {
        self.stack.pop();
        self.moves.push(Move::Pop);
    }

    /// Puts a copy of the value on top.
    pub(super) fn push(&mut self, value: Value) -> Result<(), TooDeep> {
        self.moves.push(match value {
            Value::Local(_) => {
                let depth = self.stack.iter().rev().take(REACH).position(|&slot| slot == value).ok_or(TooDeep)?;
                Move::Dup(depth as u8)
            }
            _ => Move::Push(value),
        });
        self.stack.push(value);
        Ok(())
    }

    fn swap_with(&mut self, index: usize) -> Result<(), TooDeep> {
        let top = self.stack.len() - 1;
        if top - index > REACH {
            return Err(TooDeep);
        }
        self.stack.swap(index, top);
        self.moves.push(Move::Swap((top - index) as u8));
        Ok(())
    }

    /// Makes the stack equal to `goal`, whose locals must all be on it.
    pub(super) fn shuffle(&mut self, goal: &[Value]) -> Result<(), TooDeep> {
        let mut settled = 0;
        loop {
            let stack = &self.stack[..];
            while settled < stack.len().min(goal.len()) && stack[settled] == goal[settled] {
                settled += 1;
            }
            if settled == stack.len() {
                return goal[settled..].iter().try_for_each(|&value| self.push(value));
            }
            let count = |slots: &[Value], value: Value| slots[settled..].iter().filter(|&&slot| slot == value).count();
            let is_wrong = |index: usize| goal.get(index) != Some(&stack[index]);
            let is_surplus = |index: usize| is_wrong(index) && count(stack, stack[index]) > count(goal, stack[index]);
            let top = stack.len() - 1;
            let mut wrong = (settled..stack.len().min(goal.len())).filter(|&index| is_wrong(index));
            let home_of_top = wrong.clone().find(|&index| goal[index] == stack[top]).filter(|_| is_wrong(top));
            if is_surplus(top) && home_of_top.is_none() {
                self.pop();
            } else if let Some(home) = home_of_top {
                // Too far down for one swap: step down into a slot that is to go anyway.
                let nearer = || (top.saturating_sub(REACH)..top).find(|&index| index >= settled && is_surplus(index));
                let index =
                    if top - home > REACH { nearer().filter(|_| !is_surplus(top)).ok_or(TooDeep)? } else { home };
                self.swap_with(index)?;
            } else if let Some(index) =
                wrong.clone().find(|&index| count(stack, goal[index]) < count(goal, goal[index]))
            {
                self.push(goal[index])?;
            } else {
                // The top is in its place, and must make way for those that are not.
                let index = wrong.find(|&index| stack[index] != stack[top]).ok_or(TooDeep)?;
                self.swap_with(index)?;
            }
        }
    }
}

/// The stack with the junk among its top `depth` slots removed. The top values fill the holes, so that few move.
pub(super) fn without_junk(stack: &[Value], depth: usize) -> Stack {
    let mut compact: Stack = stack.into();
    let mut index = stack.len().saturating_sub(depth);
    while index < compact.len() {
        if compact[index] == JUNK {
            compact.swap_remove(index);
        } else {
            index += 1;
        }
    }
    compact
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::aevm::ir::Local;

    fn replay(start: &[Value], moves: &[Move]) -> Vec<Value> {
        let mut stack = start.to_vec();
        for &step in moves {
            let top = stack.len().wrapping_sub(1);
            match step {
                Move::Pop => drop(stack.pop()),
                Move::Dup(depth) => stack.push(stack[top - depth as usize]),
                Move::Swap(depth) => stack.swap(top, top - depth as usize),
                Move::Push(value) => stack.push(value),
            }
        }
        stack
    }

    #[test]
    fn reaches_every_small_goal() {
        let [a, b, c] = [0, 1, 2].map(|index| Value::from(Local(index)));
        let wanted = [a, b, c, Value::ONE];
        for start in [&[a, b, c][..], &[a, JUNK, b, c], &[c, b, JUNK, a, JUNK]] {
            for length in 0..=6 {
                for number in 0..4usize.pow(length) {
                    let goal: Vec<Value> = (0..length).map(|place| wanted[number / 4usize.pow(place) % 4]).collect();
                    let (mut stack, mut moves) = (Stack::from(start), Vec::new());
                    Shuffler { stack: &mut stack, moves: &mut moves }.shuffle(&goal).unwrap();
                    assert_eq!(replay(start, &moves), goal, "from {start:?} by {moves:?}");
                }
            }
        }
    }

    #[test]
    fn returns_across_more_junk_than_a_swap_spans() {
        let (address, result) = (Local(0).into(), Local(1).into());
        let start: Vec<Value> = [address].into_iter().chain([JUNK; 40]).chain([result]).collect();
        let (mut stack, mut moves) = (Stack::from(&start[..]), Vec::new());
        Shuffler { stack: &mut stack, moves: &mut moves }.shuffle(&[result, address]).unwrap();
        assert_eq!(replay(&start, &moves), [result, address]);
    }
}
