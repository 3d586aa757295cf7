//! The call transaction, and what all transactions that run code share: the offer of gas and the call object.

use std::sync::Arc;

use aevm_abi::{Protocol, blake2b};
use aevm_vm::{Outcome, Status};

use super::{Context, Invalid, Invocation, Purpose, Verdict, ensure};
use crate::machine::Machine;
use crate::state::{Checkpoint, LoadedContract, Space, pair_key};
use crate::{Address, Call, ContractCall, IdKind, Natural, ReturnType, interaction_id};

/// What a transaction that runs code offers for it.
pub(super) struct Offer<'a> {
    pub(super) sender: &'a Address,
    pub(super) nonce: &'a Natural,
    pub(super) fee: &'a Natural,
    pub(super) gas: &'a Natural,
    pub(super) gas_price: &'a Natural,
}

impl Offer<'_> {
    pub(super) fn cost(&self, gas: &Natural) -> Natural {
        self.fee + &(gas * self.gas_price)
    }

    /// The call that it pays for, without coins.
    pub(super) fn invocation<'a>(
        &'a self,
        contract: &'a Address,
        call_data: &'a [u8],
        purpose: Purpose,
    ) -> Invocation<'a> {
        let Self { sender: caller, gas, gas_price, fee, .. } = *self;
        Invocation { caller, contract, call_data, amount: const { &Natural::ZERO }, gas, gas_price, fee, purpose }
    }
}

impl Context<'_, '_> {
    pub(super) fn call_contract(&mut self, call: &ContractCall) -> Verdict {
        let ContractCall { caller, nonce, fee, gas, gas_price, amount, .. } = call;
        let offer = Offer { sender: caller, nonce, fee, gas, gas_price };
        let before = self.state.checkpoint();
        let address = self.state.resolve(call.contract, b"contract_pubkey").or_else(|unresolved| {
            // A wrong nonce is reported first.
            self.use_nonce(caller, nonce).and(Err(unresolved))
        })?;
        self.use_nonce_and_charge(caller, nonce, &offer.cost(gas))?;
        self.state.transfer(caller, &address, amount)?;
        let callee = self.callable(&address, Some(call.abi))?;
        if let Some(feigned) = &self.env.auth_tx {
            self.enclosed = Some(Box::new((feigned.transaction().summary(), feigned.size())));
        }
        let purpose = self.env.auth_tx_hash.map_or(Purpose::Call, Purpose::Authentication);
        let invocation = Invocation { amount, ..offer.invocation(&address, &call.call_data, purpose) };
        let outcome = self.run_loaded(&callee, &invocation)?;
        let name_hash = (call.contract.kind == IdKind::Name).then_some(call.contract.key);
        let object = self.call_object(&offer, callee.machine()?, address, outcome);
        self.finish_call(&offer, Call { name_hash, ..object }, &before)
    }

    /// The contract at `address`, if it may be called. A transaction says which ABI it expects.
    #[inline]
    pub(super) fn callable(&self, address: &Address, abi: Option<u64>) -> Verdict<Arc<LoadedContract>> {
        let contract = self.state.load_contract(address).ok_or(Invalid::ContractDoesNotExist)?;
        ensure(contract.machine()?.can_be_called(self.env.protocol), Invalid::WrongVmVersion)?;
        ensure(abi.is_none_or(|abi| abi == u64::from(contract.ct_version.abi)), Invalid::WrongAbiVersion)?;
        ensure(contract.active, Invalid::ContractDisabled)?;
        Ok(contract)
    }

    pub(super) fn call_object(
        &mut self,
        offer: &Offer<'_>,
        machine: Machine,
        contract: Address,
        mut outcome: Outcome,
    ) -> Call {
        let (return_type, error) = match outcome.status {
            Status::Ok => (ReturnType::Ok, None),
            Status::Revert | Status::Abort => (ReturnType::Revert, None),
            Status::Error(error) => {
                (ReturnType::Error, Some(machine.error_text(error, std::mem::take(&mut outcome.output))))
            }
        };
        let keeps_reason = self.env.protocol < Protocol::Lima || self.off_chain.is_some();
        let stored_reason = error.as_ref().filter(|_| keeps_reason);
        Call {
            caller: *offer.sender,
            caller_nonce: offer.nonce.clone(),
            height: self.env.height,
            contract,
            name_hash: None,
            gas_price: offer.gas_price.clone(),
            gas_used: outcome.gas_used,
            return_value: stored_reason.map_or(outcome.output, Clone::clone),
            return_type,
            log: outcome.logs,
            odd_topics: std::mem::take(&mut self.odd_topics),
            error: error.map(|text| String::from_utf8_lossy(&text).into()),
        }
    }

    pub(super) fn refund_unused_gas(&mut self, offer: &Offer<'_>, call: &Call) {
        let unused = offer.gas.checked_sub(&call.gas_used.into()).unwrap_or_default();
        self.refund(offer.sender, &(&unused * offer.gas_price));
    }

    /// Settles for the gas, undoes all of a failed call but its nonce and costs, and writes the call object.
    pub(super) fn finish_call(&mut self, offer: &Offer<'_>, call: Call, before: &Checkpoint) -> Verdict {
        if call.return_type == ReturnType::Ok {
            self.refund_unused_gas(offer, &call);
        } else {
            self.state.roll_back(before);
            self.use_nonce_and_charge(offer.sender, offer.nonce, &offer.cost(&call.gas_used.into()))?;
        }
        self.record_call(call);
        Ok(())
    }

    /// Writes the transaction's call object, and puts it in the receipt.
    pub(super) fn record_call(&mut self, call: Call) {
        let target = call.name_hash.as_ref().unwrap_or(&call.contract);
        let id = match self.auth_id(&call.caller) {
            Some(auth_id) => blake2b(&[&auth_id, target]),
            None => interaction_id(&call.caller, &call.caller_nonce, target),
        };
        self.state.put_object(Space::Calls, &pair_key(target, &id), &call);
        self.receipt.call = Some(call);
    }
}
