//! What a contract can read of the chain.

use aevm_abi::{Address, Hash, Integer};

/// A registered oracle.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OracleRecord {
    /// 0 for plain strings, 1 for the AEVM, 3 for FATE.
    pub abi: u16,
    /// The type of its questions, encoded for that ABI.
    pub query_format: Vec<u8>,
    /// The type of its answers.
    pub response_format: Vec<u8>,
    /// The least that a query must offer.
    pub query_fee: Integer,
    /// The last height at which it can be used.
    pub expires: Integer,
}

/// A query to an oracle.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct QueryRecord {
    /// The question, as the chain stores it.
    pub question: Vec<u8>,
    /// The answer, once given.
    pub answer: Option<Vec<u8>>,
}

/// A name that is claimed and not revoked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NameRecord {
    /// The account that may change it.
    pub owner: Address,
    /// The last height at which it can be used.
    pub expires: Integer,
    /// Its pointers, as they were given.
    pub pointers: Vec<(Vec<u8>, Pointee)>,
}

impl NameRecord {
    /// The most pointers that an update may give, from Iris on.
    pub const MAX_POINTERS: usize = 32;
    /// The longest key of one.
    pub const MAX_KEY_BYTES: usize = 256;

    /// What the first pointer with `key` points at.
    pub fn pointee(&self, key: &[u8]) -> Option<&Pointee> {
        self.pointers.iter().find(|(known, _)| known == key).map(|(_, pointee)| pointee)
    }

    /// Its pointers without those that were legal only before Iris: repeated keys, long keys, and too many.
    pub fn clean_pointers(self) -> Vec<(Vec<u8>, Pointee)> {
        let mut kept: Vec<(Vec<u8>, Pointee)> = Vec::new();
        for (key, pointee) in self.pointers {
            let has_room = kept.len() < Self::MAX_POINTERS && key.len() <= Self::MAX_KEY_BYTES;
            if has_room && kept.iter().all(|(earlier, _)| *earlier != key) {
                kept.push((key, pointee));
            }
        }
        kept
    }
}

/// What a name points at.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the kinds of id are the chain's own")]
pub enum Pointee {
    Account(Address),
    Oracle(Address),
    Contract(Address),
    Channel(Address),
    Data(Vec<u8>),
}

impl Pointee {
    /// The most raw data in one pointer.
    pub const MAX_DATA_BYTES: usize = 1024;

    /// The key of an id of any kind.
    pub fn key(&self) -> Option<&Address> {
        match self {
            Self::Account(key) | Self::Oracle(key) | Self::Contract(key) | Self::Channel(key) => Some(key),
            Self::Data(_) => None,
        }
    }

    /// That key, or the raw data.
    pub(crate) fn bytes(&self) -> &[u8] {
        if let Self::Data(data) = self { data } else { self.key().map_or(&[], |key| key) }
    }
}

/// A transaction, and the wrappers around it that a contract is shown: Sophia's `Chain.tx`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Enclosed {
    /// The payer and the fee of the paying-for transaction.
    pub paying_for: Option<(Address, Integer)>,
    /// The account and the fee of each meta transaction, outermost first.
    pub metas: Vec<(Address, Integer)>,
    /// The first account that it names.
    pub actor: Address,
    /// Its fee.
    pub fee: Integer,
    /// Its TTL, or 0 for none.
    pub ttl: Integer,
    /// What it does.
    pub body: EnclosedBody,
}

/// Sophia's `Chain.base_tx`. With `is_name`, the address before it is the hash of a name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are the transaction's own")]
pub enum EnclosedBody {
    Spend {
        recipient: Address,
        amount: Integer,
        payload: Vec<u8>,
    },
    OracleRegister,
    OracleQuery,
    OracleResponse,
    OracleExtend,
    NamePreclaim,
    NameClaim {
        name: Vec<u8>,
    },
    NameUpdate {
        name: Hash,
    },
    NameRevoke {
        name: Hash,
    },
    NameTransfer {
        recipient: Address,
        is_name: bool,
        name: Hash,
    },
    ContractCreate {
        amount: Integer,
    },
    ContractCall {
        contract: Address,
        is_name: bool,
        amount: Integer,
    },
    GaAttach,
    /// One that Sophia has no constructor for.
    Other,
    /// `address` is the responder in a create, and otherwise the channel. A deposit and a withdrawal have an amount.
    Channel {
        action: ChannelAction,
        address: Address,
        amount: Option<Integer>,
    },
}

/// A transaction of a state channel, as the tag of its constructor in Sophia's `Chain.base_tx`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names are the transactions' own")]
pub enum ChannelAction {
    Create = 10,
    Deposit,
    Withdraw,
    ForceProgress,
    CloseMutual,
    CloseSolo,
    Slash,
    Settle,
    SnapshotSolo,
}
