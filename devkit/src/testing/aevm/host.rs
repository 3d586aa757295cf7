//! The host of a test's own code on the AEVM: the real chain, on which its calls and operations are its actor's.

use std::cell::RefCell;
use std::sync::Arc;

use aevm_abi::{Address, Hash, U256};
use aevm_vm::{Action, Applied, Contract, Deployed, Host, Name, Oracle, OracleQuery, Pointer, Refusal};

use super::Shared;
use crate::testing::chain::{LACKS_COINS, forward};
use crate::testing::library::RUNNER;

pub(super) struct TestHost<'a, 'c> {
    shared: &'a RefCell<Shared<'c>>,
    /// The runner's types, by which the VM converts arguments and results.
    runner: Arc<Contract>,
    /// A test's calls do not nest, so only the latest snapshot is ever returned to.
    snapshot: Option<aevm_chain::Chain>,
    /// What `store_get` and `network_id` lend.
    fetched: Option<Vec<u8>>,
}

impl<'a, 'c> TestHost<'a, 'c> {
    pub(super) fn new(shared: &'a RefCell<Shared<'c>>, runner: Arc<Contract>) -> Self {
        Self { shared, runner, snapshot: None, fetched: None }
    }

    fn on_chain<T>(&mut self, work: impl FnOnce(&mut dyn Host) -> T) -> T {
        super::on_chain(&mut self.shared.borrow_mut().chain.local, work)
    }

    fn actor(&self) -> Address {
        self.shared.borrow().chain.actor
    }
}

impl Host for TestHost<'_, '_> {
    fn contract(&mut self, address: &Address, asker: &Address) -> Deployed {
        if *address == RUNNER {
            return Deployed::Aevm { contract: self.runner.clone(), creator: RUNNER };
        }
        self.on_chain(|chain| chain.contract(address, asker))
    }

    fn begin_call(&mut self, _: &Address, callee: &Address, value: U256) {
        let caller = self.actor();
        let lacks_coins = value > self.balance(&caller);
        self.shared.borrow_mut().lacks_coins = lacks_coins;
        if *callee != RUNNER && !lacks_coins {
            self.on_chain(|chain| chain.begin_call(&caller, callee, value));
        }
    }

    fn begin_create(&mut self, _: &Address, code: &[u8], calldata: &[u8], value: U256) -> Result<Address, Refusal> {
        let creator = self.actor();
        if value > self.balance(&creator) {
            return Err(Refusal::Rejected(LACKS_COINS));
        }
        self.on_chain(|chain| chain.begin_create(&creator, code, calldata, value))
    }

    fn finish_create(&mut self, _: &Address, code: &[u8], address: &Address) {
        let creator = self.actor();
        self.on_chain(|chain| chain.finish_create(&creator, code, address));
    }

    fn apply_with_ceres_signatures(&mut self, _: &Address, action: Action<'_>, gas: u64) -> Result<Applied, Refusal> {
        let sender = self.actor();
        self.on_chain(|chain| chain.apply_with_ceres_signatures(&sender, action, gas))
    }

    fn snapshot(&mut self) -> usize {
        let chain = &mut *self.shared.borrow_mut().chain;
        chain.latest = None;
        self.snapshot = Some(chain.local.chain.fork());
        0
    }

    fn rollback(&mut self, _: usize) {
        if let Some(snapshot) = self.snapshot.take() {
            self.shared.borrow_mut().chain.local.chain = snapshot;
        }
    }

    fn store_get(&mut self, contract: &Address, key: &[u8]) -> Option<&[u8]> {
        self.fetched = self.on_chain(|chain| chain.store_get(contract, key).map(<[u8]>::to_vec));
        self.fetched.as_deref()
    }

    fn network_id(&mut self) -> &[u8] {
        self.fetched.insert(self.shared.borrow().chain.local.env.network_id.as_bytes().into())
    }

    forward! {
        apply(contract: &Address, action: Action<'_>, gas: u64) -> Result<Applied, Refusal>;
        store_put(contract: &Address, key: &[u8], value: &[u8]);
        store_scan(contract: &Address, prefix: &[u8; 32], visit: &mut dyn FnMut(&[u8], &[u8]) -> bool);
        balance(account: &Address) -> U256;
        is_payable(account: &Address) -> bool;
        block_hash(height: u64) -> Hash;
        oracle(oracle: &Address) -> Option<Oracle>;
        oracle_query(oracle: &Address, query: &Hash) -> Option<OracleQuery>;
        resolve_name(name: &[u8], key: &[u8]) -> Pointer;
        name(name: &[u8]) -> Option<Name>;
        contract_code(address: &Address, asker: &Address) -> Option<Vec<u8>>;
        prepare_code(code: &[u8]) -> Option<Arc<Contract>>;
    }
}
