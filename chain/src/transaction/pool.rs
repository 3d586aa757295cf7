//! What a node's pool asks of a transaction before it runs.

use super::channel::bodies as channel;
use super::{
    ChannelBody, ContractCall, ContractCreate, ContractDisable, GaAttach, NameClaim, NamePreclaim, NameRevoke,
    NameTransfer, NameUpdate, OracleExtend, OracleQuery, OracleRegister, OracleResponse, PayingFor, SignedTransaction,
    Spend, Transaction,
};
use crate::rules::ensure;
use crate::{Env, InvalidTransaction, Natural};

impl Transaction {
    /// The transaction inside all meta and paying-for transactions, or itself.
    pub fn innermost(&self) -> &Self {
        self.layers().last().unwrap_or(self)
    }

    /// The last height at which it is valid, or 0 for any.
    pub fn ttl(&self) -> &Natural {
        self.common().ttl
    }

    /// The nonce of its [signer](Self::signer), if it has one.
    pub fn nonce(&self) -> Option<&Natural> {
        match self {
            Self::Spend(Spend { nonce, .. })
            | Self::OracleRegister(OracleRegister { nonce, .. })
            | Self::OracleQuery(OracleQuery { nonce, .. })
            | Self::OracleResponse(OracleResponse { nonce, .. })
            | Self::OracleExtend(OracleExtend { nonce, .. })
            | Self::NameClaim(NameClaim { nonce, .. })
            | Self::NamePreclaim(NamePreclaim { nonce, .. })
            | Self::NameUpdate(NameUpdate { nonce, .. })
            | Self::NameRevoke(NameRevoke { nonce, .. })
            | Self::NameTransfer(NameTransfer { nonce, .. })
            | Self::ContractCreate(ContractCreate { nonce, .. })
            | Self::ContractCall(ContractCall { nonce, .. })
            | Self::ContractDisable(ContractDisable { nonce, .. })
            | Self::GaAttach(GaAttach { nonce, .. })
            | Self::PayingFor(PayingFor { nonce, .. }) => Some(nonce),
            Self::Channel(transaction) => match &*transaction.0 {
                ChannelBody::Create(channel::Create { nonce, .. })
                | ChannelBody::Deposit(channel::Transfer { nonce, .. })
                | ChannelBody::Withdraw(channel::Transfer { nonce, .. })
                | ChannelBody::CloseMutual(channel::CloseMutual { nonce, .. })
                | ChannelBody::CloseSolo(channel::Closing { nonce, .. })
                | ChannelBody::Slash(channel::Closing { nonce, .. })
                | ChannelBody::Settle(channel::Settle { nonce, .. })
                | ChannelBody::Snapshot(channel::Snapshot { nonce, .. })
                | ChannelBody::SetDelegates(channel::SetDelegates { nonce, .. })
                | ChannelBody::ForceProgress(channel::ForceProgress { nonce, .. }) => Some(nonce),
                ChannelBody::OffChain(_) => None,
            },
            Self::GaMeta(_) | Self::StateChannel(_) => None,
        }
    }

    /// Whether its fee pays for `fee_gas` at the protocol's lowest price, and its gas price is at least that.
    #[inline]
    pub(crate) fn check_prices_for(&self, fee_gas: &Natural, env: &Env) -> Result<(), InvalidTransaction> {
        if !env.charge_fees || matches!(self, Self::ContractDisable(_)) {
            return Ok(());
        }
        let minimum = env.minimum_gas_price();
        ensure(*self.fee() >= fee_gas * minimum, InvalidTransaction::TooLowFee)?;
        ensure(
            self.gas_and_price().is_none_or(|(_, price)| *price >= minimum.into()),
            InvalidTransaction::TooLowGasPrice,
        )
    }
}

impl SignedTransaction {
    /// Checks the outermost fee and gas price against the protocol's minimum.
    ///
    /// # Errors
    /// If either is too low, or the fee depends on an absolute TTL that has passed.
    pub fn check_prices(&self, env: &Env) -> Result<(), InvalidTransaction> {
        self.transaction().check_prices_for(&self.transaction().fee_gas(self.size(), env)?, env)
    }

    /// The least that it, or a transaction inside it, pays for a unit of gas, by its fee or by its gas price.
    pub fn lowest_gas_price(&self, env: &Env) -> Natural {
        let prices = self.layers().enumerate().flat_map(|(depth, layer)| {
            let transaction = layer.transaction();
            let size = if depth == 0 { layer.size() } else { layer.size_when_enclosed(env) };
            let fee_gas = transaction.fee_gas(size, env).unwrap_or_else(|_| transaction.base_gas(env).into());
            let by_fee = transaction.fee().div_ceil(fee_gas.to_u64().unwrap_or(u64::MAX));
            [by_fee].into_iter().chain(transaction.gas_and_price().map(|(_, price)| price.clone()))
        });
        prices.min().unwrap_or_default()
    }
}
