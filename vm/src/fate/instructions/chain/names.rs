//! Names.

use aevm_abi::{
    Hash, Integer,
    fate::{FateVersion, ObjectKind, Opcode, Type, TypeKind, TypeRef},
};

use super::{Key, Ttl, as_constructor, delegated, failed, halt_for, operands, perform, pointers};
use crate::{
    fate::{
        contract::Instruction,
        halt::Halt,
        machine::Machine,
        matching::Matcher,
        value::{Blob, Value},
    },
    ledger::{Lifetime, NameRecord, Operation, Pointee, Rejection, Subject},
};

/// The hash of a name that is to be changed.
fn name_hash<'a>(machine: &mut Machine<'a>, opcode: Opcode, name: &[u8]) -> Result<Hash, Halt<'a>> {
    machine.with_host(|host| host.name_hash(name))?.map_err(|rejection| halt_for(opcode, rejection))
}

pub(super) fn preclaim<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<(), Halt<'a>> {
    let (signer, &commitment) = operands(machine, instruction, |[signature, account, commitment]| {
        Some(((signature.as_array()?, Key::address(account)?), commitment.as_array()?))
    })?;
    let account = delegated(machine, instruction.opcode, signer, Subject::Preclaim)?;
    let expires_at_once = machine.vm() == FateVersion::Vm5;
    perform(machine, instruction.opcode, Operation::NamePreclaim { account, commitment, expires_at_once }).map(drop)
}

pub(super) fn claim<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<(), Halt<'a>> {
    let opcode = instruction.opcode;
    let (signer, name, salt, fee) = operands(machine, instruction, |[signature, account, name, salt, fee]| {
        Some((
            (signature.as_array()?, Key::address(account)?),
            name.as_string()?,
            salt.as_integer()?,
            fee.as_integer()?,
        ))
    })?;
    let hash = name_hash(machine, opcode, name)?;
    let account = delegated(machine, opcode, signer, Subject::Name(hash))?;
    perform(
        machine,
        opcode,
        Operation::NameClaim { account, name, salt: salt.to_integer(), name_fee: Some(fee.to_integer()) },
    )?;
    machine.meter().charge(name.len() as u64)
}

pub(super) fn transfer<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<(), Halt<'a>> {
    let opcode = instruction.opcode;
    let (signer, recipient, name) = operands(machine, instruction, |[signature, owner, recipient, name]| {
        Some(((signature.as_array()?, Key::address(owner)?), Key::address(recipient)?, name.as_string()?))
    })?;
    let name = name_hash(machine, opcode, name)?;
    let account = delegated(machine, opcode, signer, Subject::Name(name))?;
    perform(machine, opcode, Operation::NameTransfer { account, recipient: recipient.exact()?, name }).map(drop)
}

pub(super) fn revoke<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<(), Halt<'a>> {
    let opcode = instruction.opcode;
    let (signer, name) = operands(machine, instruction, |[signature, owner, name]| {
        Some(((signature.as_array()?, Key::address(owner)?), name.as_string()?))
    })?;
    let name = name_hash(machine, opcode, name)?;
    let account = delegated(machine, opcode, signer, Subject::Name(name))?;
    perform(machine, opcode, Operation::NameRevoke { account, name }).map(drop)
}

