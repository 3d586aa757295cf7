//! The releases of aesophia_http that the service stands in for.

use aevm_frontend::{Dialect, Options};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Release {
    V4,
    V6,
    V7,
    V8,
}

impl Release {
    pub(super) fn of(options: &Options) -> Self {
        match options.dialect {
            _ if options.fate.is_none() => Self::V4,
            Some(Dialect::V6) => Self::V6,
            Some(Dialect::V7) => Self::V7,
            _ => Self::V8,
        }
    }

    /// Clients refuse a version outside the range that they know.
    pub(super) fn version(self) -> &'static str {
        match self {
            Self::V4 => "4.3.0",
            Self::V6 => "6.1.0",
            Self::V7 => "7.4.1",
            Self::V8 => "8.0.0",
        }
    }

    pub(super) fn is_for_fate(self) -> bool {
        self > Self::V4
    }

    /// Whether an ACI is given as one list, and comes with the bytecode too.
    pub(super) fn lists_aci(self) -> bool {
        self >= Self::V7
    }
}
