//! The instructions that read the chain or act on it.

mod accounts;
mod authentication;
mod environment;
mod names;
mod oracles;
mod pointers;

use aevm_abi::{
    Address,
    fate::{FateVersion, ObjectKind, Opcode},
};

pub use self::oracles::fits;
use crate::{
    fate::{
        contract::Instruction,
        halt::Halt,
        machine::Machine,
        value::{Blob, Value, Variant},
    },
    ledger::{Operation, Performed, Rejection, SignatureForm, Subject},
};

/// The price of checking a delegation signature.
const SIGNATURE_GAS: u64 = 1300;

const ODD_KEY: Halt<'static> = Halt::Unspecified("an address that is not 32 bytes long is used on the chain");

/// Runs an instruction of this family, whose base price has been paid.
pub(super) fn execute<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<(), Halt<'a>> {
    let result = match instruction.opcode {
        Opcode::Balance => accounts::balance(machine),
        Opcode::BalanceOther => accounts::balance_other(machine, instruction),
        Opcode::IsContract | Opcode::IsOracle | Opcode::IsPayable => accounts::is(machine, instruction),
        Opcode::Spend => return accounts::spend(machine, instruction),
        Opcode::BlockHash => environment::block_hash(machine, instruction),
        Opcode::AuthTxHash => authentication::auth_tx_hash(machine),
        Opcode::AuthTx => authentication::auth_tx(machine),
        Opcode::OracleRegister => oracles::register(machine, instruction),
        Opcode::OracleQuery => oracles::query(machine, instruction),
        Opcode::OracleRespond => return oracles::respond(machine, instruction),
        Opcode::OracleExtend => return oracles::extend(machine, instruction),
        Opcode::OracleGetQuestion | Opcode::OracleGetAnswer => oracles::get(machine, instruction),
        Opcode::OracleCheck => oracles::check(machine, instruction),
        Opcode::OracleCheckQuery => oracles::check_query(machine, instruction),
        Opcode::OracleQueryFee | Opcode::OracleExpiry => oracles::fee_or_expiry(machine, instruction),
        Opcode::AensPreclaim => return names::preclaim(machine, instruction),
        Opcode::AensClaim => return names::claim(machine, instruction),
        Opcode::AensUpdate => return names::update(machine, instruction),
        Opcode::AensTransfer => return names::transfer(machine, instruction),
        Opcode::AensRevoke => return names::revoke(machine, instruction),
        Opcode::AensResolve => names::resolve(machine, instruction),
        Opcode::AensLookup => names::lookup(machine, instruction),
        opcode => environment::read(machine, opcode),
    }?;
    machine.write(instruction, result)
}

#[cold]
fn failed<'a>(opcode: Opcode, reason: &'a str) -> Halt<'a> {
    Halt::failed(&opcode.name().to_ascii_lowercase(), reason)
}

/// Reads the source operands, and has `kinds` take them apart. It is an error if that gives nothing.
fn operands<'a, const N: usize, T>(
    machine: &mut Machine<'a>,
    instruction: Instruction<'a>,
    kinds: impl FnOnce([Value<'a>; N]) -> Option<T>,
) -> Result<T, Halt<'a>> {
    let values = machine.sources(instruction)?;
    kinds(values).ok_or_else(|| Halt::bad_arguments(&instruction.opcode.name().to_ascii_lowercase(), &values))
}

/// The content of an object, which need not be 32 bytes long.
#[derive(Clone, Copy)]
struct Key<'a>(&'a [u8]);

impl<'a> Key<'a> {
    fn of(value: Value<'a>, kind: ObjectKind) -> Option<Self> {
        value.as_object(kind).map(Self)
    }

    fn address(value: Value<'a>) -> Option<Self> {
        Self::of(value, ObjectKind::Address)
    }

    /// For an operation.
    fn exact(self) -> Result<Address, Halt<'a>> {
        self.0.try_into().or(Err(ODD_KEY))
    }

    /// For a read. Nothing lies at a short key, but a long one could name a part of something.
    fn to_look_up(self) -> Result<Option<Address>, Halt<'a>> {
        if self.0.len() < size_of::<Address>() { Ok(None) } else { self.exact().map(Some) }
    }
}

/// A variant of a type with these arities.
fn as_constructor<'a>(value: Value<'a>, arities: &[u8]) -> Option<Variant<'a>> {
    value.as_variant().filter(|variant| variant.arities.as_blob(Blob::Arities) == Some(arities))
}

/// A relative or an absolute ttl, and what it holds.
#[derive(Clone, Copy)]
struct Ttl<'a> {
    is_absolute: bool,
    number: Value<'a>,
}

impl<'a> Ttl<'a> {
    const ARITIES: [u8; 2] = [1, 1];

    fn of(value: Value<'a>) -> Option<Self> {
        let variant = as_constructor(value, &Self::ARITIES)?;
        Some(Self { is_absolute: variant.tag == 1, number: *variant.values.first()? })
    }
}

fn halt_for(opcode: Opcode, rejection: Rejection) -> Halt<'static> {
    match rejection {
        Rejection::Invalid(reason) => failed(opcode, reason),
        Rejection::Crash => Halt::Abort("the reference crashes on this operation or name"),
        Rejection::PastLimit(limit) => Halt::PastLimit(limit),
        Rejection::Unspecified(why) => Halt::Unspecified(why),
    }
}

/// Has the chain carry out an operation of the running contract.
fn perform<'a>(machine: &mut Machine<'a>, opcode: Opcode, operation: Operation<'_>) -> Result<Performed, Halt<'a>> {
    let contract = machine.running().address;
    machine.with_host(|host| host.perform(contract, operation))?.map_err(|rejection| halt_for(opcode, rejection))
}

/// Checks that the running contract may act for `account`, and gives its address.
fn delegated<'a>(
    machine: &mut Machine<'a>,
    opcode: Opcode,
    (signature, account): (&[u8; 64], Key<'a>),
    subject: Subject,
) -> Result<Address, Halt<'a>> {
    let (account, contract) = (account.exact()?, machine.running().address);
    if account == *contract {
        return Ok(account);
    }
    machine.meter().charge(SIGNATURE_GAS)?;
    let (may_be_missing, form) = (machine.vm() >= FateVersion::Vm8, SignatureForm::of_fate(machine.vm()));
    let is_allowed = machine.with_host(|host| {
        (may_be_missing || host.balance(&account).is_some())
            && host.is_delegated(&account, contract, subject, form, signature)
    })?;
    if is_allowed { Ok(account) } else { Err(failed(opcode, "bad_signature")) }
}
