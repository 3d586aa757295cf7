//! A contract's bytecode as a listing.

use std::fmt;

use serde::Serialize;

use crate::code::Place;
use crate::text::abridged;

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
    /// Its hash, or on FATE its id, in hexadecimal.
    pub fun_hash: String,
}

/// One instruction.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Instruction {
    /// Its offset. On FATE, its number, counted through all functions.
    pub pc: usize,
    /// Its mnemonic, with its operands.
    pub text: String,
    /// The function that starts here.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// On FATE, the block of that function that starts here, as jumps name it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block: Option<usize>,
    /// Where it was written.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<Place>,
    /// The function that it enters, the hash that it pushes, or the failure that it stands for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
}

impl fmt::Display for Listing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "; {} for VM {}", ["contract", &self.contract].join(" ").trim_end(), self.vm)?;
        for Entrypoint { signature, fun_hash } in &self.entrypoints {
            writeln!(f, ";   {}… {signature}", &fun_hash[..8])?;
        }
        let mut heading = None;
        for Instruction { pc, text, label, block, source, note } in &self.instructions {
            if let Some(label) = label {
                writeln!(f, "\n{label}:")?;
                heading = None;
            }
            block.iter().try_for_each(|block| writeln!(f, " block {block}:"))?;
            // A child contract is one operand.
            let text = abridged(text);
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
