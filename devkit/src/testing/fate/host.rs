//! The host of a test's own code on FATE: the real chain, on which its spends and operations are its actor's.

use std::cell::RefCell;
use std::sync::Arc;

use aevm_abi::fate::FateVersion;
use aevm_abi::{Address, Hash, Integer};
use aevm_vm::Ledger;
use aevm_vm::fate::{Contract, Host};
use aevm_vm::ledger::{NameRecord, Operation, OracleRecord, Performed, QueryRecord, Rejection, SignatureForm, Subject};

use crate::LocalChain;
use crate::testing::chain::{TestChain, forward};

pub(super) struct TestHost<'a, 'c> {
    chain: &'a RefCell<&'c mut TestChain>,
    snapshots: Vec<aevm_chain::Chain>,
    /// What `store_get` and `network_id` lend.
    fetched: Option<Vec<u8>>,
}

impl<'a, 'c> TestHost<'a, 'c> {
    pub(super) fn new(chain: &'a RefCell<&'c mut TestChain>) -> Self {
        Self { chain, snapshots: Vec::new(), fetched: None }
    }

    fn on_chain<T>(&mut self, work: impl FnOnce(&mut dyn Host) -> T) -> T {
        let LocalChain { chain, env, .. } = &mut self.chain.borrow_mut().local;
        chain.with_fate_host(env, work)
    }

    fn actor(&self) -> Address {
        self.chain.borrow().actor
    }
}

impl Ledger for TestHost<'_, '_> {
    fn transfer(&mut self, _: &Address, to: &Address, amount: &Integer) -> bool {
        let actor = self.actor();
        self.on_chain(|chain| chain.transfer(&actor, to, amount))
    }

    fn perform(&mut self, _: &Address, operation: Operation<'_>) -> Result<Performed, Rejection> {
        let actor = self.actor();
        self.on_chain(|chain| chain.perform(&actor, operation))
    }

    fn is_delegated(
        &mut self,
        account: &Address,
        contract: &Address,
        subject: Subject,
        form: SignatureForm,
        signature: &[u8; 64],
    ) -> bool {
        *account == self.actor()
            || self.on_chain(|chain| chain.is_delegated(account, contract, subject, form, signature))
    }

    fn store_get(&mut self, contract: &Address, key: &[u8]) -> Option<&[u8]> {
        self.fetched = self.on_chain(|chain| chain.store_get(contract, key).map(<[u8]>::to_vec));
        self.fetched.as_deref()
    }

    fn network_id(&mut self) -> &[u8] {
        self.fetched.insert(self.chain.borrow().local.env.network_id.as_bytes().into())
    }

    fn snapshot(&mut self) -> usize {
        self.snapshots.push(self.chain.borrow().local.chain.fork());
        self.snapshots.len() - 1
    }

    fn rollback(&mut self, snapshot: usize) {
        if let Some(earlier) = self.snapshots.drain(snapshot..).next() {
            self.chain.borrow_mut().local.chain = earlier;
        }
    }

    forward! {
        balance(account: &Address) -> Option<Integer>;
        store_put(contract: &Address, key: &[u8], value: &[u8]);
        store_scan(contract: &Address, prefix: &[u8], visit: &mut dyn FnMut(&[u8], &[u8]) -> bool);
        is_payable(account: &Address) -> bool;
        is_contract(address: &Address, asker: &Address) -> bool;
        block_hash(height: u64) -> Hash;
        oracle(oracle: &Address) -> Option<OracleRecord>;
        query(oracle: &Address, query: &Hash) -> Option<QueryRecord>;
        name_hash(name: &[u8]) -> Result<Hash, Rejection>;
        name(hash: &Hash) -> Result<Option<NameRecord>, Rejection>;
    }
}

impl Host for TestHost<'_, '_> {
    forward! {
        contract(address: &Address, asker: &Address) -> Option<(Arc<Contract>, Address)>;
        create(creator: &Address, container: &[u8], vm: FateVersion) -> Option<Address>;
        clone_contract(creator: &Address, original: &Address) -> Option<Address>;
        remove_contract(address: &Address);
    }
}
