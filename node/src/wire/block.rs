//! Headers.

use aevm_chain::blockchain::{BlockInfo, Header};

use super::{Prefix, ak, cb, encode};
use crate::json::{Json, object};

/// Where a serialized header has its flags.
const FLAG_BYTES: std::ops::Range<usize> = 4..8;

/// A header of the node's own making, which has no proof of work and reports no fraud.
pub(crate) fn header(block: &BlockInfo, shows_flags: bool) -> Json {
    let (json, protocol, prev_key_hash) = match &block.header {
        Header::Key(key) => {
            let info = key.info.map_or(Vec::new(), |info| info.to_be_bytes().to_vec());
            let (miner, beneficiary) = (ak(&key.miner), ak(&key.beneficiary));
            let json = object! { "miner": miner, "beneficiary": beneficiary, "target": key.target, "info": cb(&info) };
            (json, key.protocol, key.prev_key_hash)
        }
        Header::Micro(micro) => {
            let json = object! {
                "txs_hash": encode(Prefix::TxsHash, &micro.txs_hash),
                "signature": encode(Prefix::Signature, &micro.signature),
                "pof_hash": "no_fraud",
            };
            (json, micro.protocol, micro.prev_key_hash)
        }
    };
    let (header, prev_hash) = (&block.header, block.header.prev_hash());
    let follows_key_block = prev_hash == prev_key_hash || header.height() == 0;
    json.with("hash", header.hash_text())
        .with("height", header.height())
        .with(
            "prev_hash",
            encode(if follows_key_block { Prefix::KeyBlockHash } else { Prefix::MicroBlockHash }, &prev_hash),
        )
        .with("prev_key_hash", encode(Prefix::KeyBlockHash, &prev_key_hash))
        .with("state_hash", encode(Prefix::StateRoot, &header.state_hash()))
        .with("time", header.time())
        .with("version", protocol.number())
        .with_some("flags", shows_flags.then(|| encode(Prefix::Bytes, &header.encode()[FLAG_BYTES])))
}
