//! Editing bytecode so that its jumps still arrive.

use std::ops::Range;

use aevm_abi::{U256, opcode as op};

/// The shortest PUSH of `word`.
pub(crate) fn push(word: U256) -> Vec<u8> {
    let length = (32 - word.leading_zeros() as usize / 8).max(1);
    [&[op::PUSH1 + length as u8 - 1], &word.to_be_bytes()[32 - length..]].concat()
}

/// Where each instruction starts, and then where the code ends.
pub(crate) fn boundaries(code: &[u8]) -> Vec<usize> {
    op::instructions(code).map(|instruction| instruction.pc).chain([code.len()]).collect()
}

/// `code` with `replacement` in place of the instructions in `range`, and with the labels behind it moved along.
///
/// Bytecode does not say which numbers are labels. A wrong guess gives a different program, which does no harm.
pub(crate) fn splice(code: &[u8], range: Range<usize>, replacement: &[u8]) -> Vec<u8> {
    let jumpdests: Vec<usize> = op::instructions(code).filter(|it| it.byte == op::JUMPDEST).map(|it| it.pc).collect();
    let mut edited = code.to_vec();
    for instruction in op::instructions(code).filter(|instruction| matches!(instruction.data.len(), 1 | 2)) {
        let (target, width) = (instruction.immediate().as_usize(), instruction.data.len());
        let is_jumped_to = matches!(code.get(instruction.next_pc()), Some(&(op::JUMP | op::JUMPI)));
        let looks_like_label = is_jumped_to || width == 2 || (target > 32 && target % 32 != 0);
        if looks_like_label && target >= range.end && jumpdests.binary_search(&target).is_ok() {
            let moved = (target - range.len() + replacement.len()).to_be_bytes();
            edited[instruction.pc + 1..][..width].copy_from_slice(&moved[moved.len() - width..]);
        }
    }
    edited.splice(range, replacement.iter().copied());
    edited
}

/// The instructions on one line, with the offset of each jump target.
pub(crate) fn show(code: &[u8]) -> String {
    let show = |instruction: op::Instruction<'_>| match instruction.byte {
        op::JUMPDEST => format!("{:#x}:", instruction.pc),
        op::PUSH1..=op::PUSH32 => format!("{:#x}", instruction.immediate()),
        byte => op::name(byte),
    };
    op::instructions(code).map(show).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_behind_an_edit_move_with_it() {
        let code = [op::JUMPDEST, op::PUSH1, 6, op::JUMP, op::ADD, op::MUL, op::JUMPDEST, op::PUSH1, 0, op::JUMP];
        assert_eq!(show(&splice(&code, 4..6, &[op::POP])), "0x0: 0x5 JUMP POP 0x5: 0x0 JUMP");
    }
}
