//! All that differs between the machines. The rules ask a [`Machine`], and never look at which one it is.

mod aevm;

use std::sync::Arc;

use aevm_abi::fate::FateVersion;
use aevm_abi::{Container, ContainerError, Protocol, VmVersion};
use aevm_vm::Outcome;

use crate::objects::abi;
use crate::rules::{Context, Creation, Invocation, Verdict};
use crate::{Address, Call, CtVersion, Hash, InvalidTransaction, Unsupported};

/// One version of one machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Machine {
    Aevm(VmVersion),
    Fate(FateVersion),
}

/// A container in the form that its machine runs.
#[derive(Clone)]
pub(crate) enum Runnable {
    Aevm(Arc<aevm_vm::Contract>),
    Fate(FateVersion),
}

impl Machine {
    #[inline]
    pub(crate) fn of(version: CtVersion) -> Option<Self> {
        version.aevm().map(Self::Aevm).or_else(|| version.fate().map(Self::Fate))
    }

    /// The version whose types an oracle of this ABI has. `None` for plain bytes.
    pub(crate) fn of_oracle(abi: u64, protocol: Protocol) -> Option<Self> {
        match abi {
            abi::NONE => None,
            abi::FATE => {
                Some(Self::Fate(if protocol >= Protocol::Ceres { FateVersion::Vm8 } else { FateVersion::Vm7 }))
            }
            // All stock VMs know the same typereps.
            _ => Some(Self::Aevm(if protocol == Protocol::Dev { VmVersion::Vm128 } else { VmVersion::Vm6 })),
        }
    }

    pub(crate) fn can_be_created(self, protocol: Protocol, by_attach: bool) -> bool {
        match self {
            Self::Aevm(vm) => aevm::can_be_created(vm, protocol, by_attach),
            Self::Fate(vm) => protocol == vm.protocol() || protocol == Protocol::Dev,
        }
    }

    #[inline]
    pub(crate) fn can_be_called(self, protocol: Protocol) -> bool {
        match self {
            Self::Aevm(vm) => protocol.can_call(vm),
            Self::Fate(vm) => protocol >= vm.protocol(),
        }
    }

    pub(crate) fn prepare(self, container: &[u8]) -> Result<Runnable, ContainerError> {
        Ok(match self {
            Self::Aevm(vm) => Runnable::Aevm(Arc::new(aevm_vm::Contract::new(&Container::decode(container)?, vm))),
            Self::Fate(vm) => Runnable::Fate(vm),
        })
    }

    /// Checks the authentication function and the call of `init`, and gives what the chain keeps of the container.
    pub(crate) fn admit(
        self,
        context: &mut Context<'_, '_>,
        container: &Container,
        creation: &Creation<'_>,
    ) -> Verdict<Vec<u8>> {
        match self {
            Self::Aevm(vm) => aevm::admit(context, vm, container, creation),
            Self::Fate(_) => Err(Unsupported::Fate.into()),
        }
    }

    /// Readies the store of the contract at `address` for a second creation there.
    pub(crate) fn reopen_store(self, context: &mut Context<'_, '_>, address: &Address) {
        match self {
            Self::Aevm(vm) => aevm::reopen_store(context, vm, address),
            Self::Fate(_) => {}
        }
    }

    /// What could be the addresses of contracts in a new contract's code and in the call of its `init`.
    pub(crate) fn mentioned_addresses(self, bytecode: &[u8], call_data: &[u8]) -> Vec<Address> {
        match self {
            Self::Aevm(_) => aevm::mentioned_addresses(bytecode, call_data),
            Self::Fate(_) => Vec::new(),
        }
    }

    /// Checks that `auth_data` calls the account's authentication function.
    pub(crate) fn check_auth_data(self, auth_data: &[u8], function: &Hash) -> Result<(), InvalidTransaction> {
        let is_right = match self {
            Self::Aevm(_) => aevm::called_function(auth_data).map(|called| called == function),
            Self::Fate(_) => Some(true),
        };
        let is_right = is_right.ok_or(InvalidTransaction::BadAuthData)?;
        if is_right { Ok(()) } else { Err(InvalidTransaction::WrongAuthFunction) }
    }

    /// Whether the result of an authentication that ended well lets the transaction through.
    pub(crate) fn authenticates(self, call: &Call) -> Result<bool, InvalidTransaction> {
        match self {
            Self::Aevm(vm) => aevm::authenticates(vm, &call.return_value),
            Self::Fate(_) => Ok(false),
        }
    }

    /// The text of an error that left `output`.
    pub(crate) fn error_text(self, error: aevm_vm::Error, output: &[u8]) -> String {
        match self {
            Self::Aevm(_) | Self::Fate(_) => aevm::error_text(error, output),
        }
    }

    /// Whether an operation of a running contract passes the nonce check of its transaction.
    #[inline]
    pub(crate) fn checks_nonces(self) -> bool {
        matches!(self, Self::Aevm(_))
    }

    /// Checks that an oracle of this machine may be registered with these formats.
    pub(crate) fn check_oracle_formats(self, protocol: Protocol, formats: [&[u8]; 2]) -> Verdict {
        let are_types = match self {
            Self::Aevm(_) if protocol == Protocol::Roma => [true; 2],
            Self::Aevm(vm) if protocol < Protocol::Iris || protocol == Protocol::Dev => {
                formats.map(|format| aevm::is_type(vm, format))
            }
            Self::Fate(_) if protocol >= Protocol::Lima => return Err(Unsupported::Fate.into()),
            Self::Aevm(_) | Self::Fate(_) => return Err(InvalidTransaction::BadAbiVersion.into()),
        };
        match are_types {
            [false, _] => Err(InvalidTransaction::BadQueryFormat.into()),
            [_, false] => Err(InvalidTransaction::BadResponseFormat.into()),
            _ => Ok(()),
        }
    }

    /// Whether a question or a response fits its oracle's format.
    pub(crate) fn fits(self, context: &mut Context<'_, '_>, format: &[u8], value: &[u8]) -> Verdict<bool> {
        match self {
            Self::Aevm(vm) => aevm::fits(context, vm, format, value),
            Self::Fate(_) => Err(Unsupported::Fate.into()),
        }
    }
}

impl Runnable {
    #[inline]
    pub(crate) fn machine(&self) -> Machine {
        match self {
            Self::Aevm(code) => Machine::Aevm(code.vm()),
            Self::Fate(vm) => Machine::Fate(*vm),
        }
    }

    /// The memory that it may take once all of its code has run.
    pub(crate) fn size_in_bytes(&self) -> usize {
        match self {
            Self::Aevm(code) => code.size_in_bytes(),
            Self::Fate(_) => 0,
        }
    }

    #[inline]
    pub(crate) fn run(
        &self,
        context: &mut Context<'_, '_>,
        creator: &Address,
        invocation: &Invocation<'_>,
    ) -> Verdict<Outcome> {
        match self {
            Self::Aevm(code) => Ok(aevm::run(context, code, creator, invocation)),
            Self::Fate(_) => Err(Unsupported::Fate.into()),
        }
    }
}

/// A container as the chain writes it anew.
fn stored_form(container: Container, protocol: Protocol) -> Vec<u8> {
    let compiler_version = if protocol == Protocol::Lima { b"unknown".into() } else { container.compiler_version };
    Container { version: 3, compiler_version, ..container }.encode()
}
