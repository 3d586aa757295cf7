//! The gas that a transaction takes of its block. A block limits two sums: what is declared, and what is used.

use aevm_abi::Protocol;

use super::{BYTE_GAS, ChannelBody, SignedTransaction, Transaction};
use crate::{Env, Natural, Receipt, ReturnType};

impl SignedTransaction {
    /// The most gas that it can take of a block, declared or used. Transactions whose sum of these is within the limit
    /// always fit.
    pub fn block_gas(&self, env: &Env) -> Natural {
        let mut total = Natural::ZERO;
        for layer in self.layers() {
            total += &layer.used_without_code(env);
            if let Some((gas, _)) = layer.transaction().gas_and_price() {
                total += gas;
            }
        }
        total
    }

    /// What counts towards the limit before the block runs. From Ceres on that is only its base gas and its bytes.
    pub fn declared_gas(&self, env: &Env) -> Natural {
        if env.protocol >= Protocol::Ceres {
            return (self.transaction().base_gas(env) + self.size_gas()).into();
        }
        let (mut total, mut is_in_meta) = (Natural::from(self.size_gas()), false);
        for layer in self.layers() {
            let transaction = layer.transaction();
            // An absolute TTL that has passed declares nothing, not even the bytes, unless a meta has them already.
            let Ok(rent) = transaction.rent(env) else {
                let dropped = if is_in_meta { 0 } else { layer.size_gas() };
                return total.checked_sub(&dropped.into()).unwrap_or_default();
            };
            total += &(&rent + transaction.base_gas(env));
            if let Some((gas, _)) = transaction.gas_and_price() {
                total += gas;
            }
            is_in_meta = matches!(transaction, Transaction::GaMeta(_));
        }
        total
    }

    /// What counts towards the limit once it has been applied, with this receipt.
    pub fn used_gas(&self, env: &Env, receipt: &Receipt) -> Natural {
        let mut total = Natural::ZERO;
        let mut auth_calls = receipt.auth_calls.iter();
        for layer in self.layers() {
            total += &layer.used_without_code(env);
            if let Transaction::GaMeta(_) = layer.transaction()
                && let Some(authentication) = auth_calls.next()
            {
                total += &authentication.gas_used.into();
                if authentication.return_type != ReturnType::Ok {
                    break;
                }
            } else if let Some(forced) = layer.transaction().channel_body().and_then(ChannelBody::forced_call) {
                // A forced call counts with all that it offers.
                total += &forced.gas;
            } else if let (None, Some(call)) = (layer.transaction().inner(), &receipt.call) {
                total += &call.gas_used.into();
            }
        }
        total
    }

    /// This layer's own part. A meta counts the bytes of its inner transaction, which then counts them again.
    fn used_without_code(&self, env: &Env) -> Natural {
        let transaction = self.transaction();
        let left_out = if let Transaction::PayingFor(paying) = transaction { paying.inner.size_gas() } else { 0 };
        &transaction.rent(env).unwrap_or_default() + (transaction.base_gas(env) + self.size_gas() - left_out)
    }

    fn size_gas(&self) -> u64 {
        BYTE_GAS * self.size() as u64
    }

    pub(super) fn layers(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |layer| layer.transaction().inner())
    }
}
