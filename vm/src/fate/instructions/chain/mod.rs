//! The instructions that read or change the chain.

use super::Done;
use crate::fate::{contract::Instruction, halt::Halt, machine::Machine};

pub(super) fn execute<'a>(_: &mut Machine<'a>, _: Instruction<'a>) -> Done<'a> {
    Err(Halt::Unspecified("instructions that reach the chain are not supported"))
}
