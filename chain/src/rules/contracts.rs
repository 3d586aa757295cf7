//! Creating and calling contracts.

use std::sync::Arc;

use aevm_abi::{Container, Protocol, U256, VmVersion, binary, blake2b};
use aevm_vm::limits::Limit;
use aevm_vm::{Outcome, Status};

use super::vm128::as_int;
use super::{Context, Invalid, Verdict, ensure, lifetime};
use crate::key::StoreKey;
use crate::state::{Checkpoint, Deployed, Space, pair_key};
use crate::{
    Address, Call, Contract, ContractCall, ContractCreate, CtVersion, Hash, IdKind, Natural, ReturnType, Unsupported,
    contract_address, interaction_id, limits,
};

/// The key of a store's list of maps. A first save without maps leaves it unwritten, where the reference deletes it.
const LIVE_MAPS: &[u8] = &[2];

/// A call of a contract that is no transaction: it has no nonce, fee or signature, and leaves no call object.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Message<'a> {
    /// Who calls. The account need only exist if coins are sent.
    pub caller: Address,
    /// The contract.
    pub contract: Address,
    /// The function's hash and arguments.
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

    pub(super) fn message<'a>(&self, contract: Address, call_data: &'a [u8]) -> Message<'a> {
        let gas = self.gas.to_u64().unwrap_or(u64::MAX);
        let (gas_price, fee) = (self.gas_price.to_word(), as_int(self.fee));
        Message { gas_price, fee, ..Message::new(*self.sender, contract, call_data, gas) }
    }
}

/// Why code runs.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Init,
    Call,
    /// With the hash of the transaction to authenticate.
    Authentication(Hash),
}

/// A create or an attach transaction.
pub(super) struct Creation<'a> {
    pub(super) offer: Offer<'a>,
    pub(super) code: &'a [u8],
    pub(super) ct_version: CtVersion,
    pub(super) call_data: &'a [u8],
    pub(super) amount: &'a Natural,
    pub(super) deposit: &'a Natural,
    /// The function that is to authenticate the owner, in an attach.
    pub(super) auth_fun: Option<&'a [u8]>,
}

/// The hash by which call data names a function.
pub(super) fn called_function(call_data: &[u8]) -> Option<&Hash> {
    binary::word_at(call_data, binary::small_word_at(call_data, 0)?)
}

/// An error's name, followed by the message that VM 128 has for some.
fn reason(error: aevm_vm::Error, output: &[u8]) -> String {
    match binary::string_at(output, 32) {
        Some(message) => format!("{error}: {}", String::from_utf8_lossy(message)),
        None => error.to_string(),
    }
}

fn can_create(protocol: Protocol, vm: VmVersion, attach: bool) -> bool {
    let newest_stock = vm == VmVersion::Vm6;
    match protocol {
        Protocol::Roma => vm == VmVersion::Vm1 && !attach,
        Protocol::Minerva => vm == VmVersion::Vm3 && !attach,
        Protocol::Fortuna => vm == VmVersion::Vm4 || vm == VmVersion::Vm3 && !attach,
        Protocol::Lima => newest_stock,
        Protocol::Dev => vm >= VmVersion::Vm4 || !attach,
        _ => newest_stock && attach,
    }
}

/// Whether the reference would go on to create a FATE contract.
fn can_create_fate(protocol: Protocol, version: CtVersion) -> bool {
    let vm = match protocol {
        Protocol::Roma | Protocol::Minerva | Protocol::Fortuna => return false,
        Protocol::Lima => 5,
        Protocol::Iris => 7,
        _ => 8,
    };
    version.is_fate() && version.vm == vm
}

fn accepts_container(protocol: Protocol, version: u8) -> bool {
    match protocol {
        Protocol::Roma => version == 1,
        Protocol::Minerva | Protocol::Fortuna => version <= 2,
        Protocol::Dev => true,
        _ => version == 3,
    }
}

/// What the chain keeps of the container `code`. VM 6 drops `init`, so that it cannot be called again.
fn stored_code(code: &[u8], mut container: Container, vm: VmVersion, protocol: Protocol) -> Vec<u8> {
    if vm != VmVersion::Vm6 {
        return code.to_vec();
    }
    if let Some(init) = container.functions.iter().position(|function| function.name == b"init") {
        container.functions.remove(init);
    }
    if protocol == Protocol::Lima {
        container.compiler_version = b"unknown".to_vec();
    }
    Container { version: 3, ..container }.encode()
}

