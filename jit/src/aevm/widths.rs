//! The widths that a contract was first compiled for.
//!
//! A profile only widens, and code for wide values is slow on narrow ones. So a contract remembers the widths with
//! which each instruction was first compiled, and keeps a function for those beside the one for all that it has met.

use aevm_abi::opcode as op;
use aevm_vm::seam::{Code, Profile, Seen};

use super::translate::instructions;

/// By offset, what the arithmetic instructions had met when their block was first optimised.
#[derive(Default)]
pub(super) struct FirstWidths(Vec<Option<Seen>>);

impl FirstWidths {
    pub(super) fn size_in_bytes(code: &Code) -> usize {
        size_of::<Option<Seen>>() * code.bytes().len()
    }

    /// Takes in the blocks that have been reached since. True if any older instruction has met wider values by now.
    pub(super) fn update(&mut self, code: &Code, profile: &Profile) -> bool {
        self.0.resize(code.bytes().len(), None);
        let reached = (0..code.block_count()).filter(|&block| profile.is_reached(block));
        let all = reached.flat_map(|block| instructions(code, block));
        let mut has_widened = false;
        for instruction in all.filter(|instruction| (op::ADD..=op::SAR).contains(&instruction.byte)) {
            let seen = profile.seen(instruction.pc);
            let first = *self.0[instruction.pc].get_or_insert(seen);
            has_widened |= seen != first && seen.is_irregular();
        }
        has_widened
    }

    pub(super) fn at(&self, pc: usize) -> Option<Seen> {
        *self.0.get(pc)?
    }
}
