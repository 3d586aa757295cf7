//! All that differs between the machines. The rules ask a [`Machine`], and never look at which one it is.

mod aevm;
mod fate;

use std::sync::Arc;

use aevm_abi::fate::FateVersion;
use aevm_abi::{Container, ContainerError, Protocol, VmVersion};
use aevm_vm::Outcome;

use crate::objects::abi;
use crate::rules::{Context, Creation, Invocation, Verdict};
use crate::{Address, Call, Contract, CtVersion, Hash, InvalidTransaction};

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
    Fate(Arc<aevm_vm::fate::Contract>),
}

impl Machine {
    #[inline]
    pub(crate) fn of(version: CtVersion) -> Option<Self> {
        version.aevm().map(Self::Aevm).or_else(|| version.fate().map(Self::Fate))
    }

    /// A machine that reads call data of this ABI. All its versions read them alike.
    pub(crate) fn of_abi(abi: u64) -> Option<Self> {
        match abi {
            abi::AEVM => Some(Self::Aevm(VmVersion::Vm6)),
            abi::FATE => Some(Self::Fate(FateVersion::Vm8)),
            _ => None,
        }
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

    /// The machine of a contract that a create or an attach transaction asks for.
    pub(crate) fn for_creation(
        version: CtVersion,
        protocol: Protocol,
        by_attach: bool,
    ) -> Result<Self, InvalidTransaction> {
        let machine = Self::of(version).filter(|&machine| match machine {
            Self::Aevm(vm) => aevm::can_be_created(vm, protocol, by_attach),
            Self::Fate(vm) => protocol == vm.protocol() || protocol == Protocol::Dev,
        });
        // Ceres lets an attach with any later version of FATE through, and crashes on it afterwards.
        let is_later_fate = u64::from(version.abi) == abi::FATE && version.vm > FateVersion::Vm8.number();
        let crashes = is_later_fate && by_attach && protocol == Protocol::Ceres;
        machine.ok_or(if crashes { InvalidTransaction::Crash } else { InvalidTransaction::IllegalVmVersion })
    }

    #[inline]
    pub(crate) fn can_be_called(self, protocol: Protocol) -> bool {
        match self {
            Self::Aevm(vm) => protocol.can_call(vm),
            Self::Fate(vm) => protocol >= vm.protocol(),
        }
    }

    /// Whether its calls can be forced in a state channel.
    pub(crate) fn runs_in_channels(self) -> bool {
        self != Self::Aevm(VmVersion::Vm128)
    }

    pub(crate) fn prepare(self, container: &[u8]) -> Result<Runnable, ContainerError> {
        Ok(match self {
            Self::Aevm(vm) => Runnable::Aevm(Arc::new(aevm_vm::Contract::new(&Container::decode(container)?, vm))),
            Self::Fate(vm) => Runnable::Fate(Arc::new(fate::prepare(vm, container))),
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
            Self::Fate(vm) => fate::admit(vm, context.env.protocol, container, creation),
        }
    }

    /// Writes a new contract, before or after its `init` runs. The caller rolls back if that fails.
    pub(crate) fn initialise(
        self,
        context: &mut Context<'_, '_>,
        address: &Address,
        contract: &Contract,
        run_init: impl FnOnce(&mut Context<'_, '_>) -> Verdict<Outcome>,
    ) -> Verdict<Outcome> {
        match self {
            Self::Aevm(_) => aevm::initialise(context, address, contract, run_init),
            Self::Fate(_) => fate::initialise(context, address, contract, run_init),
        }
    }

    /// What could be the addresses of contracts in a new contract's code and in the call of its `init`.
    pub(crate) fn mentioned_addresses(self, bytecode: &[u8], call_data: &[u8]) -> Vec<Address> {
        match self {
            Self::Aevm(_) => aevm::mentioned_addresses(bytecode, call_data),
            Self::Fate(_) => fate::mentioned_addresses(bytecode, call_data),
        }
    }

    /// Checks that `auth_data` calls the account's authentication function.
    pub(crate) fn check_auth_data(self, auth_data: &[u8], function: &Hash) -> Result<(), InvalidTransaction> {
        let is_right = match self {
            Self::Aevm(_) => aevm::called_function(auth_data).map(|called| called == function),
            Self::Fate(_) => fate::calls(auth_data, function),
        };
        let is_right = is_right.ok_or(InvalidTransaction::BadAuthData)?;
        if is_right { Ok(()) } else { Err(InvalidTransaction::WrongAuthFunction) }
    }

    /// Whether the result of an authentication that ended well lets the transaction through.
    pub(crate) fn authenticates(self, call: &Call) -> Result<bool, InvalidTransaction> {
        match self {
            Self::Aevm(vm) => aevm::authenticates(vm, &call.return_value),
            Self::Fate(_) => Ok(call.return_value == fate::TRUE),
        }
    }

    /// The text of an error that left `output`. On FATE it can be any bytes.
    pub(crate) fn error_text(self, error: aevm_vm::Error, output: Vec<u8>) -> Vec<u8> {
        match self {
            Self::Aevm(_) => aevm::error_text(error, &output).into(),
            Self::Fate(_) => output,
        }
    }

    /// The message in the output of a revert. No string has the same encoding on both machines.
    pub(crate) fn revert_message(output: &[u8]) -> Vec<u8> {
        fate::revert_message(output).unwrap_or_else(|| aevm::revert_message(output).unwrap_or(output).to_vec())
    }

    /// Whether it knows how much gas is left when more than [`MAX_GAS`](crate::limits::MAX_GAS) is offered.
    pub(crate) fn counts_any_gas(self) -> bool {
        matches!(self, Self::Fate(_))
    }

    /// Whether, inside a paying-for transaction, the fee of a contract's oracle query comes from the payer.
    pub(crate) fn bills_queries_to_the_payer(self) -> bool {
        matches!(self, Self::Fate(_))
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
            Self::Fate(_) if protocol >= Protocol::Lima => formats.map(fate::is_type),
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
            Self::Fate(vm) => fate::fits(context, vm, format, value),
        }
    }
}

impl Runnable {
    #[inline]
    pub(crate) fn machine(&self) -> Machine {
        match self {
            Self::Aevm(code) => Machine::Aevm(code.vm()),
            Self::Fate(code) => Machine::Fate(code.vm()),
        }
    }

    /// The memory that it may take once all of its code has run.
    pub(crate) fn size_in_bytes(&self) -> usize {
        match self {
            Self::Aevm(code) => code.size_in_bytes(),
            Self::Fate(code) => code.size_in_bytes(),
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
            Self::Fate(code) => fate::run(context, code, creator, invocation),
        }
    }
}

/// A container as the chain writes it anew.
fn stored_form(container: Container, protocol: Protocol) -> Vec<u8> {
    let compiler_version = if protocol == Protocol::Lima { b"unknown".into() } else { container.compiler_version };
    Container { version: 3, compiler_version, ..container }.encode()
}
