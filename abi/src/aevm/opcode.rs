//! The instruction set: bytes, names, stack effects and base gas, in the one table that every engine reads.

use std::fmt;

use crate::{U256, VmVersion};

/// What is known of an instruction before it runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// The mnemonic; for PUSH, DUP and SWAP, without the number.
    pub family: &'static str,
    /// Stack items that must be present.
    pub pops: u8,
    /// Stack items left in their place.
    pub pushes: u8,
    /// The part of the price that no operand changes. CALL prices itself, so it has 0 here.
    pub gas: u16,
    since: VmVersion,
}

macro_rules! opcodes {
    ($($name:ident = $byte:literal, $pops:literal -> $pushes:literal, gas $gas:literal, since $since:ident;)*) => {
        $(#[doc = concat!("The byte of ", stringify!($name), ".")] pub const $name: u8 = $byte;)*

        const fn describe(byte: u8) -> Option<Info> {
            let (family, pops, pushes, gas, since) = match byte {
                $($byte => (stringify!($name), $pops, $pushes, $gas, VmVersion::$since),)*
                PUSH1..=PUSH32 => ("PUSH", 0, 1, 3, VmVersion::Vm1),
                DUP1..=DUP16 => ("DUP", byte - DUP1 + 1, byte - DUP1 + 2, 3, VmVersion::Vm1),
                SWAP1..=SWAP16 => ("SWAP", byte - SWAP1 + 2, byte - SWAP1 + 2, 3, VmVersion::Vm1),
                _ => return None,
            };
            Some(Info { family, pops, pushes, gas, since })
        }
    };
}

opcodes! {
    STOP = 0x00, 0 -> 0, gas 0, since Vm1;
    ADD = 0x01, 2 -> 1, gas 3, since Vm1;
    MUL = 0x02, 2 -> 1, gas 5, since Vm1;
    SUB = 0x03, 2 -> 1, gas 3, since Vm1;
    DIV = 0x04, 2 -> 1, gas 5, since Vm1;
    SDIV = 0x05, 2 -> 1, gas 5, since Vm1;
    MOD = 0x06, 2 -> 1, gas 5, since Vm1;
    SMOD = 0x07, 2 -> 1, gas 5, since Vm1;
    ADDMOD = 0x08, 3 -> 1, gas 8, since Vm1;
    MULMOD = 0x09, 3 -> 1, gas 8, since Vm1;
    EXP = 0x0a, 2 -> 1, gas 10, since Vm1;
    SIGNEXTEND = 0x0b, 2 -> 1, gas 5, since Vm1;
    LT = 0x10, 2 -> 1, gas 3, since Vm1;
    GT = 0x11, 2 -> 1, gas 3, since Vm1;
    SLT = 0x12, 2 -> 1, gas 3, since Vm1;
    SGT = 0x13, 2 -> 1, gas 3, since Vm1;
    EQ = 0x14, 2 -> 1, gas 3, since Vm1;
    ISZERO = 0x15, 1 -> 1, gas 3, since Vm1;
    AND = 0x16, 2 -> 1, gas 3, since Vm1;
    OR = 0x17, 2 -> 1, gas 3, since Vm1;
    XOR = 0x18, 2 -> 1, gas 3, since Vm1;
    NOT = 0x19, 1 -> 1, gas 3, since Vm1;
    BYTE = 0x1a, 2 -> 1, gas 3, since Vm1;
    SHL = 0x1b, 2 -> 1, gas 3, since Vm3;
    SHR = 0x1c, 2 -> 1, gas 3, since Vm3;
    SAR = 0x1d, 2 -> 1, gas 3, since Vm3;
    SHA3 = 0x20, 2 -> 1, gas 30, since Vm1;
    CREATOR = 0x2f, 0 -> 1, gas 2, since Vm4;
    ADDRESS = 0x30, 0 -> 1, gas 2, since Vm1;
    BALANCE = 0x31, 1 -> 1, gas 400, since Vm1;
    ORIGIN = 0x32, 0 -> 1, gas 2, since Vm1;
    CALLER = 0x33, 0 -> 1, gas 2, since Vm1;
    CALLVALUE = 0x34, 0 -> 1, gas 2, since Vm1;
    CODESIZE = 0x38, 0 -> 1, gas 2, since Vm1;
    CODECOPY = 0x39, 3 -> 0, gas 3, since Vm1;
    GASPRICE = 0x3a, 0 -> 1, gas 2, since Vm1;
    EXTCODESIZE = 0x3b, 1 -> 1, gas 700, since Vm1;
    EXTCODECOPY = 0x3c, 4 -> 0, gas 700, since Vm1;
    BLOCKHASH = 0x40, 1 -> 1, gas 20, since Vm1;
    COINBASE = 0x41, 0 -> 1, gas 2, since Vm1;
    TIMESTAMP = 0x42, 0 -> 1, gas 2, since Vm1;
    NUMBER = 0x43, 0 -> 1, gas 2, since Vm1;
    DIFFICULTY = 0x44, 0 -> 1, gas 2, since Vm1;
    GASLIMIT = 0x45, 0 -> 1, gas 2, since Vm1;
    POP = 0x50, 1 -> 0, gas 2, since Vm1;
    MLOAD = 0x51, 1 -> 1, gas 3, since Vm1;
    MSTORE = 0x52, 2 -> 0, gas 3, since Vm1;
    MSTORE8 = 0x53, 2 -> 0, gas 3, since Vm1;
    JUMP = 0x56, 1 -> 0, gas 8, since Vm1;
    JUMPI = 0x57, 2 -> 0, gas 10, since Vm1;
    PC = 0x58, 0 -> 1, gas 2, since Vm1;
    MSIZE = 0x59, 0 -> 1, gas 2, since Vm1;
    GAS = 0x5a, 0 -> 1, gas 2, since Vm1;
    JUMPDEST = 0x5b, 0 -> 0, gas 1, since Vm1;
    LOG0 = 0xa0, 2 -> 0, gas 375, since Vm1;
    LOG1 = 0xa1, 3 -> 0, gas 750, since Vm1;
    LOG2 = 0xa2, 4 -> 0, gas 1125, since Vm1;
    LOG3 = 0xa3, 5 -> 0, gas 1500, since Vm1;
    LOG4 = 0xa4, 6 -> 0, gas 1875, since Vm1;
    CALL = 0xf1, 7 -> 1, gas 0, since Vm1;
    RETURN = 0xf3, 2 -> 0, gas 0, since Vm1;
    REVERT = 0xfd, 2 -> 0, gas 0, since Vm1;
}

/// The byte of PUSH1; PUSHn is `PUSH1 + n - 1`.
pub const PUSH1: u8 = 0x60;
/// The byte of PUSH32.
pub const PUSH32: u8 = 0x7f;
/// The byte of DUP1; DUPn is `DUP1 + n - 1`.
pub const DUP1: u8 = 0x80;
/// The byte of DUP16.
pub const DUP16: u8 = 0x8f;
/// The byte of SWAP1; SWAPn is `SWAP1 + n - 1`.
pub const SWAP1: u8 = 0x90;
/// The byte of SWAP16.
pub const SWAP16: u8 = 0x9f;

static TABLE: [Option<Info>; 256] = {
    let mut table = [None; 256];
    let mut byte = 0;
    while byte < 256 {
        table[byte] = describe(byte as u8);
        byte += 1;
    }
    table
};

/// The instruction that `byte` is in this VM, or `None` if it is illegal there.
#[inline]
pub fn info(byte: u8, vm: VmVersion) -> Option<&'static Info> {
    TABLE[usize::from(byte)].as_ref().filter(|info| vm >= info.since)
}

