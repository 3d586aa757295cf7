//! Blocks, rebuilt from the fields that a node's API shows of them.

use aevm_abi::text::{self, Prefix};
use aevm_chain::blockchain::{Block, Fraud, Header, KeyHeader, MicroBlock, MicroHeader};
use aevm_chain::{Hash, Protocol};
use serde::Deserialize;

/// What is wrong with an answer.
type Problem = String;

#[derive(Deserialize)]
pub(super) struct Status {
    pub(super) network_id: String,
    pub(super) genesis_key_block_hash: String,
    pub(super) top_block_height: u64,
}

#[derive(Deserialize)]
pub(super) struct Generation {
    pub(super) key_block: KeyFields,
    pub(super) micro_blocks: Vec<String>,
}

#[derive(Deserialize)]
pub(super) struct KeyFields {
    hash: String,
    version: u64,
    height: u64,
    prev_hash: String,
    prev_key_hash: String,
    state_hash: String,
    miner: String,
    beneficiary: String,
    target: u32,
    /// A block that was not mined has neither of these two.
    pow: Option<Vec<u32>>,
    nonce: Option<u64>,
    time: u64,
    info: String,
}

#[derive(Deserialize)]
pub(super) struct MicroFields {
    version: u64,
    height: u64,
    prev_hash: String,
    prev_key_hash: String,
    state_hash: String,
    txs_hash: String,
    time: u64,
    pof_hash: String,
    signature: String,
}

#[derive(Deserialize)]
pub(super) struct Transactions {
    transactions: Vec<Signed>,
}

#[derive(Deserialize)]
struct Signed {
    encoded_tx: String,
}

/// The bytes of an id. The block's hash covers them, so the prefix does not matter.
pub(super) fn id<const N: usize>(field: &str, text: &str) -> Result<[u8; N], Problem> {
    let (_, bytes) = text::decode(text).map_err(|error| format!("`{field}`: {error}"))?;
    bytes.try_into().map_err(|_| format!("`{field}` does not hold {N} bytes"))
}

fn protocol(version: u64) -> Result<Protocol, Problem> {
    Protocol::from_number(version).ok_or_else(|| format!("protocol {version} is newer than this release"))
}

fn check_hash(header: &Header, hash: &Hash) -> Result<(), Problem> {
    if header.hash() == *hash { Ok(()) } else { Err("the header's fields do not give its hash".into()) }
}

impl KeyFields {
    pub(super) fn header(self, height: u64) -> Result<KeyHeader, Problem> {
        let info = text::decode_as(Prefix::ContractBytes, &self.info).map_err(|error| format!("`info`: {error}"))?;
        let header = KeyHeader {
            protocol: protocol(self.version)?,
            height: self.height,
            prev_hash: id("prev_hash", &self.prev_hash)?,
            prev_key_hash: id("prev_key_hash", &self.prev_key_hash)?,
            state_hash: id("state_hash", &self.state_hash)?,
            miner: id("miner", &self.miner)?,
            beneficiary: id("beneficiary", &self.beneficiary)?,
            target: self.target,
            pow: self.pow.map_or(Ok([0; 42]), Vec::try_into).map_err(|_| "`pow` does not have 42 numbers")?,
            nonce: self.nonce.unwrap_or(0),
            time: self.time,
            info: match info.is_empty() {
                true => None,
                false => Some(u32::from_be_bytes(id("info", &self.info)?)),
            },
        };
        check_hash(&Header::Key(header.clone()), &id("hash", &self.hash)?)?;
        if header.height == height { Ok(header) } else { Err(format!("the block has height {}", header.height)) }
    }
}

impl MicroFields {
    pub(super) fn header(self, hash: &Hash) -> Result<MicroHeader, Problem> {
        let header = MicroHeader {
            protocol: protocol(self.version)?,
            height: self.height,
            prev_hash: id("prev_hash", &self.prev_hash)?,
            prev_key_hash: id("prev_key_hash", &self.prev_key_hash)?,
            state_hash: id("state_hash", &self.state_hash)?,
            txs_hash: id("txs_hash", &self.txs_hash)?,
            time: self.time,
            pof_hash: (self.pof_hash != "no_fraud").then(|| id("pof_hash", &self.pof_hash)).transpose()?,
            signature: id("signature", &self.signature)?,
        };
        check_hash(&Header::Micro(header.clone()), hash).map(|()| header)
    }
}

impl Transactions {
    pub(super) fn block(self, header: &MicroHeader) -> Result<Block, Problem> {
        let decode = |signed: &Signed| text::decode_as(Prefix::Transaction, &signed.encoded_tx);
        let serialized = self.transactions.iter().map(decode).collect::<Result<_, _>>();
        let serialized = serialized.map_err(|error| format!("`encoded_tx`: {error}"))?;
        // No route gives a proof of fraud.
        let fraud = if header.pof_hash.is_some() { Fraud::Unseen } else { Fraud::None };
        let block = MicroBlock::new(header.clone(), serialized, fraud).map_err(|error| error.to_string())?;
        if aevm_chain::blockchain::txs_hash(block.transactions()) != header.txs_hash {
            return Err("the transactions do not give the header's txs_hash".into());
        }
        Ok(Block::Micro(block))
    }
}
