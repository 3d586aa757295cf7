//! What a generalized account is shown of the transaction that it authenticates.

use aevm_abi::{
    Address, Integer,
    fate::{FateVersion, ObjectKind, Opcode},
};

use super::{failed, halt_for};
use crate::{
    fate::{halt::Halt, machine::Machine, value::Value},
    ledger::{Enclosed, EnclosedBody, Pointee},
};

/// The constructors of Sophia's `Chain.base_tx`.
const BASE_ARITIES: [u8; 22] = [3, 0, 0, 0, 0, 0, 1, 1, 1, 2, 1, 2, 2, 1, 1, 1, 1, 1, 1, 1, 2, 0];

pub(super) fn auth_tx_hash<'a>(machine: &mut Machine<'a>) -> Result<Value<'a>, Halt<'a>> {
    let (heap, hash) = (machine.heap(), machine.env().auth_tx_hash);
    machine.meter().cells(if hash.is_some() { 4 } else { 3 })?;
    Ok(heap.option(hash.map(|hash| heap.bytes(&hash))))
}

pub(super) fn auth_tx<'a>(machine: &mut Machine<'a>) -> Result<Value<'a>, Halt<'a>> {
    let heap = machine.heap();
    let Some(Enclosed { paying_for, metas, actor, fee, ttl, body }) = machine.with_host(|host| host.enclosed())? else {
        return machine.meter().cells(8).map(|()| heap.option(None));
    };
    let (tag, values, cells) = base(machine, body)?;
    machine.meter().cells(72 + values.len() + cells + 14 * metas.len() + if paying_for.is_some() { 23 } else { 8 })?;
    let wrapper = |(account, fee): (Address, Integer)| {
        heap.constructor(&[2], 0, &[heap.object(ObjectKind::Address, &account), heap.integer(&fee)])
    };
    Ok(heap.option(Some(heap.tuple(&[
        heap.option(paying_for.map(wrapper)),
        heap.list(&metas.into_iter().map(wrapper).collect::<Vec<_>>()),
        heap.object(ObjectKind::Address, &actor),
        heap.integer(&fee),
        if ttl == Integer::ZERO { Value::NO_TTL } else { heap.integer(&ttl) },
        heap.constructor(&BASE_ARITIES, tag, &values),
    ]))))
}

/// The constructor, its values, and the cells that they cost beyond one each.
fn base<'a>(machine: &mut Machine<'a>, body: EnclosedBody) -> Result<(usize, Vec<Value<'a>>, usize), Halt<'a>> {
    let heap = machine.heap();
    let address = |key: Address| heap.object(ObjectKind::Address, &key);
    Ok(match body {
        EnclosedBody::Spend { recipient, amount, payload } => {
            (0, vec![address(recipient), heap.integer(&amount), heap.string(&payload)], 6 + payload.len() / 8)
        }
        EnclosedBody::OracleRegister => (1, vec![], 0),
        EnclosedBody::OracleQuery => (2, vec![], 0),
        EnclosedBody::OracleResponse => (3, vec![], 0),
        EnclosedBody::OracleExtend => (4, vec![], 0),
        EnclosedBody::NamePreclaim => (5, vec![], 0),
        EnclosedBody::NameClaim { name } => (6, vec![heap.string(&name)], name.len() / 8),
        EnclosedBody::NameUpdate { name } => (7, vec![heap.bytes(&name)], 4),
        EnclosedBody::NameRevoke { name } => (8, vec![heap.bytes(&name)], 4),
        EnclosedBody::NameTransfer { is_name: true, .. } => {
            return Err(Halt::Abort("AUTH_TX cannot show the transfer of a name to a name"));
        }
        EnclosedBody::NameTransfer { recipient, name, .. } => (9, vec![address(recipient), heap.bytes(&name)], 8),
        EnclosedBody::Channel { action, address: key, amount } => match amount {
            Some(amount) => (action as usize, vec![address(key), heap.integer(&amount)], 6),
            None => (action as usize, vec![address(key)], 4),
        },
        EnclosedBody::ContractCreate { amount } => (19, vec![heap.integer(&amount)], 2),
        EnclosedBody::ContractCall { contract, is_name: false, amount } => {
            (20, vec![address(contract), heap.integer(&amount)], 6)
        }
        EnclosedBody::ContractCall { contract: name, is_name: true, amount } => {
            (20, vec![address(called_by_name(machine, &name)?), heap.integer(&amount)], 2006)
        }
        EnclosedBody::GaAttach => (21, vec![], 0),
        EnclosedBody::Other => return Err(failed(Opcode::AuthTx, "not_supported")),
    })
}

fn called_by_name<'a>(machine: &mut Machine<'a>, name: &Address) -> Result<Address, Halt<'a>> {
    if machine.vm() < FateVersion::Vm8 {
        return Err(failed(Opcode::AuthTx, "not_supported"));
    }
    let name = machine.with_host(|host| host.name(name))?.map_err(|rejection| halt_for(Opcode::AuthTx, rejection))?;
    match name.as_ref().and_then(|name| name.pointee(b"contract_pubkey")).map(Pointee::key) {
        Some(Some(key)) => Ok(*key),
        Some(None) => Err(Halt::Unspecified("AUTH_TX shows a call through a name that points at raw data")),
        None => Err(failed(Opcode::AuthTx, "pointer_id_not_found")),
    }
}
