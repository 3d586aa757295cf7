//! The chain around a running contract, in terms that belong to neither machine.

mod operation;
mod records;

use aevm_abi::{Address, Hash, Integer};

pub use self::{
    operation::{Lifetime, Operation, Performed, Rejection, SignatureForm, Subject},
    records::{ChannelAction, Enclosed, EnclosedBody, NameRecord, OracleRecord, Pointee, QueryRecord},
};
use crate::limits::UNPRICED_WORDS;

/// Accounts, stores, oracles and names. The provided methods stand for a chain that has only the first two.
///
/// No method reports a storage failure: a ledger that can fail remembers it and discards the call's outcome. A machine
/// writes as it goes, so whoever starts one rolls back unless the outcome is ok.
pub trait Ledger {
    /// An account's balance; `None` if there is no such account.
    fn balance(&mut self, account: &Address) -> Option<Integer>;

    /// Moves coins, whether or not the recipient is payable. False if the amount is negative or more than `from` has.
    fn transfer(&mut self, from: &Address, to: &Address, amount: &Integer) -> bool;

    /// The value under `key` in a contract's store.
    fn store_get(&mut self, contract: &Address, key: &[u8]) -> Option<&[u8]>;

    /// Writes to a contract's store. An empty value deletes the key.
    fn store_put(&mut self, contract: &Address, key: &[u8], value: &[u8]);

    /// Shows `visit` the whole key and the value of each entry whose key is longer than `prefix` and starts with it,
    /// in key order, until it returns false. A scan of one map does not depend on what else has been written.
    fn store_scan(&mut self, contract: &Address, prefix: &[u8], visit: &mut dyn FnMut(&[u8], &[u8]) -> bool);

    /// Marks the present state. Marks nest.
    fn snapshot(&mut self) -> usize;

    /// Undoes every change since `snapshot` was taken.
    fn rollback(&mut self, snapshot: usize);

    /// The words of unpriced work that a call may cause, besides one for each unit of its gas. Asked once for a call.
    /// It decides only which calls are stopped, never a result.
    fn unpriced_words(&mut self) -> u64 {
        UNPRICED_WORDS
    }

    /// The words of such work that the ledger has done since it was last asked, and that a machine cannot see: going
    /// past deleted entries in a scan, say.
    fn take_unpriced_work(&mut self) -> u64 {
        0
    }

    /// False only for an account that has the non-payable flag.
    fn is_payable(&mut self, _account: &Address) -> bool {
        true
    }

    /// Whether `asker`, a running contract, finds a contract of any machine at `address`.
    fn is_contract(&mut self, _address: &Address, _asker: &Address) -> bool {
        false
    }

    /// The hash of the key block at `height`, which is the current one or one of the 256 before it.
    fn block_hash(&mut self, _height: u64) -> Hash {
        Hash::default()
    }

    /// The text that goes before everything signed.
    fn network_id(&mut self) -> &[u8] {
        &[]
    }

    /// The oracle of an account.
    fn oracle(&mut self, _oracle: &Address) -> Option<OracleRecord> {
        None
    }

    /// A query to an oracle.
    fn query(&mut self, _oracle: &Address, _query: &Hash) -> Option<QueryRecord> {
        None
    }

    /// The hash of a name, given as a contract spelt it.
    ///
    /// # Errors
    /// If the name is not valid.
    fn name_hash(&mut self, _name: &[u8]) -> Result<Hash, Rejection> {
        Err(Rejection::NOT_ON_THIS_CHAIN)
    }

    /// The name with this hash, unless it is missing or revoked.
    ///
    /// # Errors
    /// If a commitment lies there.
    fn name(&mut self, _hash: &Hash) -> Result<Option<NameRecord>, Rejection> {
        Ok(None)
    }

    /// What the nearest meta transaction around the running call holds, if there is one.
    fn enclosed(&mut self) -> Option<Enclosed> {
        None
    }

    /// Whether `signature` lets `contract` act on `subject` for `account`, which is another one.
    fn is_delegated(
        &mut self,
        _account: &Address,
        _contract: &Address,
        _subject: Subject,
        _form: SignatureForm,
        _signature: &[u8; 64],
    ) -> bool {
        false
    }

    /// Gives an operation of `contract` the checks and the effect of its transaction, without a nonce or a fee.
    ///
    /// # Errors
    /// If the transaction would be rejected. Some of its effect may have been written by then.
    fn perform(&mut self, _contract: &Address, _operation: Operation<'_>) -> Result<Performed, Rejection> {
        Err(Rejection::NOT_ON_THIS_CHAIN)
    }
}
