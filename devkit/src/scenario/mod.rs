//! Scenarios: recorded sequences of transactions and state changes, with or without their answers.

mod answer;
mod block;
mod file;
mod format;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::Path;

use aevm_chain::{
    Chain, Change, Env, Hash, Protocol, Receipt, SignedTransaction, StorageError, Transaction, TransactionError,
};

pub use self::answer::{Answer, Applied, CallAnswer};
pub use self::block::{BlockAnswer, BlockCase};
pub use self::file::{MAX_BYTES, decode_text};
pub use self::format::MAX_STEPS;

/// Steps to apply in order, starting from an empty state.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scenario {
    /// Its name; empty if it has none.
    pub name: String,
    /// Where the code of its contracts came from, by the BLAKE2b-256 of the container.
    pub sources: BTreeMap<Hash, Source>,
    /// The steps.
    pub steps: Vec<ScenarioStep>,
}

/// The origin of a container.
#[derive(Clone, Debug, serde::Deserialize)]
#[non_exhaustive]
pub struct Source {
    /// The source file.
    pub path: String,
    /// The version of the compiler.
    pub compiler: String,
}

/// One step, with what the scenario says about it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScenarioStep {
    /// What to do.
    pub action: Action,
    /// The recorded answer, if there is one.
    pub expected: Option<Answer>,
    /// The entry point that the call data names.
    pub function: Option<String>,
    /// The [`Source::path`] of the contract.
    pub source: Option<String>,
    /// The call's arguments as Sophia literals, in workloads.
    pub args: Vec<String>,
}

/// What a step does.
#[derive(Clone, Debug)]
pub enum Action {
    /// Writes entries that no transaction produced.
    Set(Vec<Change>),
    /// Starts a generation. What expires is computed, not read from the scenario.
    KeyBlock {
        /// The protocol in force.
        protocol: Protocol,
        /// The key block's height.
        height: u64,
    },
    /// Applies a transaction, without looking for its outermost signature.
    Transaction {
        /// The block around it.
        env: Box<Env>,
        /// The serialized unsigned transaction, which may be malformed.
        rlp: Vec<u8>,
    },
    /// Applies a channel's transaction with its outermost signatures, which are checked. A forced progress needs them,
    /// since its call is stored under the hash of the signed transaction.
    SignedTransaction {
        /// The block around it.
        env: Box<Env>,
        /// The transaction, perhaps inside others.
        signed: Box<SignedTransaction>,
    },
}

/// Why a scenario cannot be read or played. A transaction that is refused is an [`Answer`] instead.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ScenarioError {
    /// The file cannot be read or unpacked.
    #[error("cannot read the scenario: {0}")]
    Io(#[from] std::io::Error),
    /// It is larger than [`MAX_BYTES`].
    #[error("the scenario is larger than {} MiB", MAX_BYTES >> 20)]
    TooLarge,
    /// It is not text.
    #[error(transparent)]
    NotText(#[from] aevm_frontend::DecodeError),
    /// A field is missing or wrong.
    #[error("{field}: {problem}")]
    Field {
        /// Its path, such as `steps[3].env.height`.
        field: String,
        /// What is wrong with it.
        problem: String,
    },
    /// The chain's storage failed.
    #[error(transparent)]
    Storage(#[from] StorageError),
}

impl Scenario {
    /// Reads a scenario file, gzipped or not.
    ///
    /// # Errors
    /// If the file is unreadable or is no scenario; the error names the field.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, ScenarioError> {
        Self::from_reader(std::fs::File::open(path)?)
    }

    /// As [`read`](Self::read), from any source of bytes.
    ///
    /// # Errors
    /// As [`read`](Self::read).
    pub fn from_reader(reader: impl std::io::Read) -> Result<Self, ScenarioError> {
        Self::parse(&decode_text(reader, MAX_BYTES)?)
    }

    /// Reads a scenario from its JSON text.
    ///
    /// # Errors
    /// If it is no scenario; the error names the field.
    pub fn parse(text: &str) -> Result<Self, ScenarioError> {
        format::parse(text)
    }
}

impl Action {
    /// Carries the action out and commits it.
    ///
    /// # Errors
    /// If the storage fails, or a `Set` holds an entry that does not belong in its tree. Nothing is then applied.
    pub fn replay(&self, chain: &mut Chain) -> Result<Answer, ScenarioError> {
        self.try_replay(chain).inspect_err(|_| chain.discard())
    }

    fn try_replay(&self, chain: &mut Chain) -> Result<Answer, ScenarioError> {
        let mut is_fate = false;
        let applied = match self {
            Self::Set(changes) => {
                for Change { tree, key, value } in changes {
                    chain.set_entry(*tree, key, value.as_deref())?.map_err(|error| ScenarioError::Field {
                        field: format!("set.{}.{}", tree.name(), hex::encode(key)),
                        problem: error.to_string(),
                    })?;
                }
                Ok(Receipt::default())
            }
            Self::KeyBlock { protocol, height } => {
                chain.key_block(*protocol, *height)?;
                Ok(Receipt::default())
            }
            Self::Transaction { env, rlp } => {
                let transaction = SignedTransaction::decode_unsigned(rlp).map_err(TransactionError::from);
                is_fate = transaction.as_ref().is_ok_and(runs_fate);
                transaction.and_then(|transaction| chain.apply(env, &transaction))
            }
            Self::SignedTransaction { env, signed } => chain.apply(env, signed),
        };
        let receipt = match applied {
            Ok(receipt) => receipt,
            Err(TransactionError::Invalid(reason)) => return Ok(Answer::rejected(&reason)),
            Err(TransactionError::Unsupported(what)) => return Ok(Answer::Unsupported(what)),
            Err(TransactionError::Storage(error)) => return Err(error.into()),
        };
        let diff = chain.pending_changes()?;
        Ok(Answer::Applied(Box::new(Applied::new(receipt, is_fate, diff, &chain.commit()?))))
    }

    /// The action for a recorded transaction. Only a channel's keeps its signatures.
    fn of_transaction(mut env: Box<Env>, rlp: Vec<u8>, signatures: Option<Vec<Vec<u8>>>) -> Result<Self, &'static str> {
        let decoded =
            signatures.and_then(|signatures| Some((SignedTransaction::decode_unsigned(&rlp).ok()?, signatures)));
        let Some((mut signed, signatures)) = decoded.filter(|(it, _)| matches!(innermost(it), Transaction::Channel(_)))
        else {
            return Ok(Self::Transaction { env, rlp });
        };
        if signatures.len() > 2 {
            return Err("`tx.signatures` has more than two signatures");
        }
        for signature in signatures {
            signed =
                signed.with_signature(signature.try_into().map_err(|_| "`tx.signatures` must have 64 bytes each")?);
        }
        env.check_signatures = true;
        Ok(Self::SignedTransaction { env, signed: Box::new(signed) })
    }
}

fn innermost(mut signed: &SignedTransaction) -> &Transaction {
    while let Some(inner) = signed.transaction().inner() {
        signed = inner;
    }
    signed.transaction()
}

/// Whether the innermost transaction creates or calls a FATE contract.
fn runs_fate(signed: &SignedTransaction) -> bool {
    match innermost(signed) {
        Transaction::ContractCall(call) => call.abi == u64::from(aevm_abi::fate::ABI),
        Transaction::ContractCreate(create) => create.ct_version.fate().is_some(),
        Transaction::GaAttach(attach) => attach.ct_version.fate().is_some(),
        _ => false,
    }
}
