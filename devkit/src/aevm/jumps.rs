//! The conditional jumps of code that this compiler has made for the AEVM.

use aevm_abi::opcode;
use aevm_frontend::Failure;

use crate::Code;

/// As [`machine::jumps`](crate::machine::jumps). The target of each is pushed just before it.
pub(crate) fn jumps(code: &Code) -> Vec<(usize, Vec<usize>)> {
    let Some(map) = code.origin.as_ref().and_then(|origin| origin.source_map()) else { return Vec::new() };
    let (bytecode, mut pushed) = (&code.container.bytecode[..map.code_length()], None);
    // The compiler's own checks, such as that a map has a key, are no branches of the source.
    let only_fails = |start: usize| {
        let offsets = opcode::instructions(bytecode.get(start..).unwrap_or_default()).map(|it| start + it.pc);
        let is_straight = |&pc: &usize| pc == start || ![opcode::JUMPDEST, opcode::JUMPI].contains(&bytecode[pc]);
        offsets.take_while(is_straight).filter_map(|pc| map.failure(pc)).any(|failure| failure != Failure::Exit)
    };
    let ways = |instruction: opcode::Instruction<'_>| {
        let own = usize::try_from(instruction.immediate()).ok().filter(|_| !instruction.data.is_empty());
        let target = std::mem::replace(&mut pushed, own).filter(|_| bytecode[instruction.pc] == opcode::JUMPI);
        let ways = target.map(|target| vec![instruction.pc + 1, target]);
        (instruction.pc, ways.filter(|ways| !ways.iter().copied().any(only_fails)).unwrap_or_default())
    };
    opcode::instructions(bytecode).map(ways).collect()
}
