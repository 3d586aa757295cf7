//! Calls that are no transactions.

use aevm_abi::U256;
use aevm_vm::{Outcome, Status};

use super::{Context, Invocation, Purpose, Verdict};
use crate::{Address, Natural};

/// A call of a contract that is no transaction: it has no nonce, fee or signature, and leaves no call object.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Message<'a> {
    /// Who calls. The account need only exist if coins are sent.
    pub caller: Address,
    /// The contract.
    pub contract: Address,
    /// The function and its arguments, encoded for the contract's machine.
    pub call_data: &'a [u8],
    /// The most gas that the call may use.
    pub gas: u64,
    /// The coins sent along.
    pub amount: Natural,
    /// What the contract reads as the gas price.
    pub gas_price: U256,
    /// What a VM 128 contract reads as the fee.
    pub fee: U256,
}

impl<'a> Message<'a> {
    /// A call with no coins, and with gas price and fee 0.
    pub fn new(caller: Address, contract: Address, call_data: &'a [u8], gas: u64) -> Self {
        Self { caller, contract, call_data, gas, amount: Natural::ZERO, gas_price: U256::ZERO, fee: U256::ZERO }
    }
}

impl Context<'_, '_> {
    /// Runs a message, and keeps its changes if it ends well.
    #[inline]
    pub(crate) fn send(&mut self, message: &Message<'_>) -> Verdict<Outcome> {
        let Message { caller, contract, call_data, amount, .. } = message;
        let (gas, gas_price, fee) = (&message.gas.into(), &message.gas_price.into(), &message.fee.into());
        let invocation =
            Invocation { caller, contract, call_data, amount, gas, gas_price, fee, purpose: Purpose::Call };
        let before = self.state.checkpoint();
        let outcome = self.callable(contract, None).and_then(|callee| {
            self.state.transfer(caller, contract, amount)?;
            self.run_loaded(&callee, &invocation)
        });
        let outcome = self.state.take_fault().map_err(Into::into).and(outcome);
        if !outcome.as_ref().is_ok_and(|outcome| outcome.status == Status::Ok) {
            self.state.roll_back(&before);
        }
        outcome
    }
}
