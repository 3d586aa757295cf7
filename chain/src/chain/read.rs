//! Reading the state, pending changes included.

use super::Chain;
use crate::key::{Key, STORE_PREFIX, StoreKey};
use crate::state::{Space, State, pair_key};
use crate::{Account, Address, Auction, Call, Contract, Hash, Name, Oracle, Proof, Query, StorageError, Tree};

/// An entry that differs from the committed state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    /// Its tree.
    pub tree: Tree,
    /// Its key.
    pub key: Vec<u8>,
    /// Its new value, in consensus serialization; `None` if it is deleted.
    pub value: Option<Vec<u8>>,
}

/// Each of these fails only if the storage does.
#[allow(clippy::missing_errors_doc, reason = "said once, above")]
impl Chain {
    pub(super) fn read<T>(&self, work: impl FnOnce(&State<'_>) -> T) -> Result<T, StorageError> {
        self.with_scratch(|mut state| {
            let result = work(&state);
            state.take_fault().map(|()| result)
        })
    }

    /// The account of a key or a contract.
    pub fn account(&self, address: &Address) -> Result<Option<Account>, StorageError> {
        self.read(|state| state.account(address))
    }

    /// A contract, without its store.
    pub fn contract(&self, address: &Address) -> Result<Option<Contract>, StorageError> {
        self.read(|state| state.object(Space::Contracts, address))
    }

    /// The serialized container that a contract runs: its own or, for a clone, its original's.
    pub fn container(&self, address: &Address) -> Result<Option<Vec<u8>>, StorageError> {
        match self.contract(address)? {
            Some(Contract { code_ref: Some(original), .. }) => Ok(self.contract(&original)?.map(|it| it.code)),
            contract => Ok(contract.map(|it| it.code)),
        }
    }

    /// One entry of a contract's store.
    pub fn store_entry(&self, contract: &Address, key: &[u8]) -> Result<Option<Vec<u8>>, StorageError> {
        if key.is_empty() { Ok(None) } else { self.entry(Tree::Contracts, &StoreKey(contract, key).to_vec()) }
    }

    /// Shows `visit` each entry of a contract's store whose key is longer than `prefix` and starts with it, in key
    /// order, until it returns false. The empty prefix gives the whole store.
    pub fn scan_store(
        &self,
        contract: &Address,
        prefix: &[u8],
        mut visit: impl FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<(), StorageError> {
        self.scan(Tree::Contracts, &StoreKey(contract, prefix).to_vec(), |key, value| {
            visit(&key[STORE_PREFIX..], value)
        })
    }

    /// How many enabled contracts refer to this one. Only the `dev` protocol counts.
    pub fn reference_count(&self, contract: &Address) -> Result<u64, StorageError> {
        self.read(|state| state.reference_count(contract))
    }

    /// The contracts that this one refers to. Only the `dev` protocol records them.
    pub fn references(&self, contract: &Address) -> Result<Vec<Address>, StorageError> {
        self.read(|state| state.references(contract).to_vec())
    }

    /// A call of the current generation; see [`interaction_id`](crate::interaction_id).
    pub fn call_object(&self, contract: &Address, id: &Hash) -> Result<Option<Call>, StorageError> {
        self.read(|state| state.object(Space::Calls, &pair_key(contract, id)))
    }

    /// The oracle of an account.
    pub fn oracle(&self, address: &Address) -> Result<Option<Oracle>, StorageError> {
        self.read(|state| state.oracle(address))
    }

    /// A query; see [`interaction_id`](crate::interaction_id).
    pub fn query(&self, oracle: &Address, id: &Hash) -> Result<Option<Query>, StorageError> {
        self.read(|state| state.query(oracle, id))
    }

    /// A name, by its [hash](crate::AsciiName::hash).
    pub fn name(&self, hash: &Hash) -> Result<Option<Name>, StorageError> {
        self.read(|state| state.name(hash))
    }

    /// The auction of a name, by the name's hash.
    pub fn auction(&self, name: &Hash) -> Result<Option<Auction>, StorageError> {
        self.read(|state| state.auction(name))
    }

    /// Any entry, in its consensus serialization.
    pub fn entry(&self, tree: Tree, key: &[u8]) -> Result<Option<Vec<u8>>, StorageError> {
        self.read(|state| state.get(tree.into(), key).map(<[u8]>::to_vec))
    }

    /// Shows `visit` each entry of a tree whose key is longer than `prefix` and starts with it, in key order, until it
    /// returns false.
    pub fn scan(&self, tree: Tree, prefix: &[u8], visit: impl FnMut(&[u8], &[u8]) -> bool) -> Result<(), StorageError> {
        self.read(|state| state.scan(tree.into(), prefix, visit))
    }

    /// What [`set_metadata`](Self::set_metadata) kept under `key`.
    pub fn metadata(&self, key: &[u8]) -> Result<Option<Vec<u8>>, StorageError> {
        self.read(|state| state.get(Space::Metadata, key).map(<[u8]>::to_vec))
    }

    /// A proof of an account, or that there is none. Like [`roots`](Self::roots), it leaves out what is not hashed yet.
    pub fn prove_account(&self, address: &Address) -> Result<Proof, StorageError> {
        self.committed.prove(Tree::Accounts, address)
    }

    /// As [`prove_account`](Self::prove_account), for one entry of a contract's store.
    pub fn prove_store_entry(&self, contract: &Address, key: &[u8]) -> Result<Proof, StorageError> {
        self.committed.prove(Tree::Contracts, &StoreKey(contract, key).to_vec())
    }

    /// What a commit would change, by tree and then by key.
    pub fn pending_changes(&self) -> Result<Vec<Change>, StorageError> {
        self.read(|state| {
            let changes_of = |tree: Tree| {
                let changes = state.changes_below(tree.into()).into_iter();
                changes.map(move |(key, value)| Change { tree, key, value: (!value.is_empty()).then_some(value) })
            };
            Tree::ALL.into_iter().flat_map(changes_of).collect()
        })
    }
}