impl Context<'_, '_> {
    pub(super) fn create_contract(&mut self, create: &ContractCreate) -> Verdict {
        let ContractCreate { owner, nonce, fee, gas, gas_price, code, call_data, amount, deposit, .. } = create;
        let offer = Offer { sender: owner, nonce, fee, gas, gas_price };
        let ct_version = create.ct_version;
        self.create(&Creation { offer, code, ct_version, call_data, amount, deposit, auth_fun: None }).map(drop)
    }

    /// Returns the new contract's address, unless its `init` failed.
    pub(super) fn create(&mut self, creation: &Creation<'_>) -> Verdict<Option<Address>> {
        let Creation { ref offer, code, ct_version, call_data, amount, deposit, .. } = *creation;
        let (owner, protocol) = (offer.sender, self.env.protocol);
        let before = self.state.checkpoint();
        self.use_nonce_and_charge(owner, offer.nonce, &offer.cost(offer.gas))?;
        self.state.debit(owner, &(amount + deposit))?;
        let (container, vm) = self.check_creation(creation)?;

        let address = match self.auth_id(owner) {
            Some(auth_id) => blake2b(&[owner, &auth_id]),
            None => contract_address(owner, offer.nonce),
        };
        self.open_contract(&address, &container, vm, amount, call_data)?;
        let runnable = self.state.code(code, vm).map_err(|_| Invalid::BadSophiaCode)?;
        let outcome = self.run(&runnable, owner, &offer.message(address, call_data), Purpose::Init)?;
        let created = outcome.status == Status::Ok;
        if created {
            self.store_contract(&address, owner, ct_version, stored_code(code, container, vm, protocol), deposit);
        }
        self.finish_call(offer, self.call_object(offer, address, outcome), &before)?;
        if !created && protocol <= Protocol::Minerva {
            self.state.credit(&address, &Natural::ZERO);
        }
        Ok(created.then_some(address))
    }

    fn check_creation(&mut self, creation: &Creation<'_>) -> Verdict<(Container, VmVersion)> {
        let protocol = self.env.protocol;
        if can_create_fate(protocol, creation.ct_version) {
            return Err(Unsupported::Fate.into());
        }
        let vm = creation.ct_version.aevm().filter(|&vm| can_create(protocol, vm, creation.auth_fun.is_some()));
        let vm = vm.ok_or(Invalid::IllegalVmVersion)?;
        let container = Container::decode(creation.code).map_err(|_| Invalid::BadSophiaCode)?;
        ensure(accepts_container(protocol, container.version), Invalid::IllegalContainerVersion)?;
        let function = |hash: &[u8]| container.functions.iter().find(|function| function.hash == hash);
        if let Some(hash) = creation.auth_fun {
            let authenticator = function(hash).filter(|_| hash.len() == 32).ok_or(Invalid::BadFunctionHash)?;
            self.parse_type(&authenticator.arg_type, vm)?.ok_or(Invalid::BadFunctionHash)?;
            let result = self.parse_type(&authenticator.out_type, vm)?.ok_or(Invalid::BadFunctionHash)?;
            ensure(result.root().is_word(), Invalid::BadAuthReturnType)?;
        }
        let called = called_function(creation.call_data).and_then(|hash| function(hash));
        ensure(called.is_some_and(|called| called.name == b"init"), Invalid::BadInitFunction)?;
        let is_even = &lifetime::half(creation.deposit) * 2 == *creation.deposit;
        ensure(is_even || protocol != Protocol::Dev, Invalid::OddDeposit)?;
        Ok((container, vm))
    }