/// The mnemonic of `byte`, such as `SWAP2`; `ILLEGAL_FE` for a byte that no VM knows.
pub fn name(byte: u8) -> String {
    let Some(info) = TABLE[usize::from(byte)] else { return format!("ILLEGAL_{byte:02X}") };
    let first = match byte {
        PUSH1..=PUSH32 => PUSH1,
        DUP1..=DUP16 => DUP1,
        SWAP1..=SWAP16 => SWAP1,
        _ => return info.family.to_owned(),
    };
    format!("{}{}", info.family, byte - first + 1)
}

/// How many bytes of data follow `byte` in the code.
pub const fn data_len(byte: u8) -> usize {
    if matches!(byte, PUSH1..=PUSH32) { (byte - PUSH1) as usize + 1 } else { 0 }
}

/// One instruction in a piece of code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction<'a> {
    /// Its offset.
    pub pc: usize,
    /// Its opcode, which may be illegal.
    pub byte: u8,
    /// The data of a PUSH, as far as the code holds it.
    pub data: &'a [u8],
}

impl<'a> Instruction<'a> {
    /// The instruction that starts at `pc`, or `None` past the end.
    #[inline]
    pub fn at(code: &'a [u8], pc: usize) -> Option<Self> {
        let byte = *code.get(pc)?;
        let end = code.len().min(pc + 1 + data_len(byte));
        Some(Self { pc, byte, data: &code[pc + 1..end] })
    }

    /// The offset of the instruction that follows.
    pub const fn next_pc(&self) -> usize {
        self.pc + 1 + data_len(self.byte)
    }

    /// The word that a PUSH pushes. Data cut off by the end of the code is filled with zeros on the right.
    #[inline]
    pub fn immediate(&self) -> U256 {
        let mut word = [0; 32];
        word[32 - data_len(self.byte)..][..self.data.len()].copy_from_slice(self.data);
        U256::from_be_bytes(word)
    }
}

impl fmt::Display for Instruction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&name(self.byte))?;
        if data_len(self.byte) > 0 { write!(f, " {:#x}", self.immediate()) } else { Ok(()) }
    }
}

/// The instructions of `code`, by the same scan that defines the valid jump targets.
pub fn instructions(code: &[u8]) -> impl Iterator<Item = Instruction<'_>> {
    std::iter::successors(Instruction::at(code, 0), move |last| Instruction::at(code, last.next_pc()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn legality_follows_the_version() {
        assert!(info(SHL, VmVersion::Vm1).is_none() && info(SHL, VmVersion::Vm3).is_some());
        assert!(info(CREATOR, VmVersion::Vm3).is_none() && info(CREATOR, VmVersion::Vm4).is_some());
        assert!(info(0x54, VmVersion::Vm6).is_none());
    }

    #[test]
    fn the_scan_steps_over_data_and_pads_a_cut_push() {
        let listing: Vec<String> = instructions(&[0x60, 0x5b, 0x91, 0xfe, 0x61, 0x01]).map(|i| i.to_string()).collect();
        assert_eq!(listing, ["PUSH1 0x5b", "SWAP2", "ILLEGAL_FE", "PUSH2 0x100"]);
    }
}
