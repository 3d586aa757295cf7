//! The decoded form of a block: register code over a window of the stack.
//!
//! PUSH, DUP, SWAP and POP vanish in decoding. What is left names its operands by slot, and the stack is put in order
//! by a few moves at the end.

use aevm_abi::U256;

/// A position in the window, whose slot 0 is the deepest item that the block needs. Temporaries count down from 255.
pub(super) type Slot = u8;

pub(crate) struct Block {
    /// The base prices of its instructions.
    pub(super) gas: u32,
    /// The stack items that it needs, the most that it holds at once, and those that it leaves.
    pub(super) needs: u8,
    pub(super) peak: u8,
    pub(super) leaves: u8,
    /// Where the last op goes if its condition holds, and if not. Both are block numbers.
    pub(super) next: [u32; 2],
    /// The last one leaves the block.
    pub(super) ops: Box<[Op]>,
    pub(super) cold: Box<Cold>,
}

/// What only the slow paths read.
pub(super) struct Cold {
    /// One for each op.
    pub(super) origins: Vec<Origin>,
    pub(super) constants: Vec<U256>,
}

/// The instruction that an op stands for.
#[derive(Clone, Copy, Default)]
pub(super) struct Origin {
    pub(super) pc: u32,
    pub(super) byte: u8,
    /// The base prices of the block's instructions up to and including it.
    pub(super) gas: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Op {
    pub(super) kind: Kind,
    pub(super) to: Slot,
    pub(super) a: Slot,
    pub(super) b: Slot,
    /// A word that stands in for `b`, or what the kind says.
    pub(super) imm: i32,
}

/// `a` is the operand that was on top. The kinds that end in `Imm` take `imm` in place of `b`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Move,
    /// A move from `a` to `to`, then one from `b` to slot `imm`.
    MoveTwo,
    Small,
    /// The constant number `imm`.
    Constant,
    Add,
    AddImm,
    Sub,
    SubImm,
    Mul,
    MulImm,
    Div,
    DivImm,
    SDiv,
    SDivImm,
    Mod,
    ModImm,
    Slt,
    SltImm,
    Sgt,
    SgtImm,
    Eq,
    EqImm,
    Shl,
    Shr,
    /// The two-operand instruction whose byte is `imm`.
    Binary,
    Not,
    Load,
    /// Stores `b` at address `a`.
    Store,
    Size,
    /// GAS, or the instruction without operands whose byte is `imm`.
    Environment,
    Goto,
    IfEq,
    IfEqImm,
    IfSlt,
    IfSltImm,
    IfSgtImm,
    /// A jump to the offset in `a`, made by block number `imm`.
    Jump,
    /// The instruction at offset `imm` needs [`Frame::step`](crate::aevm::frame::Frame::step).
    Step,
}
