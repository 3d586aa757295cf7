//! Choosing a micro block's transactions.

use std::sync::Arc;

use aevm_chain::{Chain, Env, StorageError, TransactionError};

use super::mempool::Pending;

#[derive(Default)]
pub(super) struct Selection {
    /// In the block's order.
    pub(super) taken: Vec<Arc<Pending>>,
    pub(super) rejected: Vec<(Arc<Pending>, TransactionError)>,
}

/// Takes candidates, which come by falling fee, as far as their gas limits fit, and applies them to `state` by sender and
/// nonce. Then it tries the rest with the gas that was not used.
pub(super) fn select(
    mut candidates: Vec<Arc<Pending>>,
    state: &mut Chain,
    env: &Env,
) -> Result<Selection, StorageError> {
    let (mut selection, mut env) = (Selection::default(), env.clone());
    let mut room = env.block_gas_limit;
    loop {
        let mut unpromised = room;
        let fits = |candidate: &mut Arc<Pending>| {
            let left = candidate.signed.block_gas(&env).to_u64().and_then(|gas| unpromised.checked_sub(gas));
            left.inspect(|&left| unpromised = left).is_some()
        };
        let mut batch: Vec<Arc<Pending>> = candidates.extract_if(.., fits).collect();
        if batch.is_empty() {
            return Ok(selection);
        }
        batch.sort_by(|one, other| (&one.sender, &one.nonce).cmp(&(&other.sender, &other.nonce)));
        for candidate in batch {
            match state.apply(&env, &candidate.signed) {
                Ok(receipt) => {
                    // A block limits both sums.
                    let gas = candidate.signed.used_gas(&env, &receipt).max(candidate.signed.declared_gas(&env));
                    room = room.saturating_sub(gas.to_u64().unwrap_or(u64::MAX));
                    env.unpriced_reserve -= receipt.reserve_used;
                    selection.taken.push(candidate);
                }
                Err(TransactionError::Storage(error)) => return Err(error),
                Err(error) => selection.rejected.push((candidate, error)),
            }
        }
    }
}
