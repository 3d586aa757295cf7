//! A network, as a chain file describes it.

use std::path::Path;
use std::sync::Arc;

use aevm_chain::blockchain::{Beneficiary, Fork, ForkContract, Network};
use aevm_chain::{Address, CtVersion, Natural, Protocol};
use serde::{Deserialize, Deserializer, de};

use super::json::{self, Amount};
use crate::Error;
use crate::exec::{Bytes, Bytes32};

/// The network in a JSON file with the key `network`, such as a chain file.
///
/// # Errors
/// If the file is unreadable or malformed.
pub fn read_network(path: &Path) -> Result<Network, Error> {
    json::read(path).map(NetworkFile::into_network)
}

/// The same from such a file's text.
///
/// # Errors
/// If it is malformed.
pub fn parse_network(text: &str) -> Result<Network, Error> {
    json::parse(text).map(NetworkFile::into_network).map_err(Error::Input)
}

#[derive(Deserialize)]
pub(super) struct NetworkFile {
    pub(super) network: Description,
    #[serde(default)]
    pub(super) lima_map_order: Vec<(Bytes, Bytes)>,
}

#[derive(Deserialize)]
pub(super) struct Description {
    network_id: String,
    reward_delay: u64,
    genesis_target: u32,
    genesis_accounts: Vec<(Bytes32, Amount)>,
    protocol_beneficiaries: Vec<Share>,
    forks: Vec<Start>,
    name_claim_bid_timeout: Option<u64>,
    fixed_difficulty: Option<u64>,
}

#[derive(Deserialize)]
struct Share {
    account: Bytes32,
    shares: u64,
    #[serde(deserialize_with = "protocol")]
    from: Protocol,
    #[serde(deserialize_with = "protocol")]
    to: Protocol,
}

#[derive(Deserialize)]
struct Start {
    #[serde(deserialize_with = "protocol")]
    protocol: Protocol,
    height: u64,
    accounts: Vec<(Bytes32, Amount)>,
    contracts: Vec<Contract>,
}

#[derive(Deserialize)]
struct Contract {
    pubkey: Bytes32,
    nonce: Amount,
    amount: Amount,
    vm_version: u16,
    abi_version: u16,
    code: Bytes,
    call_data: Bytes,
}

fn protocol<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Protocol, D::Error> {
    let name = String::deserialize(deserializer)?;
    Protocol::from_name(&name).ok_or_else(|| de::Error::custom("expected a protocol's name, from `roma` to `ceres`"))
}

fn balances(accounts: Vec<(Bytes32, Amount)>) -> Vec<(Address, Natural)> {
    accounts.into_iter().map(|(address, amount)| (address.0, amount.0)).collect()
}

impl NetworkFile {
    pub(super) fn into_network(self) -> Network {
        let Self { network: described, lima_map_order } = self;
        let beneficiary = |Share { account, shares, from, to }| Beneficiary { account: account.0, shares, from, to };
        let mut network = Network::new(described.network_id);
        network.reward_delay = described.reward_delay;
        network.genesis_target = described.genesis_target;
        network.genesis_accounts = balances(described.genesis_accounts);
        network.beneficiaries = described.protocol_beneficiaries.into_iter().map(beneficiary).collect();
        network.forks = described.forks.into_iter().map(Start::into_fork).collect();
        network.name_claim_bid_timeout = described.name_claim_bid_timeout;
        network.fixed_difficulty = described.fixed_difficulty;
        network.lima_map_orders = (!lima_map_order.is_empty())
            .then(|| Arc::new(lima_map_order.into_iter().map(|(map, list)| (map.0, list.0)).collect()));
        network
    }
}

impl Start {
    fn into_fork(self) -> Fork {
        let contract = |it: Contract| ForkContract {
            address: it.pubkey.0,
            nonce: it.nonce.0,
            amount: it.amount.0,
            ct_version: CtVersion { vm: it.vm_version, abi: it.abi_version },
            code: it.code.0,
            call_data: it.call_data.0,
        };
        let mut fork = Fork::new(self.protocol, self.height);
        fork.accounts = balances(self.accounts);
        fork.contracts = self.contracts.into_iter().map(contract).collect();
        fork
    }
}
