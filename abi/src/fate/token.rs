//! One node of a value. A value is its token, followed by the tokens of its parts in order.

use super::decode;
use crate::{Integer, text::Prefix};

/// The kinds of value that name something on the chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ObjectKind {
    /// An account.
    Address = 0,
    /// A contract.
    Contract = 2,
    /// An oracle.
    Oracle = 3,
    /// A query to an oracle.
    OracleQuery = 4,
    /// A state channel.
    Channel = 5,
}

impl ObjectKind {
    /// Every kind.
    pub const ALL: [Self; 5] = [Self::Address, Self::Contract, Self::Oracle, Self::OracleQuery, Self::Channel];

    #[inline]
    pub(super) fn from_byte(byte: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|&kind| kind as u8 == byte)
    }

    /// The name of its type.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Address => "address",
            Self::Contract => "contract",
            Self::Oracle => "oracle",
            Self::OracleQuery => "oracle_query",
            Self::Channel => "channel",
        }
    }

    /// The prefix of its text form.
    pub const fn prefix(self) -> Prefix {
        match self {
            Self::Address => Prefix::Account,
            Self::Contract => Prefix::Contract,
            Self::Oracle => Prefix::Oracle,
            Self::OracleQuery => Prefix::OracleQuery,
            Self::Channel => Prefix::Channel,
        }
    }
}

/// One node of a value, without its parts.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the kinds are those of `Value`")]
pub enum Token<'a> {
    Integer(Integer),
    Boolean(bool),
    String(&'a [u8]),
    Bytes(&'a [u8]),
    Bits(Integer),
    Object(ObjectKind, &'a [u8]),
    /// An object that holds an RLP list. It decodes, but can be neither ordered nor encoded.
    ListObject(ObjectKind),
    Tuple(usize),
    List(usize),
    /// The old order takes all its keys and then all its values; everything else takes key, value, key, value.
    Map {
        len: usize,
        /// False if its keys cannot be compared with each other.
        is_sorted: bool,
    },
    Variant {
        arities: Arities<'a>,
        tag: usize,
        len: usize,
    },
    /// An encoded type.
    Type(&'a [u8]),
    Bytearray(&'a [u8]),
    /// Its changes follow as a map's entries do.
    StoreMap {
        id: Integer,
        changes: usize,
    },
    Void,
    /// Some other non-value of a running program, with a number to tell them apart.
    Marker(u8),
}

impl Token<'_> {
    /// The number of values that follow as its parts.
    #[inline]
    pub fn parts(&self) -> usize {
        match *self {
            Self::Tuple(len) | Self::List(len) | Self::Variant { len, .. } => len,
            Self::Map { len, .. } | Self::StoreMap { changes: len, .. } => 2 * len,
            _ => 0,
        }
    }
}

/// The number of values of each constructor of a variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arities<'a> {
    /// A byte each.
    Plain(&'a [u8]),
    /// Encoded integers, of which some are negative. A program can make such a variant, but not encode it.
    Negative(&'a [u8]),
}

impl Arities<'_> {
    /// Each arity.
    pub fn to_integers(self) -> Vec<Integer> {
        match self {
            Self::Plain(bytes) => bytes.iter().map(|&arity| i64::from(arity).into()).collect(),
            Self::Negative(mut encoded) => std::iter::from_fn(|| decode::integer(&mut encoded).ok()).collect(),
        }
    }
}
