//! Choosing between the two machines, for each job that they do differently.

use aevm_abi::Container;
use aevm_chain::{Address, Chain, Env, Receipt, SignedTransaction, TransactionError};
use aevm_frontend::{Interface, Names};

use crate::disasm::Listing;
use crate::trace::Observer;
use crate::{Code, Error, Vm, aevm, fate};

/// The VM that a container was made for, which it does not name. Only the AEVM's list their functions.
///
/// # Errors
/// If it holds code for neither machine.
pub fn intended_vm(container: &Container) -> Result<Vm, Error> {
    Ok(match container.functions.is_empty() {
        true => Vm::Fate(fate::intended_vm(container)?),
        false => Vm::Aevm(aevm::intended_vm(container)),
    })
}

/// Disassembles a contract.
///
/// # Errors
/// If it is FATE code that does not decode.
pub fn disassemble(code: &Code) -> Result<Listing, Error> {
    match code.vm {
        Vm::Aevm(_) => Ok(aevm::disassemble(code)),
        Vm::Fate(_) => fate::disassemble(code),
    }
}

/// The offset of each instruction, with those at which it may go on if it is a conditional jump.
pub(crate) fn jumps(code: &Code) -> Vec<(usize, Vec<usize>)> {
    if code.vm.is_fate() { fate::jumps(code) } else { aevm::jumps(code) }
}

/// The state of the contract that has this code, as a Sophia literal.
///
/// # Errors
/// If the state is malformed, or larger than [`MAX_STATE_BYTES`](crate::limits::MAX_STATE_BYTES).
pub fn print_state(chain: &Chain, contract: &Address, code: &Code, names: &dyn Names) -> Result<String, Error> {
    match code.vm {
        Vm::Aevm(_) => aevm::print_state(chain, contract, code, names),
        Vm::Fate(_) => fate::print_state(chain, contract, code, names),
    }
}

/// Applies a transaction for a contract on `vm`. Neither machine calls the other, so only that one is watched.
pub(crate) fn apply_watched(
    chain: &mut Chain,
    env: &Env,
    transaction: &SignedTransaction,
    vm: Vm,
    observer: &mut Observer,
) -> Result<Receipt, TransactionError> {
    match vm {
        Vm::Aevm(_) => chain.apply_traced(env, transaction, observer),
        Vm::Fate(_) => chain.apply_with_tracers(env, transaction, None, Some(&mut fate::Follower::new(observer))),
    }
}

/// The text that a contract gave to `abort`, from its return value.
///
/// # Errors
/// If the value is no string.
pub fn revert_message(is_fate: bool, bytes: &[u8]) -> Result<Vec<u8>, Error> {
    if is_fate { fate::revert_message(bytes) } else { aevm::revert_message(bytes) }
}

/// For each function of an interface, whether the container has it.
pub(crate) fn has_functions(container: &Container, interface: &Interface) -> Result<Vec<bool>, Error> {
    match interface.is_fate() {
        true => fate::has_functions(container, interface.functions()),
        false => Ok(interface.functions().iter().map(|function| aevm::has_function(container, function)).collect()),
    }
}

/// The containers within a container, as far as they can be found without its source.
pub(crate) fn children(code: &Code) -> Result<Vec<Container>, Error> {
    if code.vm.is_fate() { fate::children(&code.container) } else { Ok(Vec::new()) }
}
