//! What FATE needs from the chain besides the ledger.

use std::sync::Arc;

use aevm_abi::{Address, fate::FateVersion};

use super::Contract;
use crate::Ledger;

/// A ledger that holds FATE contracts.
pub trait Host: Ledger {
    /// The code and the owner of the FATE contract at `address`, as the running contract `asker` sees it. For a clone
    /// the code is its original's.
    fn contract(&mut self, address: &Address, asker: &Address) -> Option<(Arc<Contract>, Address)>;

    /// Raises the nonce of `creator`, and writes a contract with this container, an empty store and an account. Gives
    /// its address, or `None` if the container does not parse.
    fn create(&mut self, creator: &Address, container: &[u8], vm: FateVersion) -> Option<Address>;

    /// As [`Self::create`], for a clone. `None` if `original` is no FATE contract.
    fn clone_contract(&mut self, creator: &Address, original: &Address) -> Option<Address>;

    /// Removes a new clone and its store, but not its account.
    fn remove_contract(&mut self, address: &Address);
}
