//! Consensus protocols.

use std::fmt;

/// The gas limit of a micro block, which is also what a contract is told.
pub const BLOCK_GAS_LIMIT: u64 = 6_000_000;

/// A consensus protocol, oldest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Protocol {
    /// Protocol 1.
    Roma = 1,
    /// Protocol 2.
    Minerva = 2,
    /// Protocol 3.
    Fortuna = 3,
    /// Protocol 4.
    Lima = 4,
    /// Protocol 5.
    Iris = 5,
    /// Protocol 6.
    Ceres = 6,
    /// Ceres, except that every version of both machines can be created, and the AEVM can register oracles.
    Dev = 128,
}

impl Protocol {
    /// Every protocol, oldest first.
    pub const ALL: &[Self] =
        &[Self::Roma, Self::Minerva, Self::Fortuna, Self::Lima, Self::Iris, Self::Ceres, Self::Dev];

    /// The protocol's number.
    pub const fn number(self) -> u8 {
        self as u8
    }

    /// The protocol with this number.
    pub fn from_number(number: u64) -> Option<Self> {
        Self::ALL.iter().copied().find(|protocol| u64::from(protocol.number()) == number)
    }

    /// The name in lower case.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Roma => "roma",
            Self::Minerva => "minerva",
            Self::Fortuna => "fortuna",
            Self::Lima => "lima",
            Self::Iris => "iris",
            Self::Ceres => "ceres",
            Self::Dev => "dev",
        }
    }

    /// The protocol with this lower-case name.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|protocol| protocol.name() == name)
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
