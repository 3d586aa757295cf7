//! The versions of FATE.

use std::fmt;

use crate::Protocol;

/// A version of FATE, oldest first. Its numbers fall among the AEVM's, with which it has nothing else in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum FateVersion {
    /// `FATE_SOPHIA_1`, created in Lima.
    Vm5 = 5,
    /// `FATE_SOPHIA_2`, created in Iris.
    Vm7 = 7,
    /// `FATE_SOPHIA_3`, created in Ceres.
    Vm8 = 8,
}

impl FateVersion {
    /// Every version, oldest first.
    pub const ALL: &[Self] = &[Self::Vm5, Self::Vm7, Self::Vm8];

    /// The number stored on chain.
    pub const fn number(self) -> u16 {
        self as u16
    }

    /// The version with this number, if it is one of FATE's.
    pub fn from_number(number: u64) -> Option<Self> {
        Self::ALL.iter().copied().find(|vm| u64::from(vm.number()) == number)
    }

    /// The protocol that creates contracts of this version. That one and all later ones can call them.
    pub const fn protocol(self) -> Protocol {
        match self {
            Self::Vm5 => Protocol::Lima,
            Self::Vm7 => Protocol::Iris,
            Self::Vm8 => Protocol::Ceres,
        }
    }
}

impl fmt::Display for FateVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "VM {}", self.number())
    }
}
