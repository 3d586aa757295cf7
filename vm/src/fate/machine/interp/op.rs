//! Register code. At each of its instructions the height of the stack is known, so the stack's items are registers.

use std::sync::OnceLock;

use super::translate::translate;
use crate::fate::{
    contract::{Function, Program},
    value::Value,
};

/// The slots from a frame's base that register code can name.
pub(crate) const WINDOW: usize = 256;

/// One instruction, or a test and its jump. It either does all that they do, or nothing.
#[derive(Clone, Copy)]
pub(crate) struct Op {
    pub(super) kind: Kind,
    /// The registers of its result and its operands.
    pub(super) to: u8,
    pub(super) a: u8,
    pub(super) b: u8,
    /// The register above the stack's top, before it.
    pub(super) top: u8,
    /// Its gas apart from cells, the items that it pops, and the cells that it then makes.
    pub(super) gas: u8,
    pub(super) pops: u8,
    pub(super) cells: u8,
    /// An operand that needs no heap.
    pub(super) constant: Value<'static>,
    /// A block, a function, a count, or a comparison's relation with a block above it, as its kind says.
    pub(super) extra: u32,
    /// The index of its first instruction.
    pub(super) pc: u32,
}

/// A name that ends in `K` takes [`Op::constant`] in place of its last register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Leaves the instruction to its definition.
    Step,
    /// Puts immediate number `extra` of its instruction in a register above the stack, for the next op. It is free.
    Load,
    /// Goes on with block `extra`, which follows. It is free.
    Continue,
    Move,
    MoveK,
    Add,
    AddK,
    Sub,
    SubK,
    Mul,
    MulK,
    Div,
    DivK,
    Mod,
    ModK,
    /// Adds the constant, for no cells.
    Increment,
    Compare,
    CompareK,
    And,
    Or,
    Not,
    Jump,
    JumpIf,
    JumpCompare,
    JumpCompareK,
    JumpIfNil,
    Switch,
    Call,
    CallValue,
    TailCall,
    TailCallValue,
    Return,
    Tuple,
    Element,
    SetElement,
    IsNil,
    Head,
    Tail,
    Cons,
    Variant,
    VariantTest,
    VariantElement,
}

/// The register code that starts at one block, made on first use. Compilers reach a block at one height of the stack,
/// or at two if it only fails; at any further ones it is stepped.
#[derive(Default)]
pub(crate) struct Translations([OnceLock<(Start, Box<[Op]>)>; 2]);

/// What a translation assumes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Start {
    pub(super) top: u8,
    pub(super) is_lima: bool,
}

impl Translations {
    /// Code that is reached in one way takes about a third of this.
    pub(crate) const BYTES_PER_INSTRUCTION: usize = 4 * size_of::<Op>();
}

/// The register code from the start of `block`, which must exist.
#[inline(always)]
pub(super) fn ops_at<'a>(
    program: &Program<'a>,
    function: &'a Function<'a>,
    block: usize,
    start: Start,
) -> Option<&'a [Op]> {
    match function.blocks[block].translations.0[0].get() {
        Some((known, ops)) if *known == start => Some(ops),
        _ => find_or_translate(program, function, block, start),
    }
}

#[cold]
#[inline(never)]
fn find_or_translate<'a>(
    program: &Program<'a>,
    function: &'a Function<'a>,
    block: usize,
    start: Start,
) -> Option<&'a [Op]> {
    function.blocks[block].translations.0.iter().find_map(|version| {
        let (known, ops) = version.get_or_init(|| (start, translate(program, function, block, start)));
        (*known == start).then_some(&**ops)
    })
}
