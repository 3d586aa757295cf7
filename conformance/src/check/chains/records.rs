//! The public networks' own records: their genesis blocks, the coinbase, and single headers and transactions.

use std::fs;
use std::path::Path;

use aevm_abi::text::{self, Prefix};
use aevm_chain::blockchain::{self, Blockchain, Header, Network};
use aevm_chain::{Chain, Engine, Env, InvalidTransaction, Natural, Protocol, SignedTransaction};
use aevm_devkit::exec::{Bytes, Bytes32};
use aevm_devkit::import::{PublicNetwork, parse_network};
use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;

use super::same;
use crate::Tally;
use crate::check::read_text;

#[derive(Deserialize)]
struct Genesis {
    state_hash: Bytes32,
    block: Bytes,
    hash: Bytes32,
    published_hash: String,
}

/// A network's genesis block. A public network must also be what its lists give in a node's folder.
pub(in crate::check) fn genesis(path: &Path, text: &str) -> Result<Tally> {
    #[derive(Deserialize)]
    struct File {
        genesis: Genesis,
    }
    let (network, File { genesis }) = (parse_network(text)?, serde_json::from_str(text)?);
    let open = |network| Blockchain::open(Chain::in_memory(Engine::default()), network);
    let check = || {
        let chain = open(network)?;
        let header = &chain.top().header;
        same("the state hash", hex::encode(chain.state().roots().state_root()), hex::encode(genesis.state_hash.0))?;
        same("the block", hex::encode(header.encode()), hex::encode(&genesis.block.0))?;
        same("the hash", hex::encode(header.hash()), hex::encode(genesis.hash.0))?;
        same("the published hash", header.hash_text(), genesis.published_hash)?;
        let (name, suffix) = match &chain.network().id[..] {
            "ae_mainnet" => ("mainnet", ""),
            "ae_uat" => ("testnet", "_uat"),
            _ => return Ok(()),
        };
        let folder = tempfile::tempdir()?;
        write_node_data(chain.network(), folder.path(), suffix)?;
        let public = PublicNetwork::named(name).context("the network is not built in")?.read(folder.path())?;
        ensure!(open(public)?.network() == chain.network(), "the built-in {name} is another network");
        Ok(())
    };
    Ok(Tally::outcome(path.display(), check()))
}

