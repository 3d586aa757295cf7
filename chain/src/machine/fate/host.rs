//! What FATE asks of the chain beyond the ledger: code, and new contracts.

use std::sync::Arc;

use aevm_abi::fate::FateVersion;
use aevm_abi::{Container, Protocol};
use aevm_vm::fate::{self, Host};

use super::creation::{mentioned_addresses, put_contract};
use crate::machine::Runnable;
use crate::rules::Context;
use crate::{Account, Address, Contract, contract_address};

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
        let child = Contract::new(*creator, vm.into(), code.to_vec());
        self.add_child(&child, container.payable, || mentioned_addresses(&container.bytecode, &[]))
    }

    fn clone_contract(&mut self, creator: &Address, original: &Address) -> Option<Address> {
        let cloned = self.state.contract_seen_by(original, creator)?;
        let (vm, original) = (cloned.ct_version.fate()?, cloned.code_ref.unwrap_or(*original));
        let is_payable = self.state.account(&original).is_none_or(|account| account.is_payable());
        let clone = Contract { code_ref: Some(original), ..Contract::new(*creator, vm.into(), Vec::new()) };
        self.add_child(&clone, is_payable, || vec![original])
    }

    fn remove_contract(&mut self, address: &Address) {
        self.state.release_references(address, self.env.height);
        self.state.remove_contract(address);
    }
}

impl Context<'_, '_> {
    /// Writes a contract at its owner's next address. `None` if it mentions a disabled one.
    fn add_child(
        &mut self,
        child: &Contract,
        is_payable: bool,
        mentioned: impl FnOnce() -> Vec<Address>,
    ) -> Option<Address> {
        let address = contract_address(&child.owner, &self.state.raise_nonce(&child.owner));
        // Unlike a transaction, a contract leaves the flag of an account that is there already (`own_deploy`).
        if self.state.account(&address).is_none() {
            let mut account = Account::default();
            account.set_payable(is_payable);
            self.state.put_account(&address, &account);
        }
        if self.env.protocol == Protocol::Dev {
            self.state.add_references(&address, mentioned()).ok()?;
        }
        put_contract(&mut self.state, &address, child);
        Some(address)
    }
}
