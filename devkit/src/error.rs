//! Why a tool could not do what it was asked. A contract that fails is a [`Report`](crate::Report) instead.

use std::io;
use std::path::{Path, PathBuf};

use aevm_chain::{StorageError, TransactionError, Unsupported};
use aevm_frontend::{CodecError, Rejection};

/// What went wrong.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The compiler refuses the source.
    #[error(transparent)]
    Rejected(Box<Rejection>),
    /// The chain refuses the transaction, or a check does not hold. Nothing has changed.
    #[error("{0}")]
    Refused(String),
    /// A function, a literal or a binary does not fit the contract's interface.
    #[error(transparent)]
    Codec(#[from] CodecError),
    /// Something that the user gave is malformed, too large or unknown.
    #[error("{0}")]
    Input(String),
    /// The operating system refuses.
    #[error("cannot {action} {}: {error}", path.display())]
    Io {
        /// What was tried, such as `read`.
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        error: io::Error,
    },
    /// The chain's file cannot be used.
    #[error(transparent)]
    Storage(#[from] StorageError),
}

impl Error {
    /// Wraps the system's error from trying `action` on `path`.
    pub fn io(action: &'static str, path: &Path) -> impl Fn(io::Error) -> Self {
        move |error| Self::Io { action, path: path.into(), error }
    }

    /// Each of a rejection's errors as the compiler gives it, or else the one `{message}`.
    pub fn to_json(&self) -> Vec<serde_json::Value> {
        match self {
            Self::Rejected(why) => why.errors.iter().map(|error| error.to_json(&why.sources)).collect(),
            other => vec![serde_json::json!({ "message": other.to_string() })],
        }
    }

    pub(crate) fn not_a_revert() -> Self {
        Self::Input("the data is not the message of a revert".into())
    }

    pub(crate) fn state_too_large() -> Self {
        Self::Input(format!("the state is larger than {} MiB", crate::limits::MAX_STATE_BYTES >> 20))
    }

    pub(crate) fn malformed_state() -> Self {
        Self::Input("the contract's store holds no value of its state type, or one that is nested too deeply".into())
    }

    pub(crate) fn no_code_ran() -> Self {
        Self::Refused("the transaction ran no code".into())
    }
}

impl From<Rejection> for Error {
    fn from(rejection: Rejection) -> Self {
        Self::Rejected(Box::new(rejection))
    }
}

impl From<TransactionError> for Error {
    fn from(error: TransactionError) -> Self {
        match error {
            TransactionError::Invalid(why) => Self::Refused(format!("the chain refuses the transaction: {why}")),
            TransactionError::Unsupported(Unsupported::PastLimit(limit)) => {
                Self::Refused(format!("the call was stopped, and nothing has changed: it asks for {limit}"))
            }
            TransactionError::Unsupported(what) => Self::Input(what.to_string()),
            TransactionError::Storage(error) => Self::Storage(error),
        }
    }
}
