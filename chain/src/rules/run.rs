//! Running code on whichever machine it is for, within the bounds of the block and of the engine.

use aevm_vm::limits::Limit;
use aevm_vm::{Outcome, Status};

use super::{Context, Invalid, Verdict};
use crate::machine::{Machine, Runnable};
use crate::state::LoadedContract;
use crate::{Address, Hash, Natural, Unsupported, limits};

/// An outermost call, whose coins have been moved.
pub(crate) struct Invocation<'a> {
    pub(crate) caller: &'a Address,
    pub(crate) contract: &'a Address,
    pub(crate) call_data: &'a [u8],
    pub(crate) amount: &'a Natural,
    pub(crate) gas: &'a Natural,
    pub(crate) gas_price: &'a Natural,
    pub(crate) fee: &'a Natural,
    pub(crate) purpose: Purpose,
}

/// Why code runs.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Init,
    Call,
    /// With the hash of the transaction to authenticate.
    Authentication(Hash),
    /// The same inside a channel's payload, where nobody pays for the gas.
    UnpaidAuthentication(Hash),
}

impl Purpose {
    #[inline]
    pub(crate) fn auth_tx_hash(self) -> Option<Hash> {
        if let Self::Authentication(hash) | Self::UnpaidAuthentication(hash) = self { Some(hash) } else { None }
    }
}

/// What holds while a contract runs, so that transactions come from its operations.
pub(crate) struct Running {
    pub(crate) machine: Machine,
    /// The fee that it sees.
    pub(crate) fee: Natural,
    /// The gas after whose use it is stopped.
    gas_ceiling: u64,
}

impl Context<'_, '_> {
    /// The state as a contract on `machine` sees it, for a caller that starts the machine itself.
    pub(crate) fn lent_to(mut self, machine: Machine) -> Self {
        self.running = Some(Running { machine, fee: Natural::ZERO, gas_ceiling: u64::MAX });
        self
    }

    /// The gas after whose use the running call is stopped.
    #[inline]
    pub(crate) fn gas_ceiling(&self) -> u64 {
        self.running.as_ref().map_or(u64::MAX, |running| running.gas_ceiling)
    }

    #[inline]
    pub(super) fn run_loaded(&mut self, contract: &LoadedContract, invocation: &Invocation<'_>) -> Verdict<Outcome> {
        let code = self.state.code_of(invocation.contract, contract).ok_or(Invalid::WrongVmVersion)?;
        self.run(&code, &contract.owner, invocation)
    }

    /// Gives an outcome that is the reference's, and no abort.
    #[inline]
    pub(super) fn run(&mut self, code: &Runnable, creator: &Address, invocation: &Invocation<'_>) -> Verdict<Outcome> {
        let counted_gas = invocation.gas.to_u64().filter(|&gas| gas <= limits::MAX_GAS);
        let countable = counted_gas.map_or(limits::MAX_USED_OF_UNCOUNTED_GAS, |_| u64::MAX);
        let is_paid = !matches!(invocation.purpose, Purpose::UnpaidAuthentication(_));
        let (outer_limit, past_it) = match is_paid {
            true => (self.block_gas_limit, Limit::Gas),
            false => (Some(self.unpriced.left()), Limit::UnpricedWork),
        };
        let outer_limit = outer_limit.filter(|&limit| limit <= countable);
        let gas_ceiling = outer_limit.unwrap_or(countable);
        self.running = Some(Running { machine: code.machine(), fee: invocation.fee.clone(), gas_ceiling });
        let earlier_operations = self.receipt.operations.len();
        let outcome = code.run(self, creator, invocation);
        self.running = None;
        self.snapshots.clear();
        self.unsupported.take().map_or(Ok(()), Err)?;
        let outcome = outcome?;
        if outcome.status != Status::Ok {
            self.receipt.operations.truncate(earlier_operations);
        }
        self.receipt.native_gas += outcome.native_gas;
        match outcome.limit {
            None => {}
            Some(Limit::Gas) if outer_limit.is_some() => return Err(Unsupported::PastLimit(past_it).into()),
            Some(Limit::Gas | Limit::UncountedGas) => return Err(Unsupported::TooMuchGas.into()),
            Some(limit) => return Err(Unsupported::PastLimit(limit).into()),
        }
        // A failure that burns uncounted gas leaves a number that we do not have. It does not show if the block is
        // invalid anyway, nor if it is an authentication's.
        let is_known = outcome.gas_used <= countable || code.machine().counts_any_gas() && outcome.gas_used < u64::MAX;
        if !is_known && outer_limit.is_none() && invocation.purpose.auth_tx_hash().is_none() {
            return Err(Unsupported::TooMuchGas.into());
        }
        if is_paid {
            // Where more is offered than the block holds, only what is used bounds the block's work.
            self.unpriced.earn(self.block_gas_limit.map_or(counted_gas.unwrap_or(countable), |_| outcome.gas_used));
        }
        self.unpriced.spend(outcome.unpriced_words)?;
        if outcome.status == Status::Abort { Err(Invalid::Crash.into()) } else { Ok(outcome) }
    }
}
