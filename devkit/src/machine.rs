//! Choosing between the two machines, for each job that they do differently.

use aevm_abi::Container;
use aevm_chain::{Address, Chain};
use aevm_frontend::{Names, Options};

use crate::disasm::Listing;
use crate::{Code, Error, Vm, aevm};

/// The VM to run a container on, which it does not name.
pub(crate) fn intended_vm(container: &Container, options: &Options) -> Vm {
    options.target.unwrap_or_else(|| aevm::intended_vm(container)).into()
}

/// Disassembles a contract.
pub fn disassemble(code: &Code) -> Listing {
    match code.vm {
        Vm::Aevm(_) => aevm::disassemble(code),
    }
}

/// The state of the contract that has this code, as a Sophia literal.
///
/// # Errors
/// If the state is malformed, or larger than [`MAX_STATE_BYTES`](crate::limits::MAX_STATE_BYTES).
pub fn print_state(chain: &Chain, contract: &Address, code: &Code, names: &dyn Names) -> Result<String, Error> {
    match code.vm {
        Vm::Aevm(_) => aevm::print_state(chain, contract, code, names),
    }
}
