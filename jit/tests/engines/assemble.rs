//! A tiny assembler: mnemonics, decimal numbers to push, `name:` for a JUMPDEST and `@name` to push its offset.

use std::collections::HashMap;

use aevm_abi::{U256, opcode as op};

pub(crate) fn assemble(source: &str) -> Vec<u8> {
    let (mut code, mut labels, mut uses) = (Vec::new(), HashMap::new(), Vec::new());
    for token in source.split_whitespace() {
        if let Some(label) = token.strip_suffix(':') {
            labels.insert(label, code.len() as u16);
            code.push(op::JUMPDEST);
        } else if let Some(label) = token.strip_prefix('@') {
            uses.push((code.len() + 1, label));
            code.extend([op::PUSH1 + 1, 0, 0]);
        } else if let Ok(number) = token.parse::<U256>() {
            let length = (32 - number.leading_zeros() as usize / 8).max(1);
            code.push(op::PUSH1 + length as u8 - 1);
            code.extend(&number.to_be_bytes()[32 - length..]);
        } else {
            code.push((0..=255).find(|&byte| op::name(byte) == token).unwrap_or_else(|| panic!("no opcode {token}")));
        }
    }
    for (at, label) in uses {
        code[at..at + 2].copy_from_slice(&labels[label].to_be_bytes());
    }
    code
}

/// A program that applies `body` to `start`, `rounds` times, and returns the result. The counter is the second item.
pub(crate) fn repeat(rounds: u64, start: &str, body: &str) -> Vec<u8> {
    assemble(&format!("{rounds} {start} loop: {body} SWAP1 1 SWAP1 SUB SWAP1 DUP2 @loop JUMPI 0 RETURN"))
}
