//! The fields of the transactions of state channels, in the order of their serialization.
//!
//! Where two transactions share a record, its tag is that of the first.

use super::{OffChainTrees, Update};
use crate::Proof;
use crate::encoding::{ACCOUNT, AnyId, Bin, CHANNEL, Fixed, Int, Key, ListOf, OneOf, OnlyIn, Serialized, record};
use crate::{Address, Hash, Id, Natural};

record! {
    pub(crate) struct Create: "channel create transaction", tag 50,
    versions 1..=2, |create| 1 + u64::from(create.responder_delegates.is_some()); {
        /// The initiator.
        from: Address => Key<ACCOUNT>,
        initiator_amount: Natural => Int,
        responder: Address => Key<ACCOUNT>,
        responder_amount: Natural => Int,
        reserve: Natural => Int,
        lock_period: Natural => Int,
        ttl: Natural => Int,
        fee: Natural => Int,
        /// In version 2, those of the initiator alone.
        delegates: Vec<Id> => ListOf<OneOf<ACCOUNT>>,
        responder_delegates: Option<Vec<Id>> => OnlyIn<2, ListOf<OneOf<ACCOUNT>>>,
        state_hash: Hash => Fixed<32>,
        nonce: Natural => Int,
    }
}

record! {
    pub(crate) struct Transfer: "channel deposit or withdraw transaction", tag 51; {
        channel: Hash => Key<CHANNEL>,
        from: Address => Key<ACCOUNT>,
        amount: Natural => Int,
        ttl: Natural => Int,
        fee: Natural => Int,
        state_hash: Hash => Fixed<32>,
        round: Natural => Int,
        nonce: Natural => Int,
    }
}

record! {
    pub(crate) struct CloseMutual: "channel close mutual transaction", tag 53; {
        channel: Hash => Key<CHANNEL>,
        from: Id => AnyId,
        initiator_final: Natural => Int,
        responder_final: Natural => Int,
        ttl: Natural => Int,
        fee: Natural => Int,
        nonce: Natural => Int,
    }
}

record! {
    pub(crate) struct Closing: "channel close solo or slash transaction", tag 54; {
        channel: Hash => Key<CHANNEL>,
        from: Address => Key<ACCOUNT>,
        payload: Vec<u8> => Bin,
        poi: Proof => Serialized,
        ttl: Natural => Int,
        fee: Natural => Int,
        nonce: Natural => Int,
    }
}

record! {
    pub(crate) struct Settle: "channel settle transaction", tag 56; {
        channel: Hash => Key<CHANNEL>,
        from: Address => Key<ACCOUNT>,
        initiator_final: Natural => Int,
        responder_final: Natural => Int,
        ttl: Natural => Int,
        fee: Natural => Int,
        nonce: Natural => Int,
    }
}

record! {
    pub(crate) struct Snapshot: "channel snapshot solo transaction", tag 59; {
        channel: Hash => Key<CHANNEL>,
        from: Address => Key<ACCOUNT>,
        payload: Vec<u8> => Bin,
        ttl: Natural => Int,
        fee: Natural => Int,
        nonce: Natural => Int,
    }
}

record! {
    pub(crate) struct SetDelegates: "channel set delegates transaction", tag 501; {
        channel: Hash => Key<CHANNEL>,
        from: Address => Key<ACCOUNT>,
        initiator_delegates: Vec<Id> => ListOf<AnyId>,
        responder_delegates: Vec<Id> => ListOf<AnyId>,
        payload: Vec<u8> => Bin,
        state_hash: Vec<u8> => Bin,
        round: Natural => Int,
        ttl: Natural => Int,
        fee: Natural => Int,
        nonce: Natural => Int,
    }
}

record! {
    pub(crate) struct ForceProgress: "channel force progress transaction", tag 521; {
        channel: Hash => Key<CHANNEL>,
        from: Address => Key<ACCOUNT>,
        payload: Vec<u8> => Bin,
        round: Natural => Int,
        update: Update => Update,
        state_hash: Vec<u8> => Bin,
        offchain_trees: OffChainTrees => Serialized,
        ttl: Natural => Int,
        fee: Natural => Int,
        nonce: Natural => Int,
    }
}

record! {
    /// What the parties sign off the chain. It has the form of a transaction, but belongs in a payload.
    pub(crate) struct OffChainState: "off-chain state", tag 57,
    versions 1..=2, |state| 1 + u64::from(state.updates.is_none()); {
        channel: Hash => Key<CHANNEL>,
        round: Natural => Int,
        updates: Option<Vec<Vec<u8>>> => OnlyIn<1, ListOf<Bin>>,
        state_hash: Vec<u8> => Bin,
    }
}
