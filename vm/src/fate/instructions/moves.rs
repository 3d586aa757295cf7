//! Moving values between the stack and variables.

use super::Done;
use crate::fate::{
    contract::Instruction,
    halt::Halt,
    machine::Machine,
    value::{
        Value,
        integer::{Arithmetic, Int},
    },
};

pub(super) fn push<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [value] = m.sources(i)?;
    m.push(value)
}

pub(super) fn pop<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let value = m.pop()?;
    m.write(i, value)
}

pub(super) fn store<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [value] = m.sources(i)?;
    m.write(i, value)
}

/// It adds two items for one cell.
pub(super) fn dup<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let depth = i.operands.first().map_or(Ok(Value::ZERO), |&depth| m.read(depth))?;
    let item = depth.as_index().and_then(|depth| m.item(depth));
    let item = item.filter(|item| !(item.is(Value::VOID) && depth.is(Value::ZERO)) || m.is_lima());
    m.duplicate_top(item.ok_or(Halt::Abort("DUP names no item of the stack"))?);
    m.meter().cells(1)
}

/// INC, DEC, and their forms for the stack.
pub(super) fn increment<'a>(m: &mut Machine<'a>, i: Instruction<'a>, operation: Arithmetic) -> Done<'a> {
    let i = i.or_on_stack();
    let [value] = m.sources(i)?;
    let integer = value.as_integer().ok_or_else(|| m.abort_in_lima(Halt::not_of_type(value, "integer")))?;
    m.write(i, super::integers::compute(m.heap(), operation, integer, Int::ONE)?)
}

pub(super) fn gas<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let left = m.meter().left();
    m.write(i, left)
}
