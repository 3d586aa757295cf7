//! What FATE asks of the chain beyond the ledger: code, and new contracts.

use std::sync::Arc;

use aevm_abi::fate::FateVersion;
use aevm_abi::{Container, Protocol};
use aevm_vm::fate::{self, Host};

use super::creation::put_contract;
use crate::machine::{Machine, Runnable};
use crate::rules::Context;
use crate::state::Space;
use crate::{Address, Contract, Natural, contract_address};

impl Host for Context<'_, '_> {
    fn contract(&mut self, address: &Address, asker: &Address) -> Option<(Arc<fate::Contract>, Address)> {
        let loaded = self.state.contract_seen_by(address, asker).filter(|it| it.ct_version.fate().is_some())?;
        match self.state.code_of(address, &loaded)?.into_owned() {
            Runnable::Fate(code) => Some((code, loaded.owner)),
            Runnable::Aevm(_) => None,
        }
    }

    fn create(&mut self, creator: &Address, code: &[u8], vm: FateVersion) -> Option<Address> {
        let container = Container::decode(code).ok()?;
        let address = contract_address(creator, &self.state.raise_nonce(creator));
        self.open_contract(&address, Machine::Fate(vm), &container, &Natural::ZERO, &[]).ok()?;
        put_contract(&mut self.state, &address, &Contract::new(*creator, vm.into(), code.to_vec()));
        Some(address)
    }

    fn clone_contract(&mut self, creator: &Address, original: &Address) -> Option<Address> {
        self.state.contract_seen_by(original, creator)?;
        let cloned: Contract = self.state.object(Space::Contracts, original)?;
        let (vm, original) = (cloned.ct_version.fate()?, cloned.code_ref.unwrap_or(*original));
        let address = contract_address(creator, &self.state.raise_nonce(creator));
        let is_payable = self.state.account(&original).is_none_or(|account| account.is_payable());
        self.open_account(&address, is_payable, &Natural::ZERO);
        if self.env.protocol == Protocol::Dev {
            self.state.add_references(&address, vec![original]).ok()?;
        }
        let clone = Contract { code_ref: Some(original), ..Contract::new(*creator, vm.into(), Vec::new()) };
        put_contract(&mut self.state, &address, &clone);
        Some(address)
    }

    fn remove_contract(&mut self, address: &Address) {
        self.state.release_references(address, self.env.height);
        self.state.remove_contract(address);
    }
}
