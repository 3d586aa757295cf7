//! The two public networks, whose lists come from a node's own folder.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use aevm_abi::text::{self, Prefix};
use aevm_chain::blockchain::{Beneficiary, Blockchain, Fork, ForkContract, Network};
use aevm_chain::{Address, Chain, CtVersion, Engine, EngineKind, Natural, Protocol};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::json::{self, Amount, Table};
use crate::Error;
use crate::text::abridged;

const FORKS: [Protocol; 5] = [Protocol::Minerva, Protocol::Fortuna, Protocol::Lima, Protocol::Iris, Protocol::Ceres];
const BENEFICIARY_SHARES: u64 = 109;

/// Mainnet or testnet.
#[derive(Debug)]
pub struct PublicNetwork {
    name: &'static str,
    id: &'static str,
    /// What the names of its files have before `.json`.
    suffix: &'static str,
    fork_heights: [u64; FORKS.len()],
    genesis_target: u32,
    genesis_hash: &'static str,
    beneficiary: &'static str,
}

static NETWORKS: [PublicNetwork; 2] = [
    PublicNetwork {
        name: "mainnet",
        id: "ae_mainnet",
        suffix: "",
        fork_heights: [47_800, 90_800, 161_150, 441_444, 941_700],
        genesis_target: 0x1f1f_1f1f,
        genesis_hash: "kh_pbtwgLrNu23k9PA6XCZnUbtsvEFeQGgavY4FS2do3QP8kcp2z",
        beneficiary: "ak_2KAcA2Pp1nrR8Wkt3FtCkReGzAi8vJ9Snxa4PcmrthVx8AhPe8",
    },
    PublicNetwork {
        name: "testnet",
        id: "ae_uat",
        suffix: "_uat",
        fork_heights: [40_900, 82_900, 154_300, 425_900, 939_750],
        genesis_target: 0x2100_ffff,
        genesis_hash: "kh_wUCideEB8aDtUaiHCtKcfywU6oHZW6gnyci8Mw6S1RSTCnCRu",
        beneficiary: "ak_2A3PZPfMC2X7ZVy4qGXz2xh2Lbh79Q4UvZ5fdH7QVFocEgcKzU",
    },
];

impl PublicNetwork {
    /// The one called `mainnet` or `testnet`.
    pub fn named(name: &str) -> Option<&'static Self> {
        NETWORKS.iter().find(|network| network.name == name)
    }

    /// The network, with its lists from a node's folder, or from `data` or `data/aecore` in it.
    ///
    /// # Errors
    /// If a list is missing or malformed, or the genesis accounts do not give the published genesis block.
    pub fn read(&self, node_data: &Path) -> Result<Network, Error> {
        let network = self.read_unchecked(node_data)?;
        let chain = Blockchain::open(Chain::in_memory(Engine::new(EngineKind::Interp)), network.clone());
        let genesis = chain.map_err(super::explain(node_data))?.top().header.hash_text();
        if genesis != self.genesis_hash {
            let Self { name, genesis_hash, .. } = self;
            let problem =
                format!("its genesis accounts give the block {genesis}, but {name} starts with {genesis_hash}");
            return Err(json::fault(node_data, problem));
        }
        Ok(network)
    }

    fn read_unchecked(&self, node_data: &Path) -> Result<Network, Error> {
        let mut places = ["", "aecore", "data/aecore"].into_iter().map(|below| node_data.join(below));
        let missing =
            || json::fault(node_data, "it is not a node's folder: neither it nor its data/aecore holds .genesis");
        let lists =
            Lists { folder: places.find(|it| it.join(".genesis").is_dir()).ok_or_else(missing)?, suffix: self.suffix };
        let mut network = Network::new(self.id);
        network.genesis_target = self.genesis_target;
        network.genesis_accounts = lists.accounts(".genesis/accounts")?;
        let account = address(Prefix::Account, self.beneficiary).map_err(Error::Input)?;
        network.beneficiaries =
            vec![Beneficiary { account, shares: BENEFICIARY_SHARES, from: Protocol::Fortuna, to: Protocol::Iris }];
        let forks = FORKS.into_iter().zip(self.fork_heights);
        network.forks = forks.map(|(protocol, height)| lists.fork(protocol, height)).collect::<Result<_, _>>()?;
        let orders = lists.read(".pre_iris_map_ordering", |map, list: String| Ok((bytes(map)?, bytes(&list)?)))?;
        network.lima_map_orders = Some(Arc::new(orders.into_iter().collect()));
        Ok(network)
    }
}

struct Lists {
    folder: PathBuf,
    suffix: &'static str,
}

#[derive(Deserialize)]
struct Contract {
    amount: Amount,
    vm_version: u16,
    abi_version: u16,
    nonce: Amount,
    code: String,
    call_data: String,
}

impl Lists {
    fn read<V: DeserializeOwned, T>(
        &self,
        name: &str,
        entry: impl Fn(&str, V) -> Result<T, String>,
    ) -> Result<Vec<T>, Error> {
        let path = self.folder.join(format!("{name}{}.json", self.suffix));
        let Table(entries) = json::read(&path)?;
        entries
            .into_iter()
            .map(|(key, value)| entry(&key, value).map_err(|problem| json::fault(&path, problem)))
            .collect()
    }

