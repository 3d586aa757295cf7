//! Jumps, local calls, and giving up.

use aevm_abi::fate::Opcode;

use super::Done;
use crate::fate::{
    contract::Instruction,
    halt::{Halt, Term},
    machine::Machine,
    value::Value,
};

pub(super) fn jump<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [target] = m.sources(i)?;
    m.jump(target)
}

pub(super) fn jump_if<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [condition, target] = m.sources(i)?;
    match condition.as_boolean() {
        Some(true) => m.jump(target),
        Some(false) => m.fall_through(),
        None => Err(m.abort_in_lima(Halt::not_of_type(condition, "boolean"))),
    }
}

pub(super) fn switch<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let targets = i.prepared.as_tuple().ok_or(Halt::Abort("the targets of a switch are not a list"))?;
    let value = m.read(i.operands[0])?;
    let variant = value.as_variant().ok_or_else(|| Halt::not_of_type(value, "variant"))?;
    let count = |count| [Term::Value(Value::count(count))];
    match i.opcode {
        _ if variant.constructors == targets.len() => m.jump(targets[variant.tag]),
        Opcode::SwitchVn => {
            Err(Halt::error("Type error in switch: tag {} is larger than switch op", count(variant.tag)))
        }
        _ => Err(Halt::error("Type error in switch: wrong size {}", count(variant.constructors))),
    }
}

pub(super) fn call<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [id] = m.sources(i)?;
    m.call(i.opcode, id)
}

pub(super) fn return_operand<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [result] = m.sources(i)?;
    m.push(result)?;
    m.return_top()
}

/// ABORT and EXIT.
pub(super) fn give_up<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [message] = m.sources(i)?;
    let text = message.as_string().ok_or_else(|| Halt::not_of_type(message, "string"))?;
    Err(if i.opcode == Opcode::Abort { Halt::Revert(message) } else { Halt::error("{}", [Term::Text(text)]) })
}
