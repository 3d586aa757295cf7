//! The AEVM's view of the ledger: numbers are words, and each primop has a transaction's price.

use std::sync::Arc;

use aevm_abi::{Integer, U256, VmVersion};
use aevm_vm::ledger::{Rejection, SignatureForm};
use aevm_vm::{Action, Applied, AuthTx, Deployed, Host, Ledger, Pointee, Pointer, Refusal};

use super::vm128::{self, as_int};
use crate::machine::{Machine, Runnable};
use crate::rules::Context;
use crate::state::Space;
use crate::{Address, Contract, Hash, Natural};

/// A number of the ledger's, modulo 2^256.
fn word(number: &Integer) -> U256 {
    Natural::from_integer(number).unwrap_or_default().to_word()
}

pub(super) fn integer(word: U256) -> Integer {
    Natural::from(word).to_integer()
}

impl Host for Context<'_, '_> {
    fn balance(&mut self, account: &Address) -> U256 {
        Ledger::balance(self, account).map_or(U256::ZERO, |balance| word(&balance))
    }

    fn is_payable(&mut self, account: &Address) -> bool {
        Ledger::is_payable(self, account)
    }

    fn block_hash(&mut self, height: u64) -> Hash {
        Ledger::block_hash(self, height)
    }

    fn contract(&mut self, address: &Address, asker: &Address) -> Deployed {
        let Some(loaded) = self.state.contract_seen_by(address, asker) else { return Deployed::Missing };
        match loaded.ct_version.aevm().and_then(|_| self.state.code_of(address, &loaded)).as_deref() {
            Some(Runnable::Aevm(code)) => Deployed::Aevm { contract: code.clone(), creator: loaded.owner },
            _ => Deployed::Foreign,
        }
    }

    fn begin_call(&mut self, caller: &Address, callee: &Address, value: U256) {
        self.state.raise_nonce(caller);
        let value = value.into();
        self.note_callee(callee, &value);
        let moved = self.state.transfer(caller, callee, &value);
        debug_assert!(moved.is_ok(), "the VM has checked the balance");
        if let Some(off_chain) = &mut self.off_chain {
            off_chain.aevm_callees += 1;
        }
    }

    fn end_call(&mut self) {
        if let Some(off_chain) = &mut self.off_chain {
            off_chain.aevm_callees -= 1;
        }
    }

    fn is_contract_outside_channel(&mut self, address: &Address, asker: &Address) -> Option<bool> {
        self.chain_outside().map(|_| Ledger::is_contract(self, address, asker))
    }

    #[inline]
    fn store_get(&mut self, contract: &Address, key: &[u8]) -> Option<&[u8]> {
        Ledger::store_get(self, contract, key)
    }

    #[inline]
    fn store_put(&mut self, contract: &Address, key: &[u8], value: &[u8]) {
        Ledger::store_put(self, contract, key, value);
    }

    fn store_scan(&mut self, contract: &Address, prefix: &[u8; 32], visit: &mut dyn FnMut(&[u8], &[u8]) -> bool) {
        Ledger::store_scan(self, contract, prefix, visit);
    }

    fn apply(&mut self, contract: &Address, action: Action<'_>, gas: u64) -> Result<Applied, Refusal> {
        self.apply_action(contract, SignatureForm::Plain, action, gas)
    }

    fn snapshot(&mut self) -> usize {
        Ledger::snapshot(self)
    }

    fn rollback(&mut self, snapshot: usize) {
        Ledger::rollback(self, snapshot);
    }

    fn unpriced_words(&mut self) -> u64 {
        Ledger::unpriced_words(self)
    }

    fn gas_ceiling(&mut self) -> u64 {
        Context::gas_ceiling(self)
    }

    fn take_unpriced_work(&mut self) -> u64 {
        Ledger::take_unpriced_work(self)
    }

    fn oracle(&mut self, oracle: &Address) -> Option<aevm_vm::Oracle> {
        Ledger::oracle(self, oracle).map(|oracle| aevm_vm::Oracle {
            abi: oracle.abi,
            query_format: oracle.query_format,
            response_format: oracle.response_format,
            query_fee: word(&oracle.query_fee),
            expires: word(&oracle.expires),
        })
    }

    fn oracle_query(&mut self, oracle: &Address, query: &Hash) -> Option<aevm_vm::OracleQuery> {
        self.query(oracle, query).map(|query| aevm_vm::OracleQuery { question: query.question, answer: query.answer })
    }

    fn resolve_name(&mut self, name: &[u8], key: &[u8]) -> Pointer {
        self.try_resolve_name(name, key).unwrap_or(Pointer::Missing)
    }

    fn try_resolve_name(&mut self, name: &[u8], key: &[u8]) -> Result<Pointer, Refusal> {
        let name = match self.name_hash(name).and_then(|hash| Ledger::name(self, &hash)) {
            Err(Rejection::Crash) => {
                return Err(Refusal::Rejected("the name is not UTF-8, or a commitment lies at its hash"));
            }
            found => found.ok().flatten(),
        };
        Ok(match name.as_ref().and_then(|name| name.pointee(key)) {
            None => Pointer::Missing,
            Some(Pointee::Data(data)) => Pointer::Data(data.clone()),
            Some(id) => id.key().map_or(Pointer::Missing, |key| Pointer::Id(*key)),
        })
    }

    fn apply_with_ceres_signatures(
        &mut self,
        contract: &Address,
        action: Action<'_>,
        gas: u64,
    ) -> Result<Applied, Refusal> {
        self.apply_action(contract, SignatureForm::Typed, action, gas)
    }

    fn name(&mut self, name: &[u8]) -> Option<aevm_vm::Name> {
        let name = self.name_hash(name).and_then(|hash| Ledger::name(self, &hash)).ok()??;
        Some(aevm_vm::Name { owner: name.owner, expires: as_int(&name.expires), pointers: name.clean_pointers() })
    }

    fn fee(&mut self) -> U256 {
        self.running.as_ref().map_or(U256::ZERO, |running| as_int(&running.fee.to_integer()))
    }

    fn network_id(&mut self) -> &[u8] {
        Ledger::network_id(self)
    }

    fn auth_tx(&mut self) -> Option<AuthTx> {
        vm128::auth_tx(self)
    }

    fn contract_code(&mut self, address: &Address, asker: &Address) -> Option<Vec<u8>> {
        self.state.contract_seen_by(address, asker)?;
        self.state.object::<Contract>(Space::Contracts, address).map(|contract| contract.code)
    }

    fn prepare_code(&mut self, code: &[u8]) -> Option<Arc<aevm_vm::Contract>> {
        match self.state.runnable(code, Machine::Aevm(VmVersion::Vm128)) {
            Ok(Runnable::Aevm(code)) => Some(code),
            _ => None,
        }
    }

    fn begin_create(
        &mut self,
        creator: &Address,
        code: &[u8],
        calldata: &[u8],
        value: U256,
    ) -> Result<Address, Refusal> {
        vm128::open_child(self, creator, code, calldata, value).map_err(|reason| Refusal::Rejected(reason.reason()))
    }

    fn finish_create(&mut self, creator: &Address, code: &[u8], address: &Address) {
        self.state.put_contract(address, &Contract::new(*creator, VmVersion::Vm128.into(), code.to_vec()));
    }
}