pub(super) fn update<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<(), Halt<'a>> {
    const MALFORMED: Halt<'static> = Halt::Abort("an update of a name has a malformed option or ttl");
    let opcode = instruction.opcode;
    let (signer, name, options) =
        operands(machine, instruction, |[signature, owner, name, ttl, client_ttl, pointers]| {
            let options = [ttl, client_ttl, pointers];
            let options = options.iter().all(|option| option.as_variant().is_some()).then_some(options)?;
            Some(((signature.as_array()?, Key::address(owner)?), name.as_string()?, options))
        })?;
    let [Some(ttl), Some(client_ttl), Some(pointers)] =
        options.map(|option| as_constructor(option, &[0, 1]).map(|option| option.values.first().copied()))
    else {
        return Err(MALFORMED);
    };
    let ttl = ttl.map(|ttl| Ttl::of(ttl).ok_or(MALFORMED)).transpose()?;
    let pointers = pointers.map(|map| pointers::from_value(machine.heap(), machine.vm(), map)).transpose()?;
    let name = name_hash(machine, opcode, name)?;
    let account = delegated(machine, opcode, signer, Subject::Name(name))?;
    let natural =
        |value: Value<'a>| value.as_integer().filter(|it| !it.is_negative()).map(|it| it.to_integer()).ok_or(MALFORMED);
    let client_ttl = client_ttl.map(natural).transpose()?;
    let ttl = match ttl.map(|ttl| natural(ttl.number).map(|number| (ttl.is_absolute, number))).transpose()? {
        Some((true, end)) if end < Integer::from(machine.env().height) => return Err(failed(opcode, "ttl_too_low")),
        Some((true, end)) => Some(Lifetime::Absolute(end)),
        Some((false, blocks)) => Some(Lifetime::Relative(blocks)),
        None => None,
    };
    perform(machine, opcode, Operation::NameUpdate { account, name, ttl, client_ttl, pointers: pointers.as_deref() })
        .map(drop)
}

/// The name that a read asks for, unless it is invalid, missing or revoked.
fn find<'a>(machine: &mut Machine<'a>, opcode: Opcode, name: &[u8]) -> Result<Option<NameRecord>, Halt<'a>> {
    match machine.with_host(|host| host.name_hash(name).and_then(|hash| host.name(&hash)))? {
        Err(Rejection::Invalid(_)) if machine.vm() == FateVersion::Vm5 => {
            Err(Halt::Abort("VM 5 resolves an invalid name"))
        }
        Err(Rejection::Invalid(_)) => Ok(None),
        found => found.map_err(|rejection| halt_for(opcode, rejection)),
    }
}

pub(super) fn resolve<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<Value<'a>, Halt<'a>> {
    let (heap, opcode) = (machine.heap(), instruction.opcode);
    let (name, key, option) = operands(machine, instruction, |[name, key, option]| {
        Some((name.as_string()?, key.as_string()?, option.as_blob(Blob::Type)?))
    })?;
    let name = find(machine, opcode, name)?;
    let Some(pointee) = name.as_ref().and_then(|name| name.pointee(key)) else { return Ok(heap.option(None)) };
    heap.count_decoding(option)?;
    let option = Type::decode(option).ok();
    let wanted = option
        .as_ref()
        .and_then(|option| content_of_option(option.root()))
        .ok_or_else(|| failed(opcode, "bad_type"))?;
    if let TypeKind::String = wanted.kind() {
        return Ok(heap.option(Some(heap.string(pointee.bytes()))));
    }
    let value = match pointee {
        Pointee::Account(key) => heap.object(ObjectKind::Address, key),
        Pointee::Oracle(key) => heap.object(ObjectKind::Oracle, key),
        Pointee::Contract(key) => heap.object(ObjectKind::Contract, key),
        Pointee::Channel(_) | Pointee::Data(_) => return Ok(heap.option(None)),
    };
    Ok(heap.option(Matcher::new(heap, machine.vm()).matches(value, wanted)?.then_some(value)))
}

/// The T of option(T).
fn content_of_option(option: TypeRef<'_>) -> Option<TypeRef<'_>> {
    let TypeKind::Variant(constructors) = option.kind() else { return None };
    let [TypeKind::Tuple(none), TypeKind::Tuple(some)] = &constructors.map(TypeRef::kind).collect::<Vec<_>>()[..]
    else {
        return None;
    };
    some.clone().next().filter(|_| none.len() == 0 && some.len() == 1)
}

pub(super) fn lookup<'a>(machine: &mut Machine<'a>, instruction: Instruction<'a>) -> Result<Value<'a>, Halt<'a>> {
    let heap = machine.heap();
    let name = operands(machine, instruction, |[name]| name.as_string())?;
    let Some(name) = find(machine, instruction.opcode, name)? else { return Ok(heap.option(None)) };
    let owner = heap.object(ObjectKind::Address, &name.owner);
    let expiry = heap.constructor(&Ttl::ARITIES, 1, &[heap.integer(&name.expires)]);
    let pointers = pointers::to_value(heap, machine.vm(), &name.clean_pointers())?;
    Ok(heap.option(Some(heap.constructor(&[3], 0, &[owner, expiry, pointers]))))
}
