//! Small random changes to bytecode.

use aevm_abi::{VmVersion, opcode as op};

use super::{listing, words};
use crate::fuzz::dice::Dice;

/// `code` with one instruction changed, removed or added, mostly at one of the offsets in `hot` if there are any.
pub(crate) fn mutate(dice: &mut Dice, code: &[u8], hot: &[usize]) -> Vec<u8> {
    let starts = listing::boundaries(code);
    let pc = dice.pick_if_any(hot).filter(|pc| starts.contains(pc)).unwrap_or_else(|| dice.pick(&starts));
    let Some(instruction) = op::Instruction::at(code, pc) else { return [code, &[dice.bits() as u8]].concat() };
    let whole = pc..instruction.next_pc().min(code.len());
    let replace = |bytes: &[u8]| listing::splice(code, whole.clone(), bytes);
    let insert = |bytes: &[u8]| listing::splice(code, pc..pc, bytes);
    match dice.below(20) {
        0..=8 if op::data_len(instruction.byte) > 0 => {
            let near = words::near(dice, instruction.immediate());
            let choices = [near, near, instruction.immediate().wrapping_add(32u8.into()), words::boundary(dice)];
            replace(&listing::push(dice.pick(&choices)))
        }
        0..=8 => replace(&[dice.pick(&lookalikes(instruction.byte))]),
        // These change the top item and keep the stack's height.
        9..=12 => {
            let operator = dice.pick(&lookalikes(op::ADD));
            insert(&[listing::push(words::boundary(dice)), vec![operator]].concat())
        }
        13 => insert(&[dice.pick(&[op::JUMPDEST, op::NOT, op::ISZERO, op::SWAP1])]),
        14 => insert(&[dice.pick(&[op::GAS, op::DUP1]), op::MSIZE, dice.pick(&[op::MSTORE, op::MSTORE8])]),
        15 => replace(&[]),
        16 => {
            let first = dice.below(starts.len());
            insert(&code[starts[first]..starts[(first + dice.within(1..=6)).min(starts.len() - 1)]])
        }
        17 => code[..dice.within(whole.start..=whole.end)].to_vec(),
        _ => replace(&[dice.bits() as u8]),
    }
}

/// The instructions that change the stack's height as `byte` does, and need about as many items.
fn lookalikes(byte: u8) -> Vec<u8> {
    let shape = |byte: u8| {
        let info = op::info(byte, VmVersion::Vm128).filter(|_| op::data_len(byte) == 0);
        info.map(|info| (i16::from(info.pushes) - i16::from(info.pops), info.pops / 4))
    };
    (0..=u8::MAX).filter(|&other| shape(other) == shape(byte)).collect()
}
