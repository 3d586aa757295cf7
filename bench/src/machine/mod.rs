//! The two machines, and the little that the benchmarks must know of their encodings.

mod aevm;
mod fate;

use aevm_abi::{Address, Container};
use aevm_chain::CtVersion;
use anyhow::Result;
use num_bigint::BigUint;

/// What runs a workload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Machine {
    /// The AEVM.
    Aevm,
    /// FATE.
    Fate,
}

/// An argument or a result of a built-in workload.
#[derive(Clone, Copy)]
pub(crate) enum Scalar {
    Number(u128),
    Account(Address),
    True,
}

/// A call that takes one number and gives one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Kernel {
    pub(crate) argument: BigUint,
    pub(crate) result: BigUint,
}

impl Machine {
    /// Both, in the order of the tables.
    pub const ALL: [Self; 2] = [Self::Aevm, Self::Fate];

    /// The machine of contracts with this VM and ABI.
    pub(crate) fn of(version: CtVersion) -> Self {
        if version.aevm().is_some() { Self::Aevm } else { Self::Fate }
    }

    /// The machine that a call with this ABI is for.
    pub(crate) fn of_abi(abi: u64) -> Self {
        if abi == u64::from(aevm_abi::fate::ABI) { Self::Fate } else { Self::Aevm }
    }

    /// Its name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Aevm => "aevm",
            Self::Fate => "fate",
        }
    }

    /// Its name in a table's head.
    pub(crate) fn title(self) -> &'static str {
        match self {
            Self::Aevm => "AEVM",
            Self::Fate => "FATE",
        }
    }

    /// `name` as tables and charts show it for this machine.
    pub(crate) fn label(self, name: &str) -> String {
        let name = aevm_devkit::text::printable(name);
        match self {
            Self::Aevm => name,
            Self::Fate => format!("{name} on FATE"),
        }
    }

    /// The calldata for a function of `container`.
    pub(crate) fn call_data(self, container: &Container, function: &str, arguments: &[Scalar]) -> Result<Vec<u8>> {
        match self {
            Self::Aevm => aevm::call_data(container, function, arguments),
            Self::Fate => fate::call_data(function, arguments),
        }
    }

    /// What a call gives that returns `value`.
    pub(crate) fn result(self, value: Scalar) -> Result<Vec<u8>> {
        match self {
            Self::Aevm => Ok(aevm::result(value)),
            Self::Fate => fate::result(value),
        }
    }

    /// The numbers of a call, if it has one of each.
    pub(crate) fn kernel(self, call_data: &[u8], result: &[u8]) -> Option<Kernel> {
        match self {
            Self::Aevm => aevm::kernel(call_data, result),
            Self::Fate => fate::kernel(call_data, result),
        }
    }
}
