//! Comparisons and booleans.

use std::cmp::Ordering;

use aevm_abi::fate::{Opcode, stream::Order};

use super::{Done, bad_arguments};
use crate::fate::{
    contract::Instruction,
    halt::Halt,
    machine::Machine,
    value::{Value, order},
    walk::Rate,
};

/// The orderings for which a comparison is true: a bit each for less, equal and greater.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Relation(pub u8);

impl Relation {
    pub(crate) fn of(opcode: Opcode) -> Self {
        Self(match opcode {
            Opcode::Lt => 0b001,
            Opcode::Eq => 0b010,
            Opcode::Elt => 0b011,
            Opcode::Gt => 0b100,
            Opcode::Egt => 0b110,
            _ => 0b101,
        })
    }

    #[inline(always)]
    /// Whether the comparison is true of two values in this order.
    pub fn holds_for(self, ordering: Ordering) -> bool {
        self.0 >> (ordering as i8 + 1) & 1 == 1
    }
}

pub(super) fn compare<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let a = m.read(i.operands[1])?;
    let a = m.store().scan(a, Rate::COMPARISON)?;
    let b = m.read(i.operands[2])?;
    let b = m.store().scan(b, Rate::COMPARISON)?;
    let ordering = match i.opcode {
        _ if !m.is_lima() => {
            order::compare(m.heap(), Order::New, a, b).ok_or(Halt::Abort("two values cannot be compared"))
        }
        Opcode::Eq | Opcode::Neq => Ok(order::total(m.heap(), a, b)),
        _ => order::compare(m.heap(), Order::Old, a, b).ok_or(super::maps::NO_OLD_ORDER),
    };
    m.write(i, Value::boolean(Relation::of(i.opcode).holds_for(ordering?)))
}

pub(super) fn and_or<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands = m.sources(i)?;
    let [Some(a), Some(b)] = operands.map(Value::as_boolean) else { return Err(bad_arguments(i, &operands)) };
    m.write(i, Value::boolean(if i.opcode == Opcode::And { a && b } else { a || b }))
}

pub(super) fn not<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [value] = m.sources(i)?;
    let truth = value.as_boolean().ok_or_else(|| m.abort_in_lima(Halt::not_of_type(value, "boolean")))?;
    m.write(i, Value::boolean(!truth))
}
