//! The JSON forms in which a node shows blocks, transactions and what the state holds.

mod block;
mod channel;
mod objects;
mod transaction;

pub(crate) use aevm_abi::text::{Prefix, encode};
use aevm_chain::{Id, IdKind};

pub(crate) use self::block::header;
pub(crate) use self::channel::channel;
pub(crate) use self::objects::{account, auction, call, contract, info, name, oracle, query};
pub(crate) use self::transaction::{kind, operation, signed};

/// The prefix of each kind of id.
const ID_PREFIXES: [(IdKind, Prefix); 6] = [
    (IdKind::Account, Prefix::Account),
    (IdKind::Name, Prefix::Name),
    (IdKind::Commitment, Prefix::Commitment),
    (IdKind::Oracle, Prefix::Oracle),
    (IdKind::Contract, Prefix::Contract),
    (IdKind::Channel, Prefix::Channel),
];

pub(crate) fn id(id: &Id) -> String {
    tagged_id(id.kind as u8, &id.key)
}

fn tagged_id(tag: u8, key: &[u8]) -> String {
    encode(ID_PREFIXES.iter().find(|(kind, _)| *kind as u8 == tag).map_or(Prefix::Bytes, |(_, prefix)| *prefix), key)
}

pub(crate) fn ak(key: &[u8]) -> String {
    encode(Prefix::Account, key)
}

pub(crate) fn th(hash: &[u8]) -> String {
    encode(Prefix::TransactionHash, hash)
}

pub(crate) fn cb(bytes: &[u8]) -> String {
    encode(Prefix::ContractBytes, bytes)
}
