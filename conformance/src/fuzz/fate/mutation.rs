//! Small random changes to code.

use aevm_abi::fate::{Code, Constant, Instruction, Opcode, Operand};

use super::values::{self, Kind, Widths};
use crate::fuzz::dice::Dice;

/// Changes, removes or adds one instruction. The blocks keep their numbers.
pub(super) fn mutate(dice: &mut Dice, code: &mut Code) {
    let places =
        code.functions.iter().flat_map(|(&id, function)| (0..function.instructions.len()).map(move |at| (id, at)));
    let Some((id, at)) = dice.pick_if_any(&Vec::from_iter(places)) else { return };
    let Some(function) = code.functions.get_mut(&id) else { return };
    let (mut changed, other) = (function.instructions[at].clone(), dice.pick(&function.instructions));
    let wide = Widths::draw(dice, 60);
    let operand = dice.below(changed.operands.len());
    match dice.below(10) {
        0 if !changed.opcode.ends_block() => return drop(function.instructions.remove(at)),
        1 if !other.opcode.ends_block() => return function.instructions.insert(at, other),
        2 => {
            let opcode = dice.pick(&[Opcode::DupA, Opcode::IncA, Opcode::DecA, Opcode::Nop]);
            return function.instructions.insert(at, Instruction { opcode, operands: Vec::new() });
        }
        3..=5 if !changed.operands.is_empty() => {
            let value =
                if dice.percent(70) { values::integer(dice, wide) } else { dice.pick(&Kind::ALL).constant(dice, wide) };
            changed.operands[operand] = Constant::new(&value).map_or(Operand::Stack, Operand::Immediate);
        }
        6..=7 if !changed.operands.is_empty() => {
            changed.operands[operand] = dice.pick_if_any(&other.operands).unwrap_or(Operand::Stack);
        }
        _ => changed.opcode = dice.pick(&lookalikes(changed.opcode)),
    }
    function.instructions[at] = changed;
}

/// Those that can take its operands and its place, with its neighbours in the table three times over.
fn lookalikes(opcode: Opcode) -> Vec<Opcode> {
    let shape = |opcode: Opcode| (opcode.operand_count(), opcode.ends_block());
    let alike = Opcode::ALL.iter().copied().filter(|&other| shape(other) == shape(opcode));
    let is_near = |other: Opcode| (other as u8).abs_diff(opcode as u8) < 6;
    alike.flat_map(|other| std::iter::repeat_n(other, if is_near(other) { 3 } else { 1 })).collect()
}
