//! The lifetime of a contract under the `dev` protocol: references, disabling and collection.
//!
//! `docs/lifetime.md` gives the rules. Counts and references are entries of the contracts tree, beside the store.

use std::sync::Arc;

use super::{Context, Expiring, Invalid, Verdict, ensure};
use crate::key::{Key, STORE_MARK, StoreKey};
use crate::state::{LoadedContract, Space, State};
use crate::{Address, Contract, ContractDisable, Natural};

/// After a contract's address: how many enabled contracts refer to it, in 8 bytes. Absent for none.
const COUNT_MARK: u8 = STORE_MARK + 1;
/// After a contract's address: the addresses that it refers to, ascending. Absent for none.
const REFERENCES_MARK: u8 = STORE_MARK + 2;

fn marked(address: &Address, mark: u8) -> [u8; 33] {
    let mut key = [mark; 33];
    key[..32].copy_from_slice(address);
    key
}

impl State<'_> {
    pub(crate) fn reference_count(&self, contract: &Address) -> u64 {
        let count = self.get(Space::Contracts, &marked(contract, COUNT_MARK));
        count.and_then(|count| count.try_into().ok()).map_or(0, u64::from_be_bytes)
    }

    fn set_reference_count(&mut self, contract: &Address, count: u64) {
        let bytes = count.to_be_bytes();
        self.put(Space::Contracts, &marked(contract, COUNT_MARK), if count == 0 { &[] } else { &bytes });
    }

    pub(crate) fn references(&self, contract: &Address) -> &[Address] {
        self.get(Space::Contracts, &marked(contract, REFERENCES_MARK)).unwrap_or_default().as_chunks().0
    }

    /// The contract at `address`, as the running contract `asker` sees it. A disabled one exists only for itself and for
    /// those that referred to it when they were created.
    #[inline]
    pub(crate) fn contract_seen_by(&self, address: &Address, asker: &Address) -> Option<Arc<LoadedContract>> {
        let is_known = || address == asker || self.references(asker).binary_search(address).is_ok();
        self.load_contract(address).filter(|contract| contract.active || is_known())
    }

    /// Records those of the addresses that a new contract mentions at which there are contracts.
    pub(crate) fn add_references(&mut self, contract: &Address, mut mentioned: Vec<Address>) -> Result<(), Invalid> {
        mentioned.sort_unstable();
        mentioned.dedup();
        let mut references = Vec::new();
        for word in mentioned {
            if let Some(other) = self.load_contract(&word) {
                ensure(other.active, Invalid::RefersToDisabledContract)?;
                self.set_reference_count(&word, self.reference_count(&word).saturating_add(1));
                references.extend(word);
            }
        }
        if !references.is_empty() {
            self.put(Space::Contracts, &marked(contract, REFERENCES_MARK), &references);
        }
        Ok(())
    }

    pub(crate) fn release_references(&mut self, contract: &Address, height: u64) {
        for other in self.references(contract).to_vec() {
            self.set_reference_count(&other, self.reference_count(&other).saturating_sub(1));
            self.schedule_collection(&other, height);
        }
        self.delete(Space::Contracts, &marked(contract, REFERENCES_MARK));
    }

    fn is_garbage(&self, contract: &Address) -> bool {
        self.reference_count(contract) == 0 && self.load_contract(contract).is_some_and(|loaded| !loaded.active)
    }

    fn schedule_collection(&mut self, contract: &Address, height: u64) {
        if self.is_garbage(contract) {
            self.schedule(&height.into(), Expiring::DisabledContract, contract);
        }
    }

    pub(super) fn collect_contract(&mut self, contract: &Address) {
        if self.is_garbage(contract) {
            self.remove_contract(contract);
        }
    }

    /// Removes a contract's object and store. Its account stays.
    pub(crate) fn remove_contract(&mut self, contract: &Address) {
        let store = StoreKey(contract, &[]).to_vec();
        for key in self.keys_under(Space::Contracts, &store) {
            self.delete(Space::Contracts, &key);
        }
        self.delete(Space::Contracts, &store);
        self.delete(Space::Contracts, contract);
    }
}

/// Half of a deposit; exactly half if it is even.
pub(super) fn half(deposit: &Natural) -> Natural {
    deposit.div_ceil(2)
}

impl Context<'_, '_> {
    pub(super) fn disable_contract(&mut self, disable: &ContractDisable) -> Verdict {
        let (address, height) = (&disable.contract, self.env.height);
        self.use_nonce(&disable.owner, &disable.nonce)?;
        let mut contract: Contract =
            self.state.object(Space::Contracts, address).ok_or(Invalid::ContractDoesNotExist)?;
        ensure(contract.owner == disable.owner, Invalid::ContractNotOwned)?;
        ensure(contract.active, Invalid::ContractDisabled)?;
        let authenticator = self.state.account(&disable.owner).and_then(|owner| owner.authenticator);
        ensure(authenticator.is_none_or(|it| it.contract != *address), Invalid::ContractAuthenticates)?;

        // A deposit from an earlier protocol may be odd. The creator gets the odd coin.
        let deposit = std::mem::take(&mut contract.deposit);
        let creators_share = half(&deposit);
        let miners_share = deposit.checked_sub(&creators_share).unwrap_or_default();
        self.state.credit(&disable.owner, &creators_share);
        if !miners_share.is_zero() {
            self.state.credit(&self.env.beneficiary, &miners_share);
        }
        contract.active = false;
        self.state.put_object(Space::Contracts, address, &contract);
        self.state.release_references(address, height);
        self.state.schedule_collection(address, height);
        Ok(())
    }
}
