//! Where a compiled tier plugs in. It changes together with `aevm-jit`, and is not for other crates.

pub use super::{
    contract::{Block, Function, Instruction, Operand, Program, StackEffect},
    instructions::{Relation, on_plain_map, tuple_cells},
    machine::{
        BAND, Ended, INSTRUCTION_HEAT, Kind, Machine, Notes, Op, Profile, Start, WINDOW, Watch, can_start, cell_price,
        ops_at,
    },
    value::{Heap, MAX_SHORT_WORDS, Value, integer::Arithmetic, layout, order::compare_leaves},
};
