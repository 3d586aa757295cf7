//! What code is compiled for.

use std::fmt;
use std::str::FromStr;

use aevm_abi::VmVersion;
use aevm_frontend::Options;

use crate::Error;
use crate::text::abridged;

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
    /// AEVM 128, which no network runs.
    Dev,
}

impl Target {
    /// Every target, oldest first.
    pub const ALL: [Self; 5] = [Self::Roma, Self::Minerva, Self::Fortuna, Self::Lima, Self::Dev];

    /// Its name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Roma => "roma",
            Self::Minerva => "minerva",
            Self::Fortuna => "fortuna",
            Self::Lima => "lima",
            Self::Dev => "dev",
        }
    }

    /// Makes it the target of `options`.
    pub fn set(self, options: &mut Options) {
        options.target = Some(match self {
            Self::Roma => VmVersion::Vm1,
            Self::Minerva => VmVersion::Vm3,
            Self::Fortuna => VmVersion::Vm4,
            Self::Lima => VmVersion::Vm6,
            Self::Dev => VmVersion::Vm128,
        });
    }

    /// Whether `options` name a target.
    pub fn is_set(options: &Options) -> bool {
        options.target.is_some()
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
