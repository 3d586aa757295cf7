//! One running contract, with the stack of its Sophia functions.

use std::sync::Arc;

use aevm_abi::{Address, Hash, Primop, U256, opcode};
use aevm_frontend::Transfer;
use aevm_vm::{Call, Step};

use super::Failure;
use crate::codec::called_hash;
use crate::program::{Origin, types_only};
use crate::text::printable;
use crate::{Code, Error, LocalChain};

pub(super) struct Frame {
    /// `None` if not even the called function's types can be read.
    pub(super) code: Option<Arc<Code>>,
    /// Whether the code's source map is for the very bytecode that runs.
    is_mapped: bool,
    /// The entrypoint.
    pub(super) function: String,
    /// The offset of each jump into a function that has not returned, outermost first.
    pub(super) call_sites: Vec<usize>,
    /// The offset of the latest instruction.
    pub(super) pc: Option<usize>,
    pub(super) divides_by_zero: bool,
    pub(super) fault: Option<&'static str>,
    /// Of the contract that the latest instruction called.
    pub(super) callee_failure: Option<Failure>,
    /// What the latest instruction does to the stack of functions, if it does not fail.
    transfer: Option<Transfer>,
}

impl Frame {
    /// If the sources cannot be read, `fault` is told why.
    pub(super) fn new(local: &LocalChain, call: &Call<'_>, fault: &mut Option<Error>) -> Self {
        let bytecode = call.contract.bytecode();
        let info = called_hash(call.data).and_then(|hash| call.contract.function_info(hash));
        let has_function = |code: &Code| info.is_none_or(|info| code.container.functions.contains(info));
        let from_types =
            || Code::without_source(types_only(vec![info?.clone()]), call.contract.vm()).ok().map(Arc::new);
        let found = local.catalog.find(&local.chain, &call.address, bytecode, has_function);
        let code = found.map_err(|error| *fault = Some(error)).ok().flatten().or_else(from_types);
        Self {
            is_mapped: code.as_ref().is_some_and(|code| code.container.bytecode == bytecode),
            code,
            function: info.map_or("?".to_owned(), |info| printable(&String::from_utf8_lossy(&info.name))),
            call_sites: Vec::new(),
            pc: None,
            divides_by_zero: false,
            fault: None,
            callee_failure: None,
            transfer: None,
        }
    }

    pub(super) fn origin(&self) -> Option<&Origin> {
        self.code.as_ref().filter(|_| self.is_mapped)?.origin.as_ref()
    }

    /// The contract's name, if its source is known.
    pub(super) fn contract_name(&self) -> Option<&str> {
        self.code.as_ref().map(|code| code.name.as_str()).filter(|name| !name.is_empty())
    }

    /// Moves on to `step`, and returns the transfer that led there.
    pub(super) fn step(&mut self, step: &Step<'_>) -> Option<Transfer> {
        let transfer = self.transfer.take();
        match transfer {
            Some(Transfer::Call) => self.call_sites.extend(self.pc),
            Some(Transfer::Return) => _ = self.call_sites.pop(),
            Some(Transfer::TailCall) | None => {}
        }
        self.pc = Some(step.pc());
        self.callee_failure = None;
        self.divides_by_zero = false;
        match step.opcode() {
            opcode::JUMP => self.transfer = self.origin().and_then(|origin| origin.map.transfer(step.pc())),
            opcode::DIV | opcode::SDIV | opcode::MOD | opcode::SMOD => {
                self.divides_by_zero = operand(step, 1) == Some(U256::ZERO);
            }
            _ => {}
        }
        transfer
    }
}

/// The stack item this far from the top.
pub(super) fn operand(step: &Step<'_>, index: usize) -> Option<U256> {
    step.stack().rev().take(index + 1).nth(index)
}

/// For a CALL: its target, and the address of the tuple whose first word says what is wanted.
fn request(step: &Step<'_>) -> Option<(U256, usize)> {
    (step.opcode() == opcode::CALL)
        .then(|| Some((operand(step, 1)?, u32::try_from(operand(step, 3)?).ok()? as usize)))?
}

/// The contract that a step calls, and the hash of the function.
pub(crate) fn called_function(step: &Step<'_>) -> Option<(Address, Hash)> {
    request(step).map(|(contract, tuple)| (contract.to_be_bytes(), step.memory_word(tuple).to_be_bytes()))
}

/// The primop that a step asks for, and the address of its first operand.
pub(crate) fn primop(step: &Step<'_>) -> Option<(Primop, usize)> {
    let (_, tuple) = request(step).filter(|(target, _)| *target == 0)?;
    Some((Primop::from_number(step.memory_word(tuple).try_into().ok()?)?, tuple + 32))
}
