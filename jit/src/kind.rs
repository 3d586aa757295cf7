//! The three engines by name.

use std::{fmt, str::FromStr};

/// A way of running bytecode. They differ only in speed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum EngineKind {
    /// Interprets.
    Interp,
    /// Compiles a contract on its first call, on the calling thread.
    Jit,
    /// Interprets, and compiles hot contracts on another thread.
    #[default]
    Tiered,
}

/// A name that is not an engine's.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no engine `{0}`; the engines are interp, jit and tiered")]
pub struct UnknownEngine(String);

impl EngineKind {
    /// All three.
    pub const ALL: [Self; 3] = [Self::Interp, Self::Jit, Self::Tiered];

    /// The name on the command line.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Interp => "interp",
            Self::Jit => "jit",
            Self::Tiered => "tiered",
        }
    }
}

impl FromStr for EngineKind {
    type Err = UnknownEngine;

    fn from_str(name: &str) -> Result<Self, UnknownEngine> {
        Self::ALL.into_iter().find(|kind| kind.name() == name).ok_or_else(|| UnknownEngine(name.to_owned()))
    }
}

impl fmt::Display for EngineKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
