//! A contract's bytecode as a listing.

use std::fmt;

use aevm_abi::opcode;
use serde::Serialize;

use crate::Code;
use crate::text::printable;
use crate::trace::Place;

/// One contract, disassembled. It displays as assembly under headings for its functions and source lines.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Listing {
    /// The contract's name; empty without source.
    pub contract: String,
    /// The number of its VM.
    pub vm: u16,
    /// Each entrypoint with its type.
    pub entrypoints: Vec<Entrypoint>,
    /// Its instructions.
    pub instructions: Vec<Instruction>,
    /// How many bytes of strings and child contracts follow them.
    pub data_bytes: usize,
}

/// A function that calldata can name.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Entrypoint {
    /// `name : (arguments) => result`.
    pub signature: String,
    /// Its hash, in hexadecimal.
    pub fun_hash: String,
}

/// One instruction.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Instruction {
    /// Its offset.
    pub pc: usize,
    /// Its mnemonic, with the operand of a PUSH.
    pub text: String,
    /// The function that starts here.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// Where it was written.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<Place>,
    /// The function that it enters, the hash that it pushes, or the failure that it stands for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
}

impl Listing {
    /// Disassembles a contract. Without source, only the hashes that it pushes can be named.
    pub fn new(code: &Code) -> Self {
        let (bytecode, origin) = (&code.container.bytecode, code.origin.as_ref());
        let length = origin.map_or(bytecode.len(), |origin| origin.map.code_length());
        let function_at = |offset: usize| {
            let functions = origin?.map.functions();
            let index = functions.binary_search_by_key(&offset, |function| function.range.start).ok()?;
            Some(functions[index].name.clone())
        };
        let note = |instruction: &opcode::Instruction<'_>| {
            if let Some(function) = code.interface.functions().iter().find(|it| it.hash == instruction.data) {
                return Some(format!("hash of {}", printable(&function.name)));
            }
            let map = &origin?.map;
            if let Some(failure) = map.failure(instruction.pc) {
                return Some(format!("fails: {failure}"));
            }
            map.transfer(instruction.pc + 1 + instruction.data.len()).filter(|_| !instruction.data.is_empty())?;
            function_at(usize::try_from(instruction.immediate()).ok()?)
        };
        let describe = |instruction: opcode::Instruction<'_>| Instruction {
            pc: instruction.pc,
            text: instruction.to_string(),
            label: function_at(instruction.pc),
            source: origin.and_then(|origin| {
                origin.map.locations(instruction.pc).find_map(|location| Place::of(location, &origin.sources))
            }),
            note: note(&instruction),
        };
        let entrypoint = |function: &aevm_frontend::Signature| Entrypoint {
            signature: printable(&function.to_string()),
            fun_hash: hex::encode(function.hash),
        };
        Self {
            contract: code.name.clone(),
            vm: code.vm.number(),
            entrypoints: code.interface.functions().iter().map(entrypoint).collect(),
            instructions: opcode::instructions(&bytecode[..length]).map(describe).collect(),
            data_bytes: bytecode.len() - length,
        }
    }
}

impl fmt::Display for Listing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "; {} for VM {}", ["contract", &self.contract].join(" ").trim_end(), self.vm)?;
        for Entrypoint { signature, fun_hash } in &self.entrypoints {
            writeln!(f, ";   {}… {signature}", &fun_hash[..8])?;
        }
        let mut heading = None;
        for Instruction { pc, text, label, source, note } in &self.instructions {
            if let Some(label) = label {
                writeln!(f, "\n{label}:")?;
                heading = None;
            }
            if let Some(place) = source.as_ref().filter(|place| heading != Some((&place.file, place.line))) {
                writeln!(f, "  ; {place}  {}", place.text)?;
                heading = Some((&place.file, place.line));
            }
            match note {
                Some(note) => writeln!(f, "  {pc:#06x}  {text:<14} ; {note}")?,
                None => writeln!(f, "  {pc:#06x}  {text}")?,
            }
        }
        if self.data_bytes > 0 { writeln!(f, "\n; {} bytes of data follow", self.data_bytes) } else { Ok(()) }
    }
}
