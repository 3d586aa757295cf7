//! The chain as the VM sees it.

use std::sync::Arc;

use aevm_abi::{U256, VmVersion};
use aevm_vm::{Action, Applied, AuthTx, Deployed, Host, Refusal};

use super::{Context, Invalid};
use crate::key::{Key, STORE_PREFIX, StoreKey};
use crate::state::Space;
use crate::{Address, AsciiName, Contract, Hash, Pointee};

impl Context<'_, '_> {
    pub(crate) fn lend<T>(mut self, work: impl FnOnce(&mut dyn Host) -> T) -> T {
        self.in_contract = true;
        work(&mut self)
    }
}

impl Host for Context<'_, '_> {
    fn balance(&mut self, account: &Address) -> U256 {
        self.state.account(account).map_or(U256::ZERO, |account| account.balance.to_word())
    }

    fn is_payable(&mut self, account: &Address) -> bool {
        self.state.account(account).is_none_or(|account| account.is_payable())
    }

    fn block_hash(&mut self, height: u64) -> Hash {
        self.env.block_hashes.get(&height).copied().unwrap_or_default()
    }

    fn contract(&mut self, address: &Address, asker: &Address) -> Deployed {
        let Some(deployed) = self.state.deployed(address) else { return Deployed::Missing };
        // A disabled contract exists only for itself and for those that referred to it when they were created.
        if !deployed.active && address != asker && self.state.references(asker).binary_search(address).is_err() {
            return Deployed::Missing;
        }
        match &deployed.code {
            Some(code) => Deployed::Aevm { contract: code.clone(), creator: deployed.owner },
            None => Deployed::Foreign,
        }
    }

    fn begin_call(&mut self, caller: &Address, callee: &Address, value: U256) {
        self.state.change_account(caller, |account| account.nonce = &account.nonce + 1);
        let moved = self.state.transfer(caller, callee, &value.into());
        debug_assert!(moved.is_ok(), "the VM has checked the balance");
    }

    #[inline]
    fn store_get(&mut self, contract: &Address, key: &[u8]) -> Option<&[u8]> {
        self.state.get(Space::Contracts, StoreKey(contract, key))
    }

    #[inline]
    fn store_put(&mut self, contract: &Address, key: &[u8], value: &[u8]) {
        self.state.put(Space::Contracts, StoreKey(contract, key), value);
    }

    fn store_scan(&mut self, contract: &Address, prefix: &[u8; 32], visit: &mut dyn FnMut(&[u8], &[u8]) -> bool) {
        self.state.scan(Space::Contracts, &StoreKey(contract, prefix).to_vec(), |key, value| {
            visit(&key[STORE_PREFIX..], value)
        });
    }

    fn apply(&mut self, contract: &Address, action: Action<'_>, gas: u64) -> Result<Applied, Refusal> {
        self.apply_action(contract, VmVersion::Vm6, action, gas)
    }

    fn snapshot(&mut self) -> usize {
        self.snapshots.push(self.state.checkpoint());
        self.snapshots.len() - 1
    }

    fn rollback(&mut self, snapshot: usize) {
        self.snapshots.truncate(snapshot + 1);
        self.state.roll_back(&self.snapshots[snapshot]);
    }

    fn unpriced_words(&mut self) -> u64 {
        // What was read before the call is not the call's work.
        self.state.take_hidden_work();
        self.unpriced.left()
    }

    fn gas_ceiling(&mut self) -> u64 {
        self.most_gas_used()
    }

    fn take_unpriced_work(&mut self) -> u64 {
        self.state.take_hidden_work()
    }

    fn oracle(&mut self, oracle: &Address) -> Option<aevm_vm::Oracle> {
        self.state.oracle(oracle).map(|oracle| aevm_vm::Oracle {
            abi: oracle.abi.try_into().unwrap_or(u16::MAX),
            query_format: oracle.query_format,
            response_format: oracle.response_format,
            query_fee: oracle.query_fee.to_word(),
            expires: oracle.expires.to_word(),
        })
    }

    fn oracle_query(&mut self, oracle: &Address, query: &Hash) -> Option<aevm_vm::OracleQuery> {
        let query = self.state.query(oracle, query)?;
        Some(aevm_vm::OracleQuery { question: query.query, answer: query.has_response.then_some(query.response) })
    }

    fn resolve_name(&mut self, name: &[u8], key: &[u8]) -> aevm_vm::Pointer {
        self.try_resolve_name(name, key).unwrap_or(aevm_vm::Pointer::Missing)
    }

    fn try_resolve_name(&mut self, name: &[u8], key: &[u8]) -> Result<aevm_vm::Pointer, Refusal> {
        match AsciiName::new(name).and_then(|name| self.state.pointee(&name.hash(), key)) {
            Ok(Pointee::Id(id)) => Ok(aevm_vm::Pointer::Id(id.key)),
            Ok(Pointee::Data(data)) => Ok(aevm_vm::Pointer::Data(data)),
            Err(Invalid::Crash) => Err(Refusal::Rejected("the name is not UTF-8, or a commitment lies at its hash")),
            Err(_) => Ok(aevm_vm::Pointer::Missing),
        }
    }

    fn apply_with_ceres_signatures(
        &mut self,
        contract: &Address,
        action: Action<'_>,
        gas: u64,
    ) -> Result<Applied, Refusal> {
        self.apply_action(contract, VmVersion::Vm128, action, gas)
    }

    fn name(&mut self, name: &[u8]) -> Option<aevm_vm::Name> {
        self.whole_name(name)
    }

    fn fee(&mut self) -> U256 {
        self.fee
    }

    fn network_id(&mut self) -> &[u8] {
        self.env.network_id.as_bytes()
    }

    fn auth_tx(&mut self) -> Option<AuthTx> {
        self.auth_tx.as_deref().cloned()
    }

    fn contract_code(&mut self, address: &Address, asker: &Address) -> Option<Vec<u8>> {
        if let Deployed::Missing = self.contract(address, asker) {
            return None;
        }
        self.state.object::<Contract>(Space::Contracts, address).map(|contract| contract.code)
    }

    fn prepare_code(&mut self, code: &[u8]) -> Option<Arc<aevm_vm::Contract>> {
        self.state.code(code, VmVersion::Vm128).ok()
    }

    fn begin_create(
        &mut self,
        creator: &Address,
        code: &[u8],
        calldata: &[u8],
        value: U256,
    ) -> Result<Address, Refusal> {
        self.open_child(creator, code, calldata, value)
    }

    fn finish_create(&mut self, creator: &Address, code: &[u8], address: &Address) {
        self.store_child(creator, code, address);
    }
}
