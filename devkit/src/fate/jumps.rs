//! The conditional jumps of FATE code.

use aevm_abi::fate::{Instruction, Opcode, Value};

use super::code::decode;
use crate::Code;

/// As [`machine::jumps`](crate::machine::jumps).
pub(crate) fn jumps(code: &Code) -> Vec<(usize, Vec<usize>)> {
    let mut all = Vec::new();
    for function in decode(&code.container.bytecode).iter().flat_map(|code| code.functions.values()) {
        let start_of = |next: &mut usize, block: &[Instruction]| Some(std::mem::replace(next, *next + block.len()));
        let starts: Vec<usize> = function.blocks().scan(all.len(), start_of).collect();
        for instruction in &function.instructions {
            let pc = all.len();
            let mut ways = Vec::from_iter((instruction.opcode == Opcode::JumpIf).then_some(pc + 1));
            for &start in target_blocks(instruction).into_iter().filter_map(|block| starts.get(block)) {
                ways.extend((!ways.contains(&start)).then_some(start));
            }
            all.push((pc, ways));
        }
    }
    all
}

fn target_blocks(instruction: &Instruction) -> Vec<usize> {
    if ![Opcode::JumpIf, Opcode::SwitchV2, Opcode::SwitchV3, Opcode::SwitchVn].contains(&instruction.opcode) {
        return Vec::new();
    }
    let constants = instruction.operands.iter().skip(1).filter_map(|operand| operand.constant()?.to_value().ok());
    let numbers = constants.flat_map(|value| if let Value::List(items) = value { items } else { vec![value] });
    numbers
        .filter_map(|value| if let Value::Integer(block) = value { block.to_u64()?.try_into().ok() } else { None })
        .collect()
}
