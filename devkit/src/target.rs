//! What code is compiled for.

use std::fmt;
use std::str::FromStr;

use aevm_abi::VmVersion;
use aevm_abi::fate::FateVersion;
use aevm_chain::CtVersion;
use aevm_frontend::{Interface, Options};

use crate::Error;
use crate::text::abridged;

/// A machine, and its version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Vm {
    /// The AEVM.
    Aevm(VmVersion),
    /// FATE.
    Fate(FateVersion),
}

impl Vm {
    /// The number that the chain knows it by.
    pub fn number(self) -> u16 {
        CtVersion::from(self).vm
    }

    /// The VM with this number.
    pub fn from_number(number: u16) -> Option<Self> {
        let fate = FateVersion::from_number(number.into()).map(Self::Fate);
        fate.or_else(|| VmVersion::from_number(number.into()).map(Self::Aevm))
    }

    /// Whether it is one of FATE's.
    pub fn is_fate(self) -> bool {
        matches!(self, Self::Fate(_))
    }

    /// The interface of a source or an ACI, with this machine's encodings.
    pub(crate) fn speaking(self, interface: Interface) -> Result<Interface, Error> {
        Ok(if self.is_fate() { interface.on_fate()? } else { interface })
    }

    /// The target that `options` name, if they name one.
    pub fn named_by(options: &Options) -> Option<Self> {
        options.fate.map(Self::Fate).or(options.target.map(Self::Aevm))
    }

    /// Makes it the target of `options`.
    pub fn set(self, options: &mut Options) {
        (options.target, options.fate) = match self {
            Self::Aevm(version) => (Some(version), None),
            Self::Fate(version) => (None, Some(version)),
        };
    }
}

impl From<VmVersion> for Vm {
    fn from(version: VmVersion) -> Self {
        Self::Aevm(version)
    }
}

impl From<Vm> for CtVersion {
    fn from(vm: Vm) -> Self {
        match vm {
            Vm::Aevm(version) => version.into(),
            Vm::Fate(version) => version.into(),
        }
    }
}

/// The protocol whose VM the code is for, as `--target` and a project file name it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// AEVM 1.
    Roma,
    /// AEVM 3.
    Minerva,
    /// AEVM 4.
    Fortuna,
    /// AEVM 6.
    Lima,
    /// FATE, VM 7.
    Iris,
    /// FATE, VM 8, which the network creates contracts for today.
    Ceres,
    /// AEVM 128, which no network runs.
    Dev,
}

impl Target {
    /// Every target, oldest first.
    pub const ALL: [Self; 7] =
        [Self::Roma, Self::Minerva, Self::Fortuna, Self::Lima, Self::Iris, Self::Ceres, Self::Dev];

    /// Its name in lower case.
    pub fn name(self) -> &'static str {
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

    /// The VM that it creates contracts for.
    pub fn vm(self) -> Vm {
        match self {
            Self::Roma => Vm::Aevm(VmVersion::Vm1),
            Self::Minerva => Vm::Aevm(VmVersion::Vm3),
            Self::Fortuna => Vm::Aevm(VmVersion::Vm4),
            Self::Lima => Vm::Aevm(VmVersion::Vm6),
            Self::Iris => Vm::Fate(FateVersion::Vm7),
            Self::Ceres => Vm::Fate(FateVersion::Vm8),
            Self::Dev => Vm::Aevm(VmVersion::Vm128),
        }
    }

    /// Makes it the target of `options`.
    pub fn set(self, options: &mut Options) {
        self.vm().set(options);
    }
}

impl FromStr for Target {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.into_iter().find(|target| target.name().eq_ignore_ascii_case(name.trim())).ok_or_else(|| {
            let names = Self::ALL.map(Self::name).join(", ");
            Error::Input(format!("`{}` is not a target; choose one of {names}", abridged(name)))
        })
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
