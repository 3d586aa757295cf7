//! What goes into a call and what comes out of it.

use std::collections::BTreeMap;

use aevm_abi::{Address, Hash, Integer, Protocol, U256};

use super::Contract;
use crate::{Log, limits::Limit};

/// The lists that Lima's MAP_TO_LIST gives for certain maps of more than 32 keys, by the encodings of both. Each network
/// has a table of its own. For any other map that large the reference's order is not specified.
pub type LimaMapOrders = BTreeMap<Vec<u8>, Vec<u8>>;

/// What all the contracts in one call share.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Env<'a> {
    /// The protocol in force: Lima or later.
    pub protocol: Protocol,
    /// The current height.
    pub height: u64,
    /// In milliseconds.
    pub timestamp: u64,
    /// The generation's difficulty.
    pub difficulty: U256,
    /// The generation's beneficiary.
    pub beneficiary: Address,
    /// The transaction's sender.
    pub origin: Address,
    /// The transaction's gas price.
    pub gas_price: Integer,
    /// The transaction's fee.
    pub fee: Integer,
    /// Set while a generalized account authenticates a transaction.
    pub auth_tx_hash: Option<Hash>,
    /// Whether the call runs in a state channel. There it cannot change oracles and names, and an error's text is
    /// consensus: one that is not known to the byte gives [`Status::Unspecified`].
    pub off_chain: bool,
    /// The network's table, if it has one.
    pub lima_map_orders: Option<&'a LimaMapOrders>,
}

impl Env<'_> {
    /// An environment with zeros and nothing in all its other fields.
    pub fn new(protocol: Protocol, height: u64) -> Self {
        Self {
            protocol,
            height,
            timestamp: 0,
            difficulty: U256::ZERO,
            beneficiary: [0; 32],
            origin: [0; 32],
            gas_price: Integer::ZERO,
            fee: Integer::ZERO,
            auth_tx_hash: None,
            off_chain: false,
            lima_map_orders: None,
        }
    }
}

/// One call of a contract from outside.
#[derive(Clone, Debug)]
pub struct Call<'a> {
    /// The code to run.
    pub contract: &'a Contract,
    /// Where it runs; also whose store it uses.
    pub address: Address,
    /// The contract's owner.
    pub creator: Address,
    /// The calling account.
    pub caller: Address,
    /// The coins sent, already credited; 0 for `init`.
    pub value: Integer,
    /// The gas limit.
    pub gas: Integer,
    /// Once more than this much gas is spent, the call is stopped with [`Limit::Gas`]. In Ceres a block needs this,
    /// since a call may offer any gas. Otherwise give `u64::MAX`.
    pub gas_ceiling: u64,
    /// The calldata.
    pub data: &'a [u8],
    /// Whether this creates the contract, so that it may call `init`.
    pub init: bool,
}

/// How a call ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// Which end it was.
    pub status: Status,
    /// The encoded result, the encoded string of a revert, or the text of an error. Otherwise empty.
    pub output: Vec<u8>,
    /// The gas to pay for; 0 where the transaction has no result.
    pub gas_used: Integer,
    /// Newest first, as the call object has them. Empty unless ok.
    pub logs: Vec<Log>,
    /// The topics that do not have 32 bytes. Each is zero in `logs`.
    pub odd_topics: Vec<OddTopic>,
    /// The part of the gas that native code spent. The one field that depends on the engine.
    pub native_gas: u64,
    /// The work done that gas does not pay for, in the unit of [`UNPRICED_WORDS`](crate::limits::UNPRICED_WORDS).
    pub unpriced_words: u64,
}

/// An address of another length than 32 that a contract has logged. The call object holds it as it is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OddTopic {
    /// The index of its event in [`Outcome::logs`].
    pub log: usize,
    /// Its index among that event's topics.
    pub topic: usize,
    /// Its bytes.
    pub content: Vec<u8>,
}

/// The ends of a call. The first three are results; with the others the transaction has none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// Its effects stand.
    Ok,
    /// It gave up with a message.
    Revert,
    /// It failed.
    Error,
    /// The reference crashes here, which makes the whole transaction invalid. The text says why.
    Abort(&'static str),
    /// The transaction is invalid, for this reason of the reference's.
    Rejected(&'static str),
    /// It was stopped at one of the engine's own [limits](crate::limits). The reference, given time, might answer.
    PastLimit(Limit),
    /// The reference's answer is not specified. The text says what it would depend on.
    Unspecified(&'static str),
}
