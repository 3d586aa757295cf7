//! What a contract can do to the chain.

use aevm_abi::{Address, Hash, Integer, fate::FateVersion};

use super::Pointee;
use crate::limits::Limit;

/// A transaction that a contract asks for. No number in it is negative, and formats, questions and answers are encoded
/// for the oracle's ABI.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are the transaction's own")]
pub enum Operation<'a> {
    Spend {
        recipient: Address,
        amount: Integer,
    },
    OracleRegister {
        account: Address,
        query_fee: Integer,
        ttl: Lifetime,
        query_format: &'a [u8],
        response_format: &'a [u8],
        abi: u16,
    },
    OracleQuery {
        oracle: Address,
        question: &'a [u8],
        fee: Integer,
        query_ttl: Lifetime,
        response_ttl: Integer,
    },
    OracleRespond {
        oracle: Address,
        query: Hash,
        answer: &'a [u8],
    },
    OracleExtend {
        oracle: Address,
        extension: Integer,
    },
    /// With `expires_at_once`, the commitment is gone before it can be revealed.
    NamePreclaim {
        account: Address,
        commitment: Hash,
        expires_at_once: bool,
    },
    /// Without a `name_fee` this is version 1 of the transaction.
    NameClaim {
        account: Address,
        name: &'a [u8],
        salt: Integer,
        name_fee: Option<Integer>,
    },
    /// What is `None` stays as it is.
    NameUpdate {
        account: Address,
        name: Hash,
        ttl: Option<Lifetime>,
        client_ttl: Option<Integer>,
        pointers: Option<&'a [(Vec<u8>, Pointee)]>,
    },
    NameTransfer {
        account: Address,
        recipient: Address,
        name: Hash,
    },
    NameRevoke {
        account: Address,
        name: Hash,
    },
}

/// An [`Operation`] that took effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Performed {
    /// The oracle or the query that it has made; otherwise zeros.
    pub id: Hash,
    /// The gas for keeping that in the state, or 2^64 − 1 if that is less. Nothing has charged it.
    pub rent: u64,
}

/// When something ends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Lifetime {
    /// So many blocks from now.
    Relative(Integer),
    /// At this height.
    Absolute(Integer),
}

/// What a delegation signature is asked to cover.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Subject {
    /// Registering and extending the account's oracle.
    Oracle,
    /// Responding to the query with this id.
    Query(Hash),
    /// Preclaiming names.
    Preclaim,
    /// Claiming, updating, transferring and revoking the name with this hash.
    Name(Hash),
}

/// What the signer of a delegation has signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SignatureForm {
    /// The keys, one after another.
    Plain,
    /// A typed object, as Ceres brought in. One signature can cover all names.
    Typed,
}

impl SignatureForm {
    /// The form that contracts of this version ask for.
    pub fn of_fate(vm: FateVersion) -> Self {
        if vm >= FateVersion::Vm8 { Self::Typed } else { Self::Plain }
    }
}

/// Why the chain does not do what a contract asks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rejection {
    /// A rule forbids it. This is the reference's name for the reason.
    Invalid(&'static str),
    /// The reference crashes.
    Crash,
    /// Finding out would pass a limit of the engine.
    PastLimit(Limit),
    /// What the reference does is not known.
    Unspecified(&'static str),
}

impl Rejection {
    pub(super) const NOT_ON_THIS_CHAIN: Self = Self::Unspecified("this ledger has only balances and stores");
}
