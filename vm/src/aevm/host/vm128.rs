//! What only VM 128 asks of the chain.

use aevm_abi::{Address, Hash, U256};

use crate::{Pointee, ledger::ChannelAction};

/// A name that is claimed and not revoked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Name {
    /// The account that may change it.
    pub owner: Address,
    /// The last height at which it can be used.
    pub expires: U256,
    /// Its pointers, with no key twice.
    pub pointers: Vec<(Vec<u8>, Pointee)>,
}

/// The transaction that a generalized account is asked to authenticate: Sophia's `Chain.tx`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AuthTx {
    /// The payer and the fee of the paying-for transaction around it.
    pub paying_for: Option<(Address, U256)>,
    /// The account and the fee of each meta transaction around it, outermost first.
    pub metas: Vec<(Address, U256)>,
    /// Its sender.
    pub actor: Address,
    /// Its fee.
    pub fee: U256,
    /// Its TTL.
    pub ttl: U256,
    /// What it does.
    pub base: BaseTx,
}

/// Sophia's `Chain.base_tx`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are the transaction's own")]
pub enum BaseTx {
    Spend { recipient: Address, amount: U256, payload: Vec<u8> },
    OracleRegister,
    OracleQuery,
    OracleResponse,
    OracleExtend,
    NamePreclaim,
    NameClaim { name: Vec<u8> },
    NameUpdate { name: Hash },
    NameRevoke { name: Hash },
    NameTransfer { recipient: Address, name: Hash },
    ContractCreate { amount: U256 },
    ContractCall { contract: Address, amount: U256 },
    GaAttach,
    Channel { action: ChannelAction, address: Address, amount: Option<U256> },
}
