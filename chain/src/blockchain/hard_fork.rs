//! What the first key block of a protocol adds to the state.

use aevm_abi::gas::BLOCK_LIMIT;
use aevm_abi::text::{self, Prefix};

use super::rewards::{LOCK, put_lock};
use super::{AddError, Fork, ForkContract, NetworkError};
use crate::{
    Chain, ContractCreate, Env, SignedTransaction, StorageError, Transaction, TransactionError, Tree, contract_address,
};

/// `env` is that of the key block.
pub(super) fn apply(state: &mut Chain, fork: &Fork, env: &Env) -> Result<(), AddError> {
    fork.accounts.iter().try_for_each(|(account, amount)| state.mint(account, amount))?;
    if fork.contracts.is_empty() {
        return Ok(());
    }
    // Only the contracts and their creator's nonce come back from this copy: no fee, and no call object.
    let mut scratch = state.fork();
    let mut env = env.clone();
    env.check_signatures = false;
    fork.contracts.iter().try_for_each(|contract| create(&mut scratch, contract, &env))?;
    for ForkContract { address, .. } in &fork.contracts {
        let mut entries = Vec::new();
        for tree in [Tree::Accounts, Tree::Contracts] {
            entries.push((tree, address.to_vec(), scratch.entry(tree, address)?));
        }
        scratch.scan(Tree::Contracts, address, |key, value| {
            entries.push((Tree::Contracts, key.to_vec(), Some(value.to_vec())));
            true
        })?;
        for (tree, key, value) in entries {
            state.set_entry(tree, &key, value.as_deref())?.map_err(StorageError::corrupt)?;
        }
    }
    let mut creator = state.account(&LOCK)?.unwrap_or_default();
    creator.nonce = scratch.account(&LOCK)?.unwrap_or_default().nonce;
    Ok(put_lock(state, &creator)?)
}

fn create(scratch: &mut Chain, contract: &ForkContract, env: &Env) -> Result<(), AddError> {
    let failure = |why: &dyn std::fmt::Display| {
        let address = text::encode(Prefix::Contract, &contract.address);
        NetworkError(format!("the hard fork to {} cannot create {address}: {why}", env.protocol)).into()
    };
    if contract_address(&LOCK, &contract.nonce) != contract.address {
        return Err(failure(&"its nonce gives another address"));
    }
    let create = Transaction::from(ContractCreate {
        owner: LOCK,
        nonce: contract.nonce.clone(),
        code: contract.code.clone(),
        ct_version: contract.ct_version,
        amount: contract.amount.clone(),
        gas: BLOCK_LIMIT.into(),
        gas_price: env.minimum_gas_price().into(),
        call_data: contract.call_data.clone(),
        ..ContractCreate::default()
    })
    .with_minimum_fee(env);
    scratch.mint(&LOCK, &(&(&contract.amount + create.fee()) + BLOCK_LIMIT * env.minimum_gas_price()))?;
    let unsigned = SignedTransaction::unsigned(create).map_err(|error| failure(&error))?;
    match scratch.apply(env, &unsigned).map(|receipt| receipt.call.and_then(|call| call.result().err())) {
        Ok(None) => Ok(()),
        Ok(Some(why)) => Err(failure(&why)),
        Err(TransactionError::Storage(error)) => Err(error.into()),
        Err(error) => Err(failure(&error)),
    }
}
