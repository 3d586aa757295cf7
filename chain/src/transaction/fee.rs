//! The gas that a transaction costs before any code runs.

use aevm_abi::Protocol;

use super::{SignedTransaction, Transaction, Ttl};
use crate::objects::abi;
use crate::{Env, InvalidTransaction, Natural};

pub(crate) const BYTE_GAS: u64 = 20;
const BASE_GAS: u64 = 15_000;

/// The gas for keeping an oracle or a query for so many blocks: 32,000 a year.
fn rent(blocks: &Natural) -> Natural {
    (blocks * 32_000).div_ceil(175_200)
}

impl Ttl {
    /// The blocks from `height` to its end.
    pub(crate) fn blocks_from(&self, height: u64) -> Result<Natural, InvalidTransaction> {
        match self {
            Self::Relative(blocks) => Ok(blocks.clone()),
            Self::Absolute(end) => {
                end.checked_sub(&height.into()).filter(|left| !left.is_zero()).ok_or(InvalidTransaction::TooLowAbsTtl)
            }
        }
    }
}

impl Transaction {
    /// Sets the fee to the least that `env` accepts.
    #[must_use]
    pub fn with_minimum_fee(mut self, env: &Env) -> Self {
        let mut minimum = Natural::ZERO;
        // The fee's own length is paid for, so raise it until it covers itself.
        while let Some(fee) = self.fee_mut() {
            fee.clone_from(&minimum);
            match self.fee_gas(self.encode().len(), env).map(|gas| &gas * env.minimum_gas_price()) {
                Ok(needed) if needed > minimum => minimum = needed,
                _ => break,
            }
        }
        self
    }

    /// The gas that its fee must cover. `size` is how many bytes it answers for, an enclosed transaction's included.
    #[inline]
    pub(crate) fn fee_gas(&self, size: usize, env: &Env) -> Result<Natural, InvalidTransaction> {
        let own_size = size.saturating_sub(self.inner().map_or(0, |inner| inner.size_when_enclosed(env)));
        Ok(&self.rent(env)? + (self.base_gas(env) + BYTE_GAS * own_size as u64))
    }

    #[inline]
    pub(super) fn base_gas(&self, env: &Env) -> u64 {
        match self {
            Self::ContractCall(call) if call.abi == abi::FATE => 12 * BASE_GAS,
            Self::ContractCall(_) => 30 * BASE_GAS,
            Self::ContractCreate(_) | Self::GaAttach(_) | Self::GaMeta(_) => 5 * BASE_GAS,
            Self::PayingFor(_) => BASE_GAS / 5,
            _ if self.forces_progress() && env.protocol >= Protocol::Fortuna => 30 * BASE_GAS,
            _ => BASE_GAS,
        }
    }

    /// The gas for keeping what an oracle transaction leaves in the state.
    #[inline]
    pub(crate) fn rent(&self, env: &Env) -> Result<Natural, InvalidTransaction> {
        Ok(match self {
            Self::OracleRegister(register) => rent(&register.oracle_ttl.blocks_from(env.height)?),
            Self::OracleQuery(query) => rent(&query.query_ttl.blocks_from(env.height)?),
            Self::OracleResponse(response) => rent(&response.response_ttl),
            Self::OracleExtend(extend) => rent(&extend.extension),
            // The reference gives this reason for a state that was never meant for the chain.
            _ if self.off_chain_state().is_some() => return Err(InvalidTransaction::TooLowAbsTtl),
            _ => Natural::ZERO,
        })
    }
}

impl SignedTransaction {
    /// Before Iris the outermost transaction pays for all the bytes.
    pub(crate) fn size_when_enclosed(&self, env: &Env) -> usize {
        if env.protocol >= Protocol::Iris { self.size() } else { 0 }
    }
}
