//! Protected calls, and what a callee hands back to a caller on VM 128.

use aevm_abi::{VmVersion, gas};

use crate::{
    Error, Outcome, Status,
    aevm::{frame::Frame, halt::Halt, remote::Offer, step::log_size, word::Word},
};

/// The number of CALL's operands, and the depth of the one that asks for protection.
const OPERANDS: usize = 7;
const PROTECTION: usize = 5;

/// Whose fault it is that a call or a creation failed.
pub(crate) enum Failure {
    /// The caller's, which protection does not catch.
    Own(Halt),
    /// The callee cannot be started, or did not end well.
    Callee(Halt),
}

impl From<Halt> for Failure {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::Error(Error::InsufficientFunds | Error::RefusedByChain, _) => Self::Callee(halt),
            _ => Self::Own(halt),
        }
    }
}

impl Frame<'_> {
    /// Runs `call`, which replaces CALL's operands by a result, under protection if the operands ask for it.
    #[inline]
    pub(crate) fn protecting(&mut self, call: impl FnOnce(&mut Self) -> Result<(), Failure>) -> Result<(), Halt> {
        if self.vm().is_stock() || self.machine.peek(PROTECTION) != Word::small(1) {
            return call(self).map_err(|(Failure::Own(halt) | Failure::Callee(halt))| halt);
        }
        let (snapshot, height, logs) =
            (self.host.snapshot(), self.machine.height, (self.logs.len(), self.logged_bytes));
        let result = match call(self) {
            Ok(()) => Some(self.machine.pop::<1>()[0]),
            Err(Failure::Own(halt)) => return Err(halt),
            Err(Failure::Callee(halt)) if self.allowance.passed().is_some() => return Err(halt),
            Err(Failure::Callee(_)) => {
                self.host.rollback(snapshot);
                self.logs.truncate(logs.0);
                self.logged_bytes = logs.1;
                self.output.clear();
                // Without a callee there are no types, so the call has not been paid for.
                if self.machine.height == height {
                    self.machine.height -= OPERANDS;
                    self.machine.charge(gas::CALL)?;
                }
                None
            }
        };
        self.push_option(result);
        Ok(())
    }

    /// Fails unless CALL has all its operands.
    #[inline]
    pub(crate) fn check_operands(&self) -> Result<(), Halt> {
        if self.machine.height < OPERANDS { Err(Halt::UNDERFLOW) } else { Ok(()) }
    }

    /// Charges for a callee that ran on `vm`, keeps its events, and gives its result if it ended well.
    pub(crate) fn take_over(&mut self, mut outcome: Outcome, vm: VmVersion, offer: Offer) -> Result<Vec<u8>, Halt> {
        let stock_failure = vm.is_stock() && matches!(outcome.status, Status::Error(_) | Status::Abort);
        self.machine.charge(if stock_failure { offer.cap } else { outcome.gas_used })?;
        let halt = match outcome.status {
            Status::Ok => {
                self.count_logged(outcome.logs.iter().map(|log| log_size(log.topics.len(), log.data.len())).sum())?;
                self.logs.append(&mut outcome.logs);
                return Ok(outcome.output);
            }
            Status::Revert => Halt::Revert,
            Status::Error(error) => Halt::Error(error, "the callee failed"),
            Status::Abort => Halt::failed("the callee aborted"),
        };
        self.output = outcome.output;
        Err(halt)
    }

    /// Whether the frame, ending with `error`, hands its unspent gas back to a caller that may be protected.
    pub(crate) fn spares_gas(&self, error: Error) -> bool {
        // Errors outside this list can come from work that stopped before it was charged, or at a point for which the
        // engines keep no exact count.
        let leaves_gas = matches!(
            error,
            Error::Arithmetic
                | Error::UnknownContract
                | Error::UnknownFunction
                | Error::FunctionIsNotPayable
                | Error::ReentrantCall
                | Error::InsufficientFunds
                | Error::AccountIsNotPayable
                | Error::NotAllowedOffChain
                | Error::RefusedByChain
                | Error::BadArgument
                | Error::Runtime
        );
        leaves_gas && !self.vm().is_stock() && !self.call.callers.is_empty()
    }
}