    fn accounts(&self, name: &str) -> Result<Vec<(Address, Natural)>, Error> {
        self.read(name, |account, Amount(amount)| Ok((address(Prefix::Account, account)?, amount)))
    }

    fn fork(&self, protocol: Protocol, height: u64) -> Result<Fork, Error> {
        let mut fork = Fork::new(protocol, height);
        if protocol <= Protocol::Lima {
            fork.accounts = self.accounts(&format!(".{protocol}/accounts"))?;
        }
        if protocol == Protocol::Lima {
            fork.accounts.extend(self.accounts(".lima/extra_accounts")?);
            fork.contracts = self.read(".lima/contracts", |id, contract: Contract| {
                Ok(ForkContract {
                    address: address(Prefix::Contract, id)?,
                    nonce: contract.nonce.0,
                    amount: contract.amount.0,
                    ct_version: CtVersion { vm: contract.vm_version, abi: contract.abi_version },
                    code: bytes(&contract.code)?,
                    call_data: bytes(&contract.call_data)?,
                })
            })?;
        }
        Ok(fork)
    }
}

fn decode(prefix: Prefix, id: &str) -> Result<Vec<u8>, String> {
    text::decode_as(prefix, id).map_err(|error| format!("`{}`: {error}", abridged(id)))
}

fn bytes(id: &str) -> Result<Vec<u8>, String> {
    decode(Prefix::ContractBytes, id)
}

fn address(prefix: Prefix, id: &str) -> Result<Address, String> {
    decode(prefix, id)?.try_into().map_err(|_| format!("`{}` is no address", abridged(id)))
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn account(number: u8) -> String {
        text::encode(Prefix::Account, &[number; 32])
    }

    /// A release's folder with small lists for testnet.
    fn release() -> tempfile::TempDir {
        let (folder, code) = (tempfile::tempdir().unwrap(), text::encode(Prefix::ContractBytes, b"code"));
        let balance = |number| format!(r#"{{"{}": 1{number:040}}}"#, account(number));
        let contract = format!(
            r#"{{"{}": {{"amount": 7, "vm_version": 5, "abi_version": 3, "nonce": 1, "code": "{code}", "call_data": "{code}"}}}}"#,
            text::encode(Prefix::Contract, &[9; 32])
        );
        for (name, contents) in [
            (".genesis/accounts", balance(1)),
            (".minerva/accounts", balance(2)),
            (".fortuna/accounts", balance(3)),
            (".lima/accounts", balance(4)),
            (".lima/extra_accounts", balance(5)),
            (".lima/contracts", contract),
            (".pre_iris_map_ordering", format!(r#"{{"{code}": "{code}"}}"#)),
        ] {
            let path = folder.path().join(format!("data/aecore/{name}_uat.json"));
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, contents).unwrap();
        }
        folder
    }

    #[test]
    fn each_list_goes_to_its_fork() {
        let (folder, testnet) = (release(), PublicNetwork::named("testnet").unwrap());
        let network = testnet.read_unchecked(folder.path()).unwrap();
        let balance = |number: u8| ([number; 32], format!("1{number:040}").parse().unwrap());
        assert_eq!(network.genesis_accounts, [balance(1)]);
        let accounts: Vec<_> = network.forks.iter().map(|fork| fork.accounts.clone()).collect();
        assert_eq!(accounts, [vec![balance(2)], vec![balance(3)], vec![balance(4), balance(5)], vec![], vec![]]);
        assert_eq!((network.forks[2].height, &network.forks[2].contracts[0].code[..]), (154_300, &b"code"[..]));
        assert_eq!(network.lima_map_orders.as_ref().unwrap()[&b"code"[..]], b"code");
        assert_eq!(testnet.read_unchecked(&folder.path().join("data/aecore")).unwrap(), network);

        let genesis = folder.path().join("data/aecore/.genesis/accounts_uat.json");
        let saved = format!("\u{feff}{}\r\n", fs::read_to_string(&genesis).unwrap().replace(' ', "\r\n\t"));
        fs::write(genesis, saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
        assert_eq!(testnet.read_unchecked(folder.path()).unwrap(), network);
    }

    #[test]
    fn wrong_lists_are_named() {
        let (folder, one) = (release(), account(1));
        let error = |name| PublicNetwork::named(name).unwrap().read(folder.path()).unwrap_err().to_string();
        assert!(error("testnet").contains("but testnet starts with kh_wUCide"));
        assert!(error("mainnet").contains(".genesis/accounts.json"));
        for (contents, complaint) in [
            (format!(r#"{{"{one}": 1e18}}"#), "plain digits"),
            (format!(r#"{{"{one}": -1}}"#), "plain digits"),
            (format!(r#"{{"{one}": 1, "{one}": 2}}"#), "comes twice"),
            (format!(r#"{{"{one}x": 1}}"#), "checksum"),
            (format!(r#"{{"{one}": 1"#), "ends too soon"),
        ] {
            fs::write(folder.path().join("data/aecore/.lima/accounts_uat.json"), contents).unwrap();
            let error = error("testnet");
            assert!(error.contains(".lima/accounts_uat.json") && error.contains(complaint), "{error}");
        }
    }
}
