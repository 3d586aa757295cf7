//! The versions of the AEVM.

use std::fmt;

use crate::Protocol;

/// A version of the AEVM, ordered as its number on chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum VmVersion {
    /// `AEVM_SOPHIA_1`: arithmetic wraps.
    Vm1 = 1,
    /// `AEVM_SOPHIA_2`: checked arithmetic and shifts.
    Vm3 = 3,
    /// `AEVM_SOPHIA_3`.
    Vm4 = 4,
    /// `AEVM_SOPHIA_4`, the last stock version.
    Vm6 = 6,
    /// This project's version, legal under [`Protocol::Dev`] only.
    Vm128 = 128,
}

impl VmVersion {
    /// Every version, oldest first.
    pub const ALL: &[Self] = &[Self::Vm1, Self::Vm3, Self::Vm4, Self::Vm6, Self::Vm128];

    /// The number stored on chain.
    pub const fn number(self) -> u16 {
        self as u16
    }

    /// The version with this number, if it is an AEVM.
    pub fn from_number(number: u64) -> Option<Self> {
        Self::ALL.iter().copied().find(|vm| u64::from(vm.number()) == number)
    }

    /// Whether overflow and division by zero are errors.
    pub const fn is_checked(self) -> bool {
        !matches!(self, Self::Vm1)
    }

    /// Whether this is one of the reference's frozen versions, bugs included.
    pub const fn is_stock(self) -> bool {
        !matches!(self, Self::Vm128)
    }

    /// The most words that the stack holds.
    pub const fn stack_limit(self) -> usize {
        if self.is_stock() { 1024 } else { 1 << 18 }
    }
}

impl fmt::Display for VmVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "VM {}", self.number())
    }
}

impl Protocol {
    /// Whether contracts of this VM version can be called.
    pub fn can_call(self, vm: VmVersion) -> bool {
        self >= match vm {
            VmVersion::Vm1 => Self::Roma,
            VmVersion::Vm3 => Self::Minerva,
            VmVersion::Vm4 => Self::Fortuna,
            VmVersion::Vm6 => Self::Lima,
            VmVersion::Vm128 => Self::Dev,
        }
    }
}
