//! A host without a chain, and the machine's own handling of values, for tests and the instruction-level vectors.

use std::{cmp::Ordering, collections::BTreeMap, sync::Arc};

use aevm_abi::{
    Address, Integer, blake2b,
    fate::{DecodeError, FateVersion, stream::Order},
};
use bumpalo::Bump;
use num_bigint::BigInt;

pub use super::assembly::Assembly;
use super::{
    Contract, Host,
    value::{Heap, order},
};
use crate::{Ledger, allowance::Allowance};

/// Accounts, stores and contracts in plain maps.
#[derive(Clone, Debug, Default)]
pub struct PlainHost {
    /// What a rollback restores.
    pub state: PlainState,
    snapshots: Vec<PlainState>,
}

/// All that a [`PlainHost`] holds.
#[derive(Clone, Debug, Default)]
pub struct PlainState {
    /// The accounts.
    pub balances: BTreeMap<Address, BigInt>,
    /// Each contract's store.
    pub stores: BTreeMap<Address, BTreeMap<Vec<u8>, Vec<u8>>>,
    /// Each contract's code and owner.
    pub contracts: BTreeMap<Address, (Arc<Contract>, Address)>,
}

impl PlainHost {
    fn add_contract(&mut self, creator: &Address, code: Arc<Contract>) -> Address {
        let address = blake2b(&[creator, &self.state.contracts.len().to_be_bytes()]);
        self.state.contracts.insert(address, (code, *creator));
        address
    }
}

impl Ledger for PlainHost {
    fn balance(&mut self, account: &Address) -> Option<Integer> {
        self.state.balances.get(account).map(Integer::from)
    }

    fn transfer(&mut self, from: &Address, to: &Address, amount: &Integer) -> bool {
        let is_allowed = !amount.is_negative() && self.balance(from).unwrap_or_default() >= *amount;
        if is_allowed {
            *self.state.balances.entry(*from).or_default() -= BigInt::from(amount);
            *self.state.balances.entry(*to).or_default() += BigInt::from(amount);
        }
        is_allowed
    }

    fn store_get(&mut self, contract: &Address, key: &[u8]) -> Option<&[u8]> {
        self.state.stores.get(contract)?.get(key).map(Vec::as_slice)
    }

    fn store_put(&mut self, contract: &Address, key: &[u8], value: &[u8]) {
        let store = self.state.stores.entry(*contract).or_default();
        if value.is_empty() {
            store.remove(key)
        } else {
            store.insert(key.into(), value.into())
        };
    }

    fn store_scan(&mut self, contract: &Address, prefix: &[u8], visit: &mut dyn FnMut(&[u8], &[u8]) -> bool) {
        let from_prefix = self.state.stores.get(contract).into_iter().flat_map(|store| store.range(prefix.to_vec()..));
        let entries = from_prefix.take_while(|(key, _)| key.starts_with(prefix));
        entries.filter(|(key, _)| key.len() > prefix.len()).all(|(key, value)| visit(key, value));
    }

    fn snapshot(&mut self) -> usize {
        self.snapshots.push(self.state.clone());
        self.snapshots.len() - 1
    }

    fn rollback(&mut self, snapshot: usize) {
        self.snapshots.truncate(snapshot + 1);
        self.state = self.snapshots[snapshot].clone();
    }
}

impl Host for PlainHost {
    fn contract(&mut self, address: &Address, _: &Address) -> Option<(Arc<Contract>, Address)> {
        self.state.contracts.get(address).cloned()
    }

    fn create(&mut self, creator: &Address, container: &[u8], vm: FateVersion) -> Option<Address> {
        let code = Contract::new(&aevm_abi::Container::decode(container).ok()?.bytecode, vm);
        Some(self.add_contract(creator, code.into()))
    }

    fn clone_contract(&mut self, creator: &Address, original: &Address) -> Option<Address> {
        let (code, _) = self.contract(original, creator)?;
        Some(self.add_contract(creator, code))
    }

    fn remove_contract(&mut self, address: &Address) {
        self.state.contracts.remove(address);
        self.state.stores.remove(address);
    }
}

fn with_heap<T>(work: impl FnOnce(Heap<'_>) -> T) -> T {
    work(Heap::new(&Bump::new(), &Allowance::new(u64::MAX)))
}

/// Decodes a value as the machine does, and gives its encoding if it has one.
pub fn encode_again(bytes: &[u8]) -> Result<Option<Vec<u8>>, DecodeError> {
    with_heap(|heap| Ok(heap.encoded(heap.decode(bytes)?).ok()))
}

/// How the machine orders two encoded values in Lima, and from Iris on.
pub fn old_and_new_order(a: &[u8], b: &[u8]) -> Result<[Option<Ordering>; 2], DecodeError> {
    with_heap(|heap| {
        let (a, b) = (heap.decode(a)?, heap.decode(b)?);
        Ok([Order::Old, Order::New].map(|order| order::compare(heap, order, a, b)))
    })
}
