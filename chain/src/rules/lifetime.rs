//! The lifetime of a contract under the `dev` protocol: references, disabling and collection.
//!
//! `docs/lifetime.md` gives the rules. Counts and references are entries of the contracts tree, beside the store.

use aevm_abi::opcode;

use super::{Context, Expiring, Invalid, Verdict, ensure};
use crate::key::{Key, STORE_MARK, StoreKey};
use crate::state::{Space, State};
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

/// The words that could be addresses: the constants that the code pushes, and the words of the call data.
fn mentioned_words(bytecode: &[u8], call_data: &[u8]) -> Vec<Address> {
    let mut words = call_data.as_chunks().0.to_vec();
    let mut rest = bytecode;
    while let Some(&byte) = rest.split_off_first() {
        if (opcode::PUSH1..=opcode::PUSH32).contains(&byte) {
            let Some(constant) = rest.split_off(..=usize::from(byte - opcode::PUSH1)) else { break };
            let mut word = Address::default();
            word[32 - constant.len()..].copy_from_slice(constant);
            words.push(word);
        }
    }
    // Nobody will find a hash with 16 leading zero bytes, and most constants are that small.
    words.retain(|word| word[..16] != [0; 16]);
    words.sort_unstable();
    words.dedup();
    words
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

    /// Records the contracts that a new one refers to.
    pub(super) fn add_references(
        &mut self,
        contract: &Address,
        bytecode: &[u8],
        call_data: &[u8],
    ) -> Result<(), Invalid> {
        let mut references = Vec::new();
        for word in mentioned_words(bytecode, call_data) {
            // Not `deployed`, which would prepare the code of each.
            if let Some(other) = self.object::<Contract>(Space::Contracts, &word) {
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

    pub(super) fn release_references(&mut self, contract: &Address, height: u64) {
        for other in self.references(contract).to_vec() {
            self.set_reference_count(&other, self.reference_count(&other).saturating_sub(1));
            self.schedule_collection(&other, height);
        }
        self.delete(Space::Contracts, &marked(contract, REFERENCES_MARK));
    }

    fn is_garbage(&self, contract: &Address) -> bool {
        self.reference_count(contract) == 0 && self.deployed(contract).is_some_and(|deployed| !deployed.active)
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
    pub(super) fn remove_contract(&mut self, contract: &Address) {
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
