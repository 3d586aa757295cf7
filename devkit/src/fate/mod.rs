//! All that the tools know of FATE: its code, its store and its steps.

mod code;
mod disasm;
mod jumps;
mod state;
mod trace;

pub(crate) use self::code::{children, has_functions, intended_vm};
pub(crate) use self::disasm::disassemble;
pub(crate) use self::jumps::jumps;
pub(crate) use self::state::print_state;
pub use self::state::read_registers;
pub(crate) use self::trace::{Follower, ending};
use crate::Error;

/// The text that a contract gave to `abort`.
pub(crate) fn revert_message(bytes: &[u8]) -> Result<Vec<u8>, Error> {
    match aevm_abi::fate::Value::decode(bytes) {
        Ok(aevm_abi::fate::Value::String(message)) => Ok(message),
        _ => Err(Error::not_a_revert()),
    }
}
