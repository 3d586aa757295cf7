//! Why a block is not added.

use std::fmt;

use aevm_abi::text::{self, Prefix};

use crate::{BlockError, DecodeError, Hash, InvalidTransaction, Protocol, Roots, StorageError, TransactionError, Tree};

/// Why a block was not added. The chain is as it was before.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AddError {
    /// No node would accept it.
    #[error("{0} ({reason})", reason = .0.reason())]
    Invalid(#[from] InvalidBlock),
    /// It may be valid, but this crate cannot tell what it does.
    #[error("{0}")]
    Unsupported(String),
    /// It belongs before the history that is kept, or its branch starts there.
    #[error("its branch starts before height {oldest}, where the kept history begins")]
    TooOld {
        /// The height of the oldest block whose state is kept.
        oldest: u64,
    },
    /// The network's own description is at fault.
    #[error(transparent)]
    Network(#[from] NetworkError),
    /// The block is not to blame.
    #[error(transparent)]
    Storage(#[from] StorageError),
}

/// A description of a network that cannot be used, or is not that of the stored chain.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct NetworkError(pub(super) String);

/// Why a chain of blocks cannot be opened.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// The network is at fault.
    #[error(transparent)]
    Network(#[from] NetworkError),
    /// The state was not made from blocks.
    #[error("the state holds no chain of blocks")]
    NoBlocks,
    /// A later release wrote the blocks.
    #[error("the blocks are stored in format {0}, which only a later release reads")]
    NewerFormat(u64),
    /// The storage fails.
    #[error(transparent)]
    Storage(#[from] StorageError),
}

/// Why a block is invalid.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says it")]
pub enum InvalidBlock {
    #[error(transparent)]
    Malformed(#[from] DecodeError),
    #[error("transaction {index} of the block: {error}")]
    MalformedTransaction { index: usize, error: InvalidTransaction },
    #[error("it is longer than {} MiB", crate::limits::MAX_BLOCK_BYTES >> 20)]
    TooLarge,
    #[error("its version, {0}, is that of no known protocol")]
    UnknownVersion(u32),
    #[error("its protocol is {found}, but the network has {expected} at that height")]
    WrongProtocol { found: Protocol, expected: Protocol },
    #[error("it is the genesis block of another network")]
    OtherGenesis,
    #[error("the block before it is not known")]
    Orphan,
    #[error("its height does not follow from that of the block before it")]
    WrongHeight { is_key: bool },
    #[error("its prev_key_hash is not the latest key block before it")]
    WrongKeyBlock,
    #[error("the genesis block's generation has no micro blocks")]
    InGenesisGeneration,
    #[error("its time is before {earliest}, the earliest that can follow the blocks before it")]
    TooEarly { is_key: bool, earliest: u128 },
    #[error("its txs_hash is not that of its transactions")]
    WrongTxsHash,
    #[error("the leader has not signed it")]
    NotSigned,
    #[error("its pof_hash is not that of its proof of fraud")]
    WrongFraudHash,
    #[error("its proof of fraud does not have two micro headers on one parent")]
    FraudHeadersAreNoSiblings,
    #[error("its proof of fraud has one header twice")]
    FraudHeadersAreEqual,
    #[error("the miner in its proof of fraud has not signed both headers")]
    FraudNotSigned,
    #[error("its proof of fraud is against the wrong miner")]
    FraudOfWrongMiner,
    #[error("its generation has reported a fraud already")]
    FraudReportedTwice,
    #[error(transparent)]
    DeclaresTooMuchGas(BlockError),
    #[error(transparent)]
    Transactions(BlockError),
    #[error(transparent)]
    WrongStateHash(Box<Mismatch>),
}

impl InvalidBlock {
    /// The reference's name for the reason, such as `root_hash_mismatch`. It is not consensus.
    pub fn reason(&self) -> &'static str {
        match self {
            Self::Malformed(_) | Self::MalformedTransaction { .. } | Self::TooLarge => "malformed",
            Self::UnknownVersion(_) | Self::WrongProtocol { .. } => "protocol_version_mismatch",
            Self::OtherGenesis => "rejecting_new_genesis_block",
            Self::Orphan => "illegal_orphan",
            Self::WrongHeight { is_key: true } => "height_inconsistent_for_keyblock_with_previous_hash",
            Self::WrongHeight { is_key: false } => "height_inconsistent_for_microblock_with_previous_hash",
            Self::WrongKeyBlock => "prev_key_hash_inconsistency",
            Self::InGenesisGeneration => "micro_block_in_genesis_generation",
            Self::TooEarly { is_key: true, .. } => "key_block_from_the_past",
            Self::TooEarly { is_key: false, .. } => "bad_micro_block_interval",
            Self::WrongTxsHash => "malformed_txs_hash",
            Self::NotSigned => "signature_verification_failed",
            Self::WrongFraudHash => "pof_hash_mismatch",
            Self::FraudHeadersAreNoSiblings => "not_siblings",
            Self::FraudHeadersAreEqual => "same_header",
            Self::FraudNotSigned => "fraud_header_dont_match_leader_key",
            Self::FraudOfWrongMiner => "wrong_pubkey_in_pof",
            Self::FraudReportedTwice => "double_reported_fraud",
            Self::DeclaresTooMuchGas(_) => "gas_limit_exceeded",
            Self::Transactions(BlockError::Transaction {
                error: TransactionError::Invalid(InvalidTransaction::TooLowFee),
                ..
            }) => "invalid_minimal_tx_fee",
            Self::Transactions(_) => "invalid_transactions_in_block",
            Self::WrongStateHash(_) => "root_hash_mismatch",
        }
    }
}

/// A header whose state hash is not that of the state after its block.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mismatch {
    /// The header's state hash.
    pub expected: Hash,
    /// The roots before the block.
    pub before: Roots,
    /// The roots after it.
    pub found: Roots,
}

impl Mismatch {
    /// The trees that the block changed and should not have, if that alone explains the header. A header has one hash
    /// over all six trees, so it tells no more.
    pub fn wrongly_changed_trees(&self) -> Option<Vec<Tree>> {
        let changed: Vec<Tree> =
            Tree::ALL.into_iter().filter(|&tree| self.before.of(tree) != self.found.of(tree)).collect();
        let subset = |bits: u32| (0..).zip(&changed).filter(move |(at, _)| bits >> at & 1 == 1).map(|(_, &tree)| tree);
        (1..1 << changed.len()).map(|bits| subset(bits).collect::<Vec<_>>()).find(|undone| {
            let root = |tree| if undone.contains(&tree) { self.before.of(tree) } else { self.found.of(tree) };
            Roots::new(Tree::ALL.map(root)).state_root() == self.expected
        })
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [expected, found] = [self.expected, self.found.state_root()].map(|it| text::encode(Prefix::StateRoot, &it));
        write!(f, "its state hash is {expected}, but executing it gives {found}")?;
        self.wrongly_changed_trees().map_or(Ok(()), |trees| {
            let names: Vec<_> = trees.into_iter().map(Tree::name).collect();
            write!(f, "; by its header, these trees do not change: {}", names.join(", "))
        })
    }
}

impl std::error::Error for Mismatch {}

pub(super) fn ensure(condition: bool, otherwise: InvalidBlock) -> Result<(), InvalidBlock> {
    if condition { Ok(()) } else { Err(otherwise) }
}