/// Writes a network's lists as a release of the node has them.
fn write_node_data(network: &Network, folder: &Path, suffix: &str) -> Result<()> {
    let write = |name: &str, entries: Vec<(String, String)>| {
        let path = folder.join(format!("{name}{suffix}.json"));
        let entries: Vec<_> = entries.iter().map(|(key, value)| format!("{key:?}: {value}")).collect();
        fs::create_dir_all(path.parent().unwrap_or(folder))?;
        fs::write(path, format!("{{{}}}", entries.join(",\n")))
    };
    let balance = |(account, amount): &(_, Natural)| {
        (text::encode(Prefix::Account, <[u8; 32]>::as_slice(account)), amount.to_string())
    };
    let bytes = |bytes: &[u8]| text::encode(Prefix::ContractBytes, bytes);
    write(".genesis/accounts", network.genesis_accounts.iter().map(balance).collect())?;
    for fork in &network.forks {
        // The list is sorted. Only Lima has two, so only there can an address come twice.
        let (mut first, mut again) = (Vec::new(), Vec::new());
        for entries in fork.accounts.chunk_by(|one, other| one.0 == other.0) {
            first.push(balance(&entries[0]));
            again.extend(entries[1..].iter().map(balance));
        }
        let contracts = fork.contracts.iter().map(|it| {
            let (amount, nonce, vm, abi) = (&it.amount, &it.nonce, it.ct_version.vm, it.ct_version.abi);
            let numbers = format!(r#""amount": {amount}, "nonce": {nonce}, "vm_version": {vm}, "abi_version": {abi}"#);
            let fields =
                format!(r#"{{{numbers}, "code": {:?}, "call_data": {:?}}}"#, bytes(&it.code), bytes(&it.call_data));
            (text::encode(Prefix::Contract, &it.address), fields)
        });
        write(&format!(".{}/accounts", fork.protocol), first)?;
        write(&format!(".{}/extra_accounts", fork.protocol), again)?;
        write(&format!(".{}/contracts", fork.protocol), contracts.collect())?;
    }
    let orders = network.lima_map_orders.iter().flat_map(|orders| orders.iter());
    Ok(write(".pre_iris_map_ordering", orders.map(|(map, list)| (bytes(map), format!("{:?}", bytes(list)))).collect())?)
}

/// Both ends of each step. The coinbase is monotonic between its peak and either end, so those decide the rest.
pub(in crate::check) fn coinbase(path: &Path, text: &str) -> Result<Tally> {
    let steps: Vec<(u64, u64)> = serde_json::from_str(text)?;
    let ends = steps.iter().skip(1).map(|&(next, _)| next.saturating_sub(1)).chain([u64::MAX]);
    let check = steps.iter().zip(ends).try_for_each(|(&(first, coins), last)| {
        let expected = &Natural::from(coins) * 10u64.pow(18);
        [first, last]
            .into_iter()
            .try_for_each(|at| same(&format!("the coinbase at {at}"), &blockchain::coinbase(at), &expected))
    });
    Ok(Tally::outcome(path.display(), check))
}

#[derive(Deserialize)]
struct RecordedHeader {
    hash: String,
    height: u64,
    header: Bytes,
    txs: Option<Vec<String>>,
    leader: Option<Bytes32>,
}

/// The transactions that a header lists are those of `transactions.json` beside it.
pub(in crate::check) fn headers(path: &Path, text: &str) -> Result<Tally> {
    let headers: Vec<RecordedHeader> = serde_json::from_str(text)?;
    let transactions: Vec<RecordedTransaction> = match headers.iter().any(|header| header.txs.is_some()) {
        true => {
            serde_json::from_str(&read_text(&path.with_file_name("transactions.json")).context("transactions.json")?)?
        }
        false => Vec::new(),
    };
    Ok(headers
        .iter()
        .map(|it| Tally::outcome(format_args!("{}: {}", path.display(), it.hash), it.check(&transactions)))
        .sum())
}

impl RecordedHeader {
    fn check(&self, transactions: &[RecordedTransaction]) -> Result<()> {
        let header = Header::decode(&self.header.0)?;
        same("the hash", &header.hash_text(), &self.hash)?;
        same("the height", header.height(), self.height)?;
        let Header::Micro(header) = header else {
            ensure!(self.txs.is_none() && self.leader.is_none(), "a key block has no transactions and no signature");
            return Ok(());
        };
        ensure!(self.leader.is_none_or(|leader| header.is_signed_by(&leader.0)), "its leader has not signed it");
        let Some(hashes) = &self.txs else { return Ok(()) };
        let find = |hash: &String| {
            let recorded =
                transactions.iter().find(|it| it.hash == *hash).with_context(|| format!("{hash} is missing"))?;
            Ok(SignedTransaction::decode(&recorded.tx.0)?)
        };
        let listed = hashes.iter().map(find).collect::<Result<Vec<_>>>()?;
        same("the txs_hash", hex::encode(blockchain::txs_hash(&listed)), hex::encode(header.txs_hash))
    }
}

#[derive(Deserialize)]
struct RecordedTransaction {
    hash: String,
    network_id: String,
    signed_over: String,
    #[serde(rename = "type")]
    kind: String,
    tx: Bytes,
}

pub(in crate::check) fn transactions(path: &Path, text: &str) -> Result<Tally> {
    let transactions: Vec<RecordedTransaction> = serde_json::from_str(text)?;
    Ok(transactions.iter().map(|it| Tally::outcome(format_args!("{}: {}", path.display(), it.hash), it.check())).sum())
}

impl RecordedTransaction {
    fn check(&self) -> Result<()> {
        let signed = SignedTransaction::decode(&self.tx.0)?;
        same("the hash", &text::encode(Prefix::TransactionHash, &signed.hash()), &self.hash)?;
        ensure!(signed.encode() == self.tx.0, "it is encoded to other bytes");
        let verdict = |protocol| {
            let mut env = Env::new(protocol, 1);
            env.network_id.clone_from(&self.network_id);
            signed.verify(&env)
        };
        // A signature over the hash is good from Lima on.
        match (verdict(Protocol::Fortuna), verdict(Protocol::Lima)) {
            (Ok(()), Ok(())) => same("what is signed", "tx", &self.signed_over),
            (Err(_), Ok(())) => same("what is signed", "hash", &self.signed_over),
            // Only the state knows the second party of an existing channel, so the one that it names has to do.
            (_, Err(InvalidTransaction::SignatureCheckFailed)) if self.kind.starts_with("channel_") => {
                self.check_named_signer(&signed)
            }
            (_, Err(error)) => Err(error.into()),
        }
    }

    fn check_named_signer(&self, signed: &SignedTransaction) -> Result<()> {
        let (signer, bytes) =
            (signed.transaction().signer().context("it names no signer")?, signed.transaction().encode());
        let message = match &self.signed_over[..] {
            "tx" => [self.network_id.as_bytes(), &bytes].concat(),
            "hash" => [self.network_id.as_bytes(), &aevm_abi::blake2b(&[&bytes])].concat(),
            other => bail!("nothing is signed over {other}"),
        };
        let has_signed =
            signed.signatures().iter().any(|signature| aevm_vm::verify_ed25519(signer, &message, signature));
        ensure!(has_signed, "the party that it names has not signed it");
        Ok(())
    }
}
