//! Oracles and the queries put to them.

use crate::encoding::{ACCOUNT, Bin, Bool, Int, Key, ORACLE, Small, record};
use crate::{Address, Natural};

record! {
    /// An account that answers queries.
    #[non_exhaustive]
    pub struct Oracle: "oracle", tag 20; {
        /// The type of its questions: an encoded typerep under ABI 1, and anything under ABI 0.
        query_format: Vec<u8> => Bin,
        /// The type of its answers.
        response_format: Vec<u8> => Bin,
        /// The least that a query must offer.
        query_fee: Natural => Int,
        /// The last height at which it exists.
        expires: Natural => Int,
        /// 0 for plain bytes, 1 for AEVM values, 3 for FATE values.
        abi: u64 => Small,
    }
}

record! {
    /// A question to an oracle, and its answer once there is one.
    #[non_exhaustive]
    pub struct Query: "oracle query", tag 21; {
        /// The account or contract that asked.
        sender: Address => Key<ACCOUNT>,
        /// The nonce with which it asked.
        sender_nonce: Natural => Int,
        /// The oracle.
        oracle: Address => Key<ORACLE>,
        /// The question.
        query: Vec<u8> => Bin,
        /// Whether it has been answered.
        has_response: bool => Bool,
        /// The answer; empty until there is one.
        response: Vec<u8> => Bin,
        /// The last height at which it exists.
        expires: Natural => Int,
        /// For how many blocks the answer is kept.
        response_ttl: Natural => Int,
        /// What the sender offered.
        fee: Natural => Int,
    }
}
