//! Register code. At each of its instructions the height of the stack is known, so the stack's items are registers.

#![allow(missing_docs, reason = "only `aevm-jit` sees these")]

use std::sync::OnceLock;

use aevm_abi::fate::Opcode;

use super::translate::translate;
use crate::fate::{
    contract::{Function, Program},
    instructions::Relation,
    value::Value,
};

/// The slots from a frame's base that register code can name.
pub const WINDOW: usize = 256;

/// One instruction, or a test and its jump. It either does all that they do, or nothing.
#[derive(Clone, Copy)]
pub struct Op {
    pub kind: Kind,
    /// The registers of its result and its operands.
    pub to: u8,
    pub a: u8,
    pub b: u8,
    /// The register above the stack's top, before it.
    pub top: u8,
    /// Its gas apart from cells, the items that it pops, and the cells that it then makes.
    pub gas: u8,
    pub pops: u8,
    pub cells: u8,
    /// An operand that needs no heap.
    pub constant: Value<'static>,
    /// A block, a function, a count, or a comparison's relation with a block above it, as its kind says.
    pub extra: u32,
    /// The index of its first instruction.
    pub pc: u32,
}

/// The bits of [`Op::extra`] that hold a relation.
pub(super) const RELATION_BITS: u32 = 3;

impl Op {
    #[inline(always)]
    pub fn relation(&self) -> Relation {
        Relation(self.extra as u8 & ((1 << RELATION_BITS) - 1))
    }

    /// Where a comparison with a jump goes.
    #[inline(always)]
    pub fn compare_target(&self) -> u32 {
        self.extra >> RELATION_BITS
    }

    /// For an op on a map, its opcode, and the registers of the map, the key and the value. Those that it lacks repeat
    /// the map's.
    #[inline(always)]
    pub fn map_operands(&self) -> (Opcode, [u8; 3]) {
        (Opcode::from_byte((self.extra >> 8) as u8).unwrap_or(Opcode::MapSize), [self.a, self.b, self.extra as u8])
    }

    /// Its cells as they are charged, one lot after the other. Near a change of price the difference shows.
    pub fn charges(&self, function: &Function<'_>) -> [u8; 2] {
        let push = self.cells.min((usize::from(self.to) >= function.slots.len()).into());
        if matches!(self.kind, Kind::Cons | Kind::Map | Kind::MoveK) {
            [push, self.cells - push]
        } else {
            [self.cells - push, push]
        }
    }
}

/// A name that ends in `K` takes [`Op::constant`] in place of its last register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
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
    /// An instruction on a map in memory. Its opcode and its third register are in `extra`.
    Map,
}

/// The register code that starts at one block, made on first use. Compilers reach a block at one height of the stack,
/// or at two if it only fails; at any further ones it is stepped.
#[derive(Default)]
pub(crate) struct Translations([OnceLock<(Start, Box<[Op]>)>; 2]);

/// What a translation assumes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Start {
    pub top: u8,
    pub is_lima: bool,
}

impl Translations {
    /// Code that is reached in one way takes about a third of this.
    pub(crate) const BYTES_PER_INSTRUCTION: usize = 4 * size_of::<Op>();
}

/// The register code from the start of `block`, which must exist.
#[inline(always)]
pub fn ops_at<'a>(program: &Program<'a>, function: &'a Function<'a>, block: usize, start: Start) -> Option<&'a [Op]> {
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
