//! Bytecode, with the blocks that the engines divide it into.

use std::{
    fmt,
    sync::{OnceLock, atomic::AtomicU64},
};

use aevm_abi::{Hash, VmVersion, blake2b, opcode as op};

use crate::aevm::{
    interp::{Block, is_inline},
    word::Word,
};

/// The most instructions from one leader to the next.
pub(crate) const MAX_RUN: usize = 48;

const NO_BLOCK: u32 = u32::MAX - 1;

/// A contract's bytecode as one VM version reads it.
pub struct Code {
    /// The gas that it has used while a compiled tier thought it cold. Only that tier counts it.
    pub cold_gas: AtomicU64,
    bytes: Box<[u8]>,
    vm: VmVersion,
    hash: Hash,
    /// For each offset and the end of the code: twice the number of the block that starts there, plus one at a
    /// JUMPDEST; or `NO_BLOCK`.
    block_at: Box<[u32]>,
    leaders: Box<[Leader]>,
}

/// The start of a block. It is decoded when it first runs, so a call pays only for the code that it reaches.
struct Leader {
    pc: usize,
    decoded: OnceLock<Block>,
}

impl Code {
    pub(crate) fn new(bytes: &[u8], vm: VmVersion) -> Self {
        let mut block_at = vec![NO_BLOCK; bytes.len() + 1];
        let mut leaders = Vec::new();
        let mut lead = |pc: usize| {
            block_at[pc] = 2 * leaders.len() as u32 + u32::from(bytes.get(pc) == Some(&op::JUMPDEST));
            leaders.push(Leader { pc, decoded: OnceLock::new() });
        };
        let mut run = MAX_RUN;
        for op::Instruction { pc, byte, .. } in op::instructions(bytes) {
            if run == MAX_RUN || byte == op::JUMPDEST {
                lead(pc);
                run = 0;
            }
            run = if is_inline(byte) { run + 1 } else { MAX_RUN };
        }
        lead(bytes.len());
        Self {
            cold_gas: AtomicU64::new(0),
            bytes: bytes.into(),
            vm,
            hash: blake2b(&[bytes]),
            block_at: block_at.into(),
            leaders: leaders.into(),
        }
    }

    /// The raw bytes.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The version that runs it.
    #[inline]
    pub fn vm(&self) -> VmVersion {
        self.vm
    }

    /// BLAKE2b-256 of the bytes.
    pub fn hash(&self) -> &Hash {
        &self.hash
    }

    /// About the memory that it takes once all its blocks are decoded.
    pub fn size_in_bytes(&self) -> usize {
        const DECODED_BLOCK: usize = 256;
        size_of::<Self>() + 5 * self.bytes.len() + (size_of::<Leader>() + DECODED_BLOCK) * self.leaders.len()
    }

    /// The number of blocks.
    pub fn block_count(&self) -> usize {
        self.leaders.len()
    }

    /// The number of the block that starts at `pc`. Offset 0, the end, every JUMPDEST and whatever follows a jump or
    /// a host instruction start one.
    #[inline]
    pub fn block_at(&self, pc: usize) -> Option<usize> {
        self.block_at.get(pc).filter(|&&entry| entry != NO_BLOCK).map(|&entry| entry as usize / 2)
    }

    /// The offset at which a block starts.
    #[inline]
    pub fn block_start(&self, block: usize) -> usize {
        self.leaders[block].pc
    }

    /// The block that a jump to `target` reaches, if that is valid.
    #[inline]
    pub fn jump_target(&self, target: Word) -> Option<usize> {
        let pc = (target.0 as u64).rotate_right(1) as usize;
        self.block_at.get(pc).filter(|&&entry| entry % 2 == 1).map(|&entry| entry as usize / 2)
    }

    /// The decoded form of `block`, if it has run before.
    #[inline(always)]
    pub(crate) fn already_decoded(&self, block: usize) -> Option<&Block> {
        self.leaders.get(block)?.decoded.get()
    }

    #[inline]
    pub(crate) fn decoded(&self, block: usize) -> &Block {
        self.leaders[block].decoded.get_or_init(|| Block::decode(self, block))
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes for {}", self.bytes.len(), self.vm)
    }
}
