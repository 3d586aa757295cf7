//! AEVM bytecode as a listing.

use aevm_abi::opcode;

use crate::Code;
use crate::disasm::{Entrypoint, Instruction, Listing};
use crate::text::printable;

/// Without source, only the hashes that the code pushes can be named.
pub(crate) fn disassemble(code: &Code) -> Listing {
    let (bytecode, origin) = (&code.container.bytecode, code.origin.as_ref());
    let map = origin.and_then(|origin| origin.source_map());
    let length = map.map_or(bytecode.len(), |map| map.code_length());
    let function_at = |offset: usize| {
        let functions = map?.functions();
        let index = functions.binary_search_by_key(&offset, |function| function.range.start).ok()?;
        Some(functions[index].name.clone())
    };
    let note = |instruction: &opcode::Instruction<'_>| {
        if let Some(function) = code.interface.functions().iter().find(|it| it.hash == instruction.data) {
            return Some(format!("hash of {}", printable(&function.name)));
        }
        let map = map?;
        if let Some(failure) = map.failure(instruction.pc) {
            return Some(format!("fails: {failure}"));
        }
        map.transfer(instruction.pc + 1 + instruction.data.len()).filter(|_| !instruction.data.is_empty())?;
        function_at(usize::try_from(instruction.immediate()).ok()?)
    };
    let describe = |instruction: opcode::Instruction<'_>| Instruction {
        pc: instruction.pc,
        text: instruction.to_string(),
        block: None,
        label: function_at(instruction.pc),
        source: origin.and_then(|origin| origin.place(instruction.pc)),
        note: note(&instruction),
    };
    let entrypoint = |function: &aevm_frontend::Signature| Entrypoint {
        signature: printable(&function.to_string()),
        fun_hash: hex::encode(function.hash),
    };
    Listing {
        contract: code.name.clone(),
        vm: code.vm.number(),
        entrypoints: code.interface.functions().iter().map(entrypoint).collect(),
        instructions: opcode::instructions(&bytecode[..length]).map(describe).collect(),
        data_bytes: bytecode.len() - length,
    }
}
