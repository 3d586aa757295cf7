//! The blocks of a local chain. They depend on the height alone, so every run gives the same results.

use std::sync::Arc;

use aevm_chain::{Env, Protocol, U256};
use sha2::{Digest, Sha256};

use crate::names::{MINER, address_of};

/// A few blocks have been mined, so that `Chain.block_hash` has something to give.
pub(super) const FIRST_HEIGHT: u64 = 10;
const FIRST_TIMESTAMP: u64 = 1_600_000_000_000;
pub(crate) const BLOCK_MILLISECONDS: u64 = 180_000;
const DIFFICULTY: u128 = 16_777_472;
const READABLE_HASHES: u64 = 256;

pub(super) fn env_at(height: u64) -> Arc<Env> {
    let mut env = Env::new(Protocol::Dev, height);
    env.timestamp = FIRST_TIMESTAMP + height.saturating_sub(FIRST_HEIGHT) * BLOCK_MILLISECONDS;
    env.difficulty = U256::new(DIFFICULTY);
    env.beneficiary = address_of(MINER);
    let hash = |height: u64| (height, Sha256::digest(height.to_string()).into());
    env.block_hashes = (height.saturating_sub(READABLE_HASHES)..=height).map(hash).collect();
    env.charge_fees = false;
    env.check_signatures = false;
    Arc::new(env)
}
