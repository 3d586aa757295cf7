//! Making a failing trial small.

use aevm_abi::fate::{Code, Instruction, Opcode, Operand};

use super::Trial;

impl Trial {
    /// A trial with as little as can be found for which `still_fails` holds.
    pub(crate) fn shrink(mut self, still_fails: &mut dyn FnMut(&Self) -> bool) -> Self {
        // It goes on from the change that last helped, and ends once none of a whole round does.
        let (mut next, mut tried) = (0, 0);
        let mut changes = self.changes();
        while tried < changes.len() {
            next %= changes.len();
            match self.changed(changes[next]).filter(|smaller| *smaller != self && still_fails(smaller)) {
                Some(smaller) => (changes, self, tried) = (smaller.changes(), smaller, 0),
                None => (next, tried) = (next + 1, tried + 1),
            }
        }
        self
    }

    /// The largest first.
    fn changes(&self) -> Vec<Change> {
        let mut changes = Vec::from_iter((0..self.calls.len()).rev().map(Change::DropCall));
        changes.extend((0..3).map(Change::SimplifyEngine));
        let functions = self.code().map(|code| code.functions).unwrap_or_default();
        changes.extend((0..functions.len()).map(Change::DropFunction));
        for len in [32_usize, 8, 3, 2, 1] {
            for (function, code) in functions.values().enumerate() {
                let starts = (0..code.instructions.len()).step_by(len.div_ceil(3));
                changes.extend(starts.map(|start| Change::DropInstructions { function, start, len }));
            }
        }
        changes
    }

    fn changed(&self, change: Change) -> Option<Self> {
        let (mut trial, mut code) = (self.clone(), self.code()?);
        match change {
            Change::DropCall(call) if trial.calls.len() > 1 => _ = trial.calls.remove(call),
            Change::DropCall(_) => return None,
            Change::SimplifyEngine(0) => trial.engine = None,
            Change::SimplifyEngine(way) => trial.engine = Some(self.engine.as_ref()?.simpler().nth(way - 1)?),
            Change::DropFunction(function) => {
                let id = *code.functions.keys().nth(function)?;
                code.functions.remove(&id);
            }
            Change::DropInstructions { function, start, len } => drop_instructions(&mut code, function, start, len)?,
        }
        trial.with_code(&code)
    }
}

#[derive(Clone, Copy)]
enum Change {
    DropCall(usize),
    SimplifyEngine(usize),
    DropFunction(usize),
    DropInstructions { function: usize, start: usize, len: usize },
}

/// An instruction that ends a block becomes a jump to the next one, so that the blocks keep their numbers.
fn drop_instructions(code: &mut Code, function: usize, start: usize, len: usize) -> Option<()> {
    let instructions = &mut code.functions.values_mut().nth(function)?.instructions;
    let range = start..(start + len).min(instructions.len() - 1).max(start);
    let ends = |instructions: &[Instruction]| instructions.iter().filter(|it| it.opcode.ends_block()).count() as i64;
    let (before, within) = (ends(&instructions[..start]), ends(&instructions[range.clone()]));
    let jump = |block: i64| Instruction { opcode: Opcode::Jump, operands: vec![Operand::Immediate(block.into())] };
    instructions.splice(range, (before + 1..=before + within).map(jump));
    Some(())
}
