//! Creating contracts.

use aevm_abi::{Container, Protocol, blake2b};
use aevm_vm::Status;

use super::calls::Offer;
use super::{Context, Invalid, Purpose, Verdict, ensure, lifetime};
use crate::key::StoreKey;
use crate::machine::Machine;
use crate::state::{Space, State};
use crate::{Address, Contract, ContractCreate, CtVersion, Natural, contract_address};

/// A create or an attach transaction.
pub(crate) struct Creation<'a> {
    pub(super) offer: Offer<'a>,
    pub(crate) code: &'a [u8],
    pub(super) ct_version: CtVersion,
    pub(crate) call_data: &'a [u8],
    pub(super) amount: &'a Natural,
    pub(super) deposit: &'a Natural,
    /// The function that is to authenticate the owner, in an attach.
    pub(crate) auth_fun: Option<&'a [u8]>,
}

pub(super) fn accepts_container(protocol: Protocol, version: u8) -> bool {
    match protocol {
        Protocol::Roma => version == 1,
        Protocol::Minerva | Protocol::Fortuna => version <= 2,
        Protocol::Dev => true,
        _ => version == 3,
    }
}

impl State<'_> {
    /// Writes a contract's object, and the entry that marks its store.
    pub(crate) fn put_contract(&mut self, address: &Address, contract: &Contract) {
        self.put_object(Space::Contracts, address, contract);
        self.put(Space::Contracts, StoreKey(address, &[]), &[0]);
    }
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
        let machine = Machine::for_creation(ct_version, protocol, creation.auth_fun.is_some())?;
        let container = Container::decode(code).map_err(|_| Invalid::BadSophiaCode)?;
        ensure(accepts_container(protocol, container.version), Invalid::IllegalContainerVersion)?;
        let stored_code = machine.admit(self, &container, creation)?;
        ensure(&lifetime::half(deposit) * 2 == *deposit || protocol != Protocol::Dev, Invalid::OddDeposit)?;

        let address = match self.auth_id(owner) {
            Some(auth_id) => blake2b(&[owner, &auth_id]),
            None => contract_address(owner, offer.nonce),
        };
        let contract = Contract { deposit: deposit.clone(), ..Contract::new(*owner, ct_version, stored_code) };
        self.open_contract(&address, machine, &container, amount, call_data)?;
        let runnable = self.state.runnable(code, machine).map_err(|_| Invalid::BadSophiaCode)?;
        let invocation = offer.invocation(&address, call_data, Purpose::Init);
        let outcome =
            machine.initialise(self, &address, &contract, |context| context.run(&runnable, owner, &invocation))?;
        let created = outcome.status == Status::Ok;
        let call = self.call_object(offer, machine, address, outcome);
        self.finish_call(offer, call, &before)?;
        if !created && protocol <= Protocol::Minerva {
            self.state.credit(&address, &Natural::ZERO);
        }
        Ok(created.then_some(address))
    }

    /// Readies `address` for its `init`: an account that holds `amount`, and its references.
    pub(crate) fn open_contract(
        &mut self,
        address: &Address,
        machine: Machine,
        container: &Container,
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
        // A generalized account whose contract accepts the same authentication twice gets the same address twice.
        if self.state.get(Space::Contracts, address).is_some() {
            self.state.release_references(address, self.env.height);
        }
        if self.env.protocol == Protocol::Dev {
            self.state.add_references(address, machine.mentioned_addresses(&container.bytecode, call_data))?;
        }
        Ok(())
    }
}
