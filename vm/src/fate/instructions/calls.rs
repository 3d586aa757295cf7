//! Remote calls, and contracts that create contracts.

use std::borrow::Cow;

use aevm_abi::{
    Address,
    fate::{FateVersion, FunctionId, ObjectKind, Opcode, Type, TypeKind},
};

use super::Done;
use crate::{
    allowance::Work,
    fate::{
        contract::Instruction,
        halt::Halt,
        machine::{
            Machine,
            remote::{self, Creation, Request},
            stand_in::{self, Callee, Terms},
        },
        value::{Blob, Heap, Value},
    },
};

/// For each byte of the container that CREATE is given.
const CODE_BYTE_GAS: u64 = 5;

const BAD_TYPES: Halt<'static> = Halt::Abort("a remote call's types are not a tuple type and a type");

pub(super) fn remote_call<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let mut operands = [Value::FALSE; 7];
    for (value, &operand) in operands.iter_mut().zip(i.operands) {
        *value = m.read(operand)?;
    }
    let [target, function, arguments, result, value, cap, protection] = operands;
    let (cap, is_protected) = ((i.opcode != Opcode::CallR).then_some(cap), is_protected(protection)?);
    let [arguments, result] = match i.prepared.as_index().and_then(|place| m.function().call_types.get(place)) {
        Some(types) => {
            m.heap().spend(Work::ComparingType(types.iter().map(|ty| 2 * ty.root().descendants().len()).sum()))?;
            types.each_ref().map(Cow::Borrowed)
        }
        None => [argument_types(m.heap(), arguments)?, type_of(m.heap(), result)?].map(Cow::Owned),
    };
    if m.has_stand_in() {
        let id = function.as_string().and_then(|id| id.try_into().ok()).map(FunctionId);
        let callee = address_of(target).zip(id).map(|(address, id)| Callee::Function(address, id));
        let (arguments, result) = (arguments.into_owned(), Some(result.into_owned()));
        return stand_in::call(m, callee, Terms { arguments, result, value, cap, is_protected });
    }
    remote::call(m, Request { target, function, arguments, result, value, cap, is_protected, creation: None })
}

pub(super) fn create<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [code, arguments, value] = m.sources(i)?;
    let container = code.as_blob(Blob::Bytearray).ok_or(Halt::Abort("CREATE was given no bytearray"))?;
    m.meter().charge(CODE_BYTE_GAS * container.len() as u64)?;
    if m.has_stand_in() {
        let arguments = argument_types(m.heap(), arguments)?;
        let terms = Terms { arguments, result: None, value, cap: None, is_protected: false };
        return stand_in::call(m, Some(Callee::New(container)), terms);
    }
    let (creator, vm) = (m.running().address, m.vm());
    let address = m.with_host(|host| host.create(creator, container, vm))?;
    initialise(m, address.ok_or(Halt::Abort("CREATE was given no container"))?, arguments, value, None, false)
}

pub(super) fn clone<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let (original, arguments, value, cap, protection) = if i.opcode == Opcode::CloneG {
        let [original, arguments, value, cap, protection] = m.sources(i)?;
        (original, arguments, value, Some(cap), protection)
    } else {
        let [original, arguments, value, protection] = m.sources(i)?;
        (original, arguments, value, None, protection)
    };
    let original = original.as_object(ObjectKind::Contract).ok_or(Halt::Abort("CLONE was given no contract"))?;
    let (is_protected, creator) = (is_protected(protection)?, m.running().address);
    if m.has_stand_in() {
        let terms = Terms { arguments: argument_types(m.heap(), arguments)?, result: None, value, cap, is_protected };
        return stand_in::call(m, original.try_into().ok().map(Callee::CloneOf), terms);
    }
    let address = m.with_host(|host| host.clone_contract(creator, original.try_into().ok()?))?;
    initialise(
        m,
        address.ok_or(Halt::Abort("there is no FATE contract to clone"))?,
        arguments,
        value,
        cap,
        is_protected,
    )
}

/// Moves the coins to a new contract, and calls its `init`.
fn initialise<'a>(
    m: &mut Machine<'a>,
    address: Address,
    arguments: Value<'a>,
    value: Value<'a>,
    cap: Option<Value<'a>>,
    is_protected: bool,
) -> Done<'a> {
    const NO_ENDOWMENT: Halt<'static> = Halt::Abort("a new contract's coins are no amount that its creator has");
    let (heap, creator, endowment) = (m.heap(), m.running().address, value.as_integer().ok_or(NO_ENDOWMENT)?);
    if !m.with_host(|host| host.transfer(creator, &address, &endowment.to_integer()))? {
        return Err(NO_ENDOWMENT);
    }
    let request = Request {
        target: heap.object(ObjectKind::Contract, &address),
        function: heap.string(&FunctionId::INIT.0),
        arguments: Cow::Owned(argument_types(heap, arguments)?),
        result: Cow::Owned(Type::tuple([])),
        value: Value::ZERO,
        cap,
        is_protected,
        creation: Some(Creation { address: &heap.slice(&[address])[0], endowment }),
    };
    remote::call(m, request)
}

pub(super) fn bytecode_hash<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let ([contract], heap) = (m.sources(i)?, m.heap());
    let address = contract.as_object(ObjectKind::Contract).ok_or(Halt::Abort("BYTECODE_HASH was given no contract"))?;
    let Some(contract) = remote::load(m, address)? else { return m.write(i, heap.option(None)) };
    let digest = contract.digest().filter(|_| contract.vm() != FateVersion::Vm5);
    let (hash, len) =
        digest.ok_or(Halt::Abort("the code of a VM 5 contract, or code with no encoding, has no hash"))?;
    m.meter().charge(len as u64)?;
    m.write(i, heap.option(Some(heap.bytes(&hash))))
}

fn address_of(contract: Value<'_>) -> Option<Address> {
    contract.as_object(ObjectKind::Contract)?.try_into().ok()
}

fn is_protected(protection: Value<'_>) -> Result<bool, Halt<'_>> {
    protection.as_boolean().ok_or_else(|| Halt::not_of_type(protection, "bool"))
}

fn type_of<'a>(heap: Heap<'a>, typerep: Value<'a>) -> Result<Type, Halt<'a>> {
    let encoded = typerep.as_blob(Blob::Type).ok_or(BAD_TYPES)?;
    heap.spend(Work::MakingType(encoded.len()))?;
    Type::decode(encoded).or(Err(BAD_TYPES))
}

fn argument_types<'a>(heap: Heap<'a>, typerep: Value<'a>) -> Result<Type, Halt<'a>> {
    Some(type_of(heap, typerep)?).filter(|ty| matches!(ty.kind(), TypeKind::Tuple(_))).ok_or(BAD_TYPES)
}
