//! One running contract, with the stack of its Sophia functions.

use std::sync::Arc;

use aevm_frontend::Transfer;

use super::Failure;
use crate::Code;
use crate::code::Origin;

pub(crate) struct Frame {
    /// `None` if not even the called function's types can be read.
    pub(crate) code: Option<Arc<Code>>,
    /// Set only if it is for the very bytecode that runs.
    pub(crate) origin: Option<Arc<Origin>>,
    /// The entrypoint.
    pub(super) function: String,
    /// The offset of each jump into a function that has not returned, outermost first.
    pub(super) call_sites: Vec<usize>,
    /// The offset of the latest instruction.
    pub(crate) pc: Option<usize>,
    pub(crate) divides_by_zero: bool,
    /// What the machine has said about the failure of the latest instruction.
    pub(crate) fault: Option<&'static str>,
    /// Of the contract that the latest instruction called.
    pub(super) callee_failure: Option<Failure>,
    /// What the latest instruction does to the stack of functions, if it does not fail.
    pub(crate) transfer: Option<Transfer>,
}

impl Frame {
    pub(crate) fn new(code: Option<Arc<Code>>, bytecode: &[u8], function: String) -> Self {
        let running = code.as_ref().filter(|code| code.container.bytecode == bytecode);
        Self {
            origin: running.and_then(|code| code.origin.clone()),
            code,
            function,
            call_sites: Vec::new(),
            pc: None,
            divides_by_zero: false,
            fault: None,
            callee_failure: None,
            transfer: None,
        }
    }

    /// The contract's name, if its source is known.
    pub(super) fn contract_name(&self) -> Option<&str> {
        self.code.as_ref().map(|code| code.name.as_str()).filter(|name| !name.is_empty())
    }

    /// Moves on to the instruction at `pc`, and returns the transfer that led there.
    pub(super) fn step(&mut self, pc: usize) -> Option<Transfer> {
        let transfer = self.transfer.take();
        match transfer {
            Some(Transfer::Call) => self.call_sites.extend(self.pc),
            Some(Transfer::Return) => _ = self.call_sites.pop(),
            Some(Transfer::TailCall) | None => {}
        }
        self.pc = Some(pc);
        self.callee_failure = None;
        self.divides_by_zero = false;
        transfer
    }
}
