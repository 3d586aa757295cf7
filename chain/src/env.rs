//! What a transaction sees of the block around it.

use std::collections::BTreeMap;
use std::sync::Arc;

use aevm_abi::{Protocol, U256, gas};
use aevm_vm::fate::LimaMapOrders;
use aevm_vm::limits::UNPRICED_WORDS;

use crate::{Address, Hash, SignedTransaction};

/// The block that a transaction is in, and the network's settings. The state holds none of this.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Env {
    /// The rules in force.
    pub protocol: Protocol,
    /// The height of the current key block.
    pub height: u64,
    /// The block's time, in milliseconds.
    pub timestamp: u64,
    /// What `Chain.difficulty` gives.
    pub difficulty: U256,
    /// Who mined the key block.
    pub beneficiary: Address,
    /// Key block hashes by height. Contracts can read the last 256; a missing one reads as zero.
    pub block_hashes: BTreeMap<u64, Hash>,
    /// The text that goes before everything signed.
    pub network_id: String,
    /// From Lima on, the length of every name auction, if the network fixes one. 0 turns auctions off.
    pub name_claim_bid_timeout: Option<u64>,
    /// The network's table of the orders in which Lima lists certain large FATE maps. Listing any other map of more than
    /// 32 keys there is [not supported](crate::Unsupported::Unspecified).
    pub lima_map_orders: Option<Arc<LimaMapOrders>>,
    /// The most gas that a block's transactions may declare together, and the most that they may use.
    pub block_gas_limit: u64,
    /// The words of work without a gas price that a transaction may cause, beyond one for each unit of gas that it
    /// reserves. The transactions of a block share one such reserve for every 6,000,000 gas of theirs. It decides only
    /// which of them are [refused](crate::Unsupported::PastLimit), never a result.
    pub unpriced_reserve: u64,
    /// When false, no minimum applies to fees and gas prices, and neither fees nor gas cost coins.
    pub charge_fees: bool,
    /// When false, the outermost signature of a transaction is not looked at. Those that a meta or paying-for
    /// transaction encloses, and delegation signatures, always are.
    pub check_signatures: bool,
    /// Whether to fill [`Receipt::operations`](crate::Receipt::operations).
    pub records_operations: bool,
    /// For trying an authentication function: a call transaction runs as the authentication of this hash.
    pub auth_tx_hash: Option<Hash>,
    /// For the same purpose, the transaction that such a call sees as `Auth.tx`.
    pub auth_tx: Option<Arc<SignedTransaction>>,
}

impl Env {
    /// The network `ae_dev` at this height, with all checks on and zero for everything else.
    pub fn new(protocol: Protocol, height: u64) -> Self {
        Self {
            protocol,
            height,
            timestamp: 0,
            difficulty: U256::ZERO,
            beneficiary: Address::default(),
            block_hashes: BTreeMap::new(),
            network_id: "ae_dev".into(),
            name_claim_bid_timeout: None,
            lima_map_orders: None,
            block_gas_limit: gas::BLOCK_LIMIT,
            unpriced_reserve: UNPRICED_WORDS,
            charge_fees: true,
            check_signatures: true,
            records_operations: false,
            auth_tx_hash: None,
            auth_tx: None,
        }
    }

    /// The lowest gas price that the protocol accepts.
    pub fn minimum_gas_price(&self) -> u64 {
        if self.protocol == Protocol::Roma { 1 } else { 1_000_000 }
    }
}
