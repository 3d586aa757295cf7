//! The chain as a running contract of either machine sees it.

use aevm_abi::Integer;
use aevm_vm::Ledger;
use aevm_vm::ledger::{
    Enclosed, NameRecord, Operation, OracleRecord, Performed, QueryRecord, Rejection, SignatureForm, Subject,
};

use super::{Context, Invalid};
use crate::key::{Key, STORE_PREFIX, StoreKey};
use crate::state::{Space, State};
use crate::{Address, AsciiName, Hash, Id, Name, Natural, Spend, TransactionError, Unsupported};

/// The unpriced work of an operation, which in Lima costs only 100 gas.
const OPERATION_WORDS: usize = 64;
/// That of normalising a name, and of decoding one, whose prices do not depend on their sizes.
const WORDS_PER_UNICODE_BYTE: usize = 4;
const WORDS_PER_POINTER: usize = 3;

fn rejection(error: impl Into<TransactionError>) -> Rejection {
    match error.into() {
        TransactionError::Invalid(Invalid::Crash) => Rejection::Crash,
        TransactionError::Invalid(reason) => Rejection::Invalid(reason.reason()),
        TransactionError::Unsupported(Unsupported::PastLimit(limit)) => Rejection::PastLimit(limit),
        TransactionError::Unsupported(Unsupported::Unspecified(why)) => Rejection::Unspecified(why),
        TransactionError::Unsupported(_) | TransactionError::Storage(_) => Rejection::Unspecified("this operation"),
    }
}

impl Ledger for Context<'_, '_> {
    fn balance(&mut self, account: &Address) -> Option<Integer> {
        self.visible_account(account).map(|account| account.balance.to_integer())
    }

    fn transfer(&mut self, from: &Address, to: &Address, amount: &Integer) -> bool {
        let Some(amount) = Natural::from_integer(amount) else { return false };
        self.note_callee(to, &amount);
        let is_done = self.state.transfer(from, to, &amount).is_ok();
        if is_done && self.env.records_operations && !amount.is_zero() {
            let spend = Spend { sender: *from, recipient: Id::account(*to), amount, ..Spend::default() };
            self.receipt.operations.push(spend.into());
        }
        is_done
    }

    #[inline]
    fn store_get(&mut self, contract: &Address, key: &[u8]) -> Option<&[u8]> {
        self.state.get(Space::Contracts, StoreKey(self.frozen_store.as_ref().unwrap_or(contract), key))
    }

    #[inline]
    fn store_put(&mut self, contract: &Address, key: &[u8], value: &[u8]) {
        self.state.put(Space::Contracts, StoreKey(self.frozen_store.as_ref().unwrap_or(contract), key), value);
    }

    fn store_scan(&mut self, contract: &Address, prefix: &[u8], visit: &mut dyn FnMut(&[u8], &[u8]) -> bool) {
        let store = self.frozen_store.as_ref().unwrap_or(contract);
        self.state
            .scan(Space::Contracts, &StoreKey(store, prefix).to_vec(), |key, value| visit(&key[STORE_PREFIX..], value));
    }

    fn snapshot(&mut self) -> usize {
        self.snapshots.push((self.state.checkpoint(), self.receipt.operations.len()));
        self.snapshots.len() - 1
    }

    fn rollback(&mut self, snapshot: usize) {
        self.snapshots.truncate(snapshot + 1);
        let (state, operations) = &self.snapshots[snapshot];
        self.state.roll_back(state);
        self.receipt.operations.truncate(*operations);
    }

    fn unpriced_words(&mut self) -> u64 {
        // What was read before the call is not the call's work.
        Ledger::take_unpriced_work(self);
        self.unpriced.left()
    }

    fn take_unpriced_work(&mut self) -> u64 {
        self.state.take_hidden_work() + self.chain_outside().map_or(0, State::take_hidden_work)
    }

    fn is_payable(&mut self, account: &Address) -> bool {
        self.public_state().account(account).is_none_or(|account| account.is_payable())
    }

    fn is_contract(&mut self, address: &Address, asker: &Address) -> bool {
        let state = self.public_state();
        state.get_to_decode(Space::Contracts, address).is_some() && state.contract_seen_by(address, asker).is_some()
    }

    fn block_hash(&mut self, height: u64) -> Hash {
        self.env.block_hashes.get(&height).copied().unwrap_or_default()
    }

    fn network_id(&mut self) -> &[u8] {
        self.env.network_id.as_bytes()
    }

    fn oracle(&mut self, oracle: &Address) -> Option<OracleRecord> {
        self.public_state().oracle(oracle).map(|oracle| OracleRecord {
            abi: oracle.abi.try_into().unwrap_or(u16::MAX),
            query_format: oracle.query_format,
            response_format: oracle.response_format,
            query_fee: oracle.query_fee.to_integer(),
            expires: oracle.expires.to_integer(),
        })
    }

    fn query(&mut self, oracle: &Address, query: &Hash) -> Option<QueryRecord> {
        self.public_state()
            .query(oracle, query)
            .map(|query| QueryRecord { question: query.query, answer: query.has_response.then_some(query.response) })
    }

    fn name_hash(&mut self, name: &[u8]) -> Result<Hash, Rejection> {
        self.state.add_hidden_work(if name.is_ascii() { name.len() } else { WORDS_PER_UNICODE_BYTE * name.len() });
        AsciiName::new(name).map(|name| name.hash()).map_err(rejection)
    }

    fn name(&mut self, hash: &Hash) -> Result<Option<NameRecord>, Rejection> {
        let name = self.public_state().name_entry::<Name>(hash).map_err(rejection)?;
        self.state.add_hidden_work(name.as_ref().map_or(0, |name| WORDS_PER_POINTER * name.pointers.len()));
        Ok(name.filter(|name| !name.revoked).map(Name::into_record))
    }

    fn enclosed(&mut self) -> Option<Enclosed> {
        let (enclosed, bytes) = self.enclosed.as_deref()?;
        self.state.add_hidden_work(bytes / 32);
        Some(enclosed.clone())
    }

    fn is_delegated(
        &mut self,
        account: &Address,
        contract: &Address,
        subject: Subject,
        form: SignatureForm,
        signature: &[u8; 64],
    ) -> bool {
        self.has_delegated(account, contract, subject, form, signature)
    }

    fn perform(&mut self, contract: &Address, operation: Operation<'_>) -> Result<Performed, Rejection> {
        self.state.add_hidden_work(OPERATION_WORDS);
        let transaction = self.transaction_for(contract, &operation).map_err(rejection)?;
        let rent = transaction.rent(self.env).map_err(rejection)?.to_u64().unwrap_or(u64::MAX);
        let id = self.apply_operation(&operation, &transaction).map_err(rejection)?;
        if self.env.records_operations {
            self.receipt.operations.push(transaction);
        }
        Ok(Performed { id, rent })
    }
}