    /// Readies `address` for its `init`: an account that holds `amount`, and its references.
    pub(super) fn open_contract(
        &mut self,
        address: &Address,
        container: &Container,
        vm: VmVersion,
        amount: &Natural,
        call_data: &[u8],
    ) -> Result<(), Invalid> {
        let existing = self.state.account(address);
        let sets_flags = existing.is_none() || self.env.protocol >= Protocol::Iris;
        let mut account = existing.unwrap_or_default();
        if sets_flags {
            account.set_payable(container.payable);
        }
        account.balance += amount;
        self.state.put_account(address, &account);
        // A generalized account whose contract accepts the same authentication twice gets the same address twice. A stock
        // VM then writes over the old store (`recreate/stateless_over_maps`).
        if self.state.get(Space::Contracts, address).is_some() {
            self.state.release_references(address, self.env.height);
            if vm.is_stock() {
                self.state.delete(Space::Contracts, StoreKey(address, LIVE_MAPS));
            } else {
                self.state.remove_contract(address);
            }
        }
        if self.env.protocol == Protocol::Dev {
            self.state.add_references(address, &container.bytecode, call_data)?;
        }
        Ok(())
    }

    /// Writes the object of a contract whose `init` has written its store.
    pub(super) fn store_contract(
        &mut self,
        address: &Address,
        owner: &Address,
        ct_version: CtVersion,
        code: Vec<u8>,
        deposit: &Natural,
    ) {
        let (owner, deposit) = (*owner, deposit.clone());
        let contract =
            Contract { owner, ct_version, code, log: Vec::new(), active: true, referrers: Vec::new(), deposit };
        self.state.put_object(Space::Contracts, address, &contract);
        self.state.put(Space::Contracts, StoreKey(address, &[]), &[0]);
    }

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
        let message = Message { amount: amount.clone(), ..offer.message(address, &call.call_data) };
        let outcome = self.run_deployed(&*self.callable(&address, call.abi)?, &message, Purpose::Call)?;
        let name_hash = (call.contract.kind == IdKind::Name).then_some(call.contract.key);
        self.finish_call(&offer, Call { name_hash, ..self.call_object(&offer, address, outcome) }, &before)
    }

    /// Runs a message, and keeps its changes if it ends well.
    #[inline]
    pub(crate) fn send(&mut self, message: &Message<'_>) -> Verdict<Outcome> {
        let before = self.state.checkpoint();
        let outcome = self.callable(&message.contract, crate::objects::abi::AEVM).and_then(|deployed| {
            self.state.transfer(&message.caller, &message.contract, &message.amount)?;
            self.run_deployed(&deployed, message, Purpose::Call)
        });
        let outcome = self.state.take_fault().map_err(Into::into).and(outcome);
        if !outcome.as_ref().is_ok_and(|outcome| outcome.status == Status::Ok) {
            self.state.roll_back(&before);
        }
        outcome
    }

    /// The contract at `address`, if a transaction with this ABI may call it.
    #[inline]
    pub(super) fn callable(&self, address: &Address, abi: u64) -> Verdict<Arc<Deployed>> {
        let deployed = self.state.deployed(address).ok_or(Invalid::ContractDoesNotExist)?;
        let version = deployed.ct_version;
        let runs = version.is_fate() || version.aevm().is_some_and(|vm| self.env.protocol.can_call(vm));
        ensure(runs, Invalid::WrongVmVersion)?;
        ensure(abi == u64::from(version.abi), Invalid::WrongAbiVersion)?;
        ensure(deployed.active, Invalid::ContractDisabled)?;
        Ok(deployed)
    }

    #[inline]
    pub(super) fn run_deployed(
        &mut self,
        deployed: &Deployed,
        message: &Message<'_>,
        purpose: Purpose,
    ) -> Verdict<Outcome> {
        self.run(deployed.code.as_ref().ok_or(Unsupported::Fate)?, &deployed.owner, message, purpose)
    }

    #[inline]
    fn run(
        &mut self,
        code: &aevm_vm::Contract,
        creator: &Address,
        message: &Message<'_>,
        purpose: Purpose,
    ) -> Verdict<Outcome> {
        self.has_uncounted_gas = message.gas > limits::MAX_GAS;
        let env = aevm_vm::Env {
            protocol: self.env.protocol,
            height: self.env.height,
            timestamp: self.env.timestamp,
            difficulty: self.env.difficulty,
            beneficiary: self.env.beneficiary,
            origin: message.caller,
            auth_tx_hash: if let Purpose::Authentication(hash) = purpose { Some(hash) } else { None },
        };
        let call = aevm_vm::Call {
            contract: code,
            address: message.contract,
            creator: *creator,
            caller: message.caller,
            callers: &[],
            value: message.amount.to_word(),
            gas: message.gas,
            gas_price: message.gas_price,
            data: message.call_data,
            init: matches!(purpose, Purpose::Init),
        };
        let (engine, mut tracer) = (self.engine, self.tracer.take());
        (self.in_contract, self.fee) = (true, message.fee);
        let outcome = aevm_vm::execute(self, engine, &env, &call, tracer.as_mut().map(|tracer| &mut **tracer as _));
        self.in_contract = false;
        self.tracer = tracer;
        self.snapshots.clear();
        self.receipt.native_gas += outcome.native_gas;
        let is_within_block = self.gas_ceiling == Some(self.most_gas_used());
        match outcome.limit {
            None => {}
            Some(Limit::Gas) if is_within_block => return Err(Unsupported::PastLimit(Limit::Gas).into()),
            Some(Limit::Gas | Limit::UncountedGas) => return Err(Unsupported::TooMuchGas.into()),
            Some(limit) => return Err(Unsupported::PastLimit(limit).into()),
        }
        // A failure that burns uncounted gas leaves a number that we do not have. It does not show if the block is
        // invalid anyway, nor if it is an authentication's.
        if outcome.gas_used > self.most_gas_used() && !is_within_block && !matches!(purpose, Purpose::Authentication(_))
        {
            return Err(Unsupported::TooMuchGas.into());
        }
        // Where more is offered than the block holds, only what is used bounds the block's work.
        self.unpriced.earn(if self.gas_ceiling.is_some() {
            outcome.gas_used
        } else {
            message.gas.min(self.most_gas_used())
        });
        self.unpriced.spend(outcome.unpriced_words)?;
        if outcome.status == Status::Abort { Err(Invalid::Crash.into()) } else { Ok(outcome) }
    }

    /// The gas after whose use the running call is stopped.
    pub(super) fn most_gas_used(&self) -> u64 {
        let countable = if self.has_uncounted_gas { limits::MAX_USED_OF_UNCOUNTED_GAS } else { u64::MAX };
        self.gas_ceiling.map_or(countable, |ceiling| ceiling.min(countable))
    }

    pub(super) fn call_object(&self, offer: &Offer<'_>, contract: Address, mut outcome: Outcome) -> Call {
        let (return_type, error) = match outcome.status {
            Status::Ok => (ReturnType::Ok, None),
            Status::Revert | Status::Abort => (ReturnType::Revert, None),
            Status::Error(error) => (ReturnType::Error, Some(reason(error, &std::mem::take(&mut outcome.output)))),
        };
        let stored_reason = error.as_ref().filter(|_| self.env.protocol < Protocol::Lima);
        Call {
            caller: *offer.sender,
            caller_nonce: offer.nonce.clone(),
            height: self.env.height,
            contract,
            name_hash: None,
            gas_price: offer.gas_price.clone(),
            gas_used: outcome.gas_used,
            return_value: stored_reason.map_or(outcome.output, |reason| reason.clone().into()),
            return_type,
            log: outcome.logs,
            error,
        }
    }

    pub(super) fn refund_unused_gas(&mut self, offer: &Offer<'_>, call: &Call) {
        let unused = offer.gas.checked_sub(&call.gas_used.into()).unwrap_or_default();
        self.refund(offer.sender, &(&unused * offer.gas_price));
    }

    /// Settles for the gas, undoes all of a failed call but its nonce and costs, and writes the call object.
    fn finish_call(&mut self, offer: &Offer<'_>, call: Call, before: &Checkpoint) -> Verdict {
        if call.return_type == ReturnType::Ok {
            self.refund_unused_gas(offer, &call);
        } else {
            self.state.roll_back(before);
            self.use_nonce_and_charge(offer.sender, offer.nonce, &offer.cost(&call.gas_used.into()))?;
        }
        let target = call.name_hash.as_ref().unwrap_or(&call.contract);
        let id = match self.auth_id(offer.sender) {
            Some(auth_id) => blake2b(&[&auth_id, target]),
            None => interaction_id(offer.sender, offer.nonce, target),
        };
        self.state.put_object(Space::Calls, &pair_key(target, &id), &call);
        self.receipt.call = Some(call);
        Ok(())
    }
}
