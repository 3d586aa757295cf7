//! FATE code as a listing.

use std::collections::BTreeMap;

use aevm_abi::fate::{self, FunctionId, Opcode, Operand, Value};

use super::code::{Symbol, decode, symbols};
use crate::code::Origin;
use crate::disasm::{Entrypoint, Instruction, Listing};
use crate::text::printable;
use crate::{Code, Error};

pub(crate) fn disassemble(code: &Code) -> Result<Listing, Error> {
    let decoded = decode(&code.container.bytecode)?;
    let (mut symbols, origin) = (symbols(&decoded), code.origin.as_deref());
    // Our compiler leaves out the symbols of private functions, but its source map has their names.
    // An entrypoint's symbol says more than the name that the compiler made up for its wrapper.
    let functions = origin.and_then(Origin::source_map).into_iter().flat_map(|map| map.functions());
    for written in functions.filter(|written| !written.name.starts_with("$entry.")) {
        let own = symbols.values_mut().find(|symbol| symbol.start == written.range.start);
        own.into_iter().for_each(|symbol| symbol.name.clone_from(&written.name));
    }
    let mut instructions: Vec<Instruction> = Vec::new();
    for (function, symbol) in decoded.functions.values().zip(symbols.values()) {
        for (number, block) in function.blocks().enumerate() {
            for (index, instruction) in block.iter().enumerate() {
                let pc = instructions.len();
                instructions.push(Instruction {
                    pc,
                    text: instruction.to_string(),
                    label: (pc == symbol.start).then(|| symbol.name.clone()),
                    block: (index == 0).then_some(number),
                    source: origin.and_then(|origin| origin.place(pc)),
                    note: callee(instruction, &symbols),
                });
            }
        }
    }
    let entrypoint = |function: &aevm_frontend::Signature| Entrypoint {
        signature: printable(&function.to_string()),
        fun_hash: function.fate_id().to_string(),
    };
    let entrypoints = code.interface.functions().iter().map(entrypoint).collect();
    Ok(Listing { contract: code.name.clone(), vm: code.vm.number(), entrypoints, instructions, data_bytes: 0 })
}

/// The name of the function that an instruction enters.
fn callee(instruction: &fate::Instruction, symbols: &BTreeMap<FunctionId, Symbol>) -> Option<String> {
    let (Opcode::Call | Opcode::CallT, [Operand::Immediate(id)]) = (instruction.opcode, &instruction.operands[..])
    else {
        return None;
    };
    let Value::String(id) = id.to_value().ok()? else { return None };
    Some(symbols.get(&FunctionId(id.try_into().ok()?))?.name.clone())
}
