//! What a create or an attach transaction checks of FATE code, and what it writes.

use aevm_abi::fate::stream::{Token, read_whole_value};
use aevm_abi::fate::{Code, FateVersion, FunctionId, ObjectKind, Operand, TypeKind};
use aevm_abi::{Container, Protocol};
use aevm_vm::fate::{EMPTY_METADATA, METADATA_KEY};
use aevm_vm::{Outcome, Status};

use super::first_tokens;
use crate::InvalidTransaction as Invalid;
use crate::key::{Key, STORE_PREFIX, StoreKey};
use crate::machine::stored_form;
use crate::rules::{Context, Creation, Verdict, ensure};
use crate::state::{Space, State};
use crate::{Address, Contract, TransactionError, Unsupported};

pub(in crate::machine) fn admit(
    vm: FateVersion,
    protocol: Protocol,
    container: &Container,
    creation: &Creation<'_>,
) -> Verdict<Vec<u8>> {
    let code = Code::decode(&container.bytecode).map_err(|_| Invalid::Crash);
    if let Some(auth_fun) = creation.auth_fun {
        let id = auth_fun.first_chunk().filter(|_| matches!(auth_fun.len(), 4 | 32));
        let functions = &code.as_ref().map_err(Clone::clone)?.functions;
        let function = id.and_then(|&id| functions.get(&FunctionId(id))).ok_or(Invalid::BadFunctionHash)?;
        ensure(matches!(function.result.kind(), TypeKind::Boolean), Invalid::BadAuthReturnType)?;
    }
    let start = first_tokens(creation.call_data, 3).unwrap_or_default();
    let calls_init =
        matches!(start[..], [Token::Tuple(2), Token::String(id), Token::Tuple(_)] if id == FunctionId::INIT.0);
    ensure(calls_init, Invalid::BadInitFunction)?;
    let mut code = code?;
    if vm == FateVersion::Vm5 {
        // What is dropped must encode too.
        code.encode().map_err(|_| Invalid::Crash)?;
        code = code.without_init().ok_or(Invalid::Crash)?;
    }
    let bytecode = code.encode().map_err(|_| Invalid::Crash)?;
    Ok(stored_form(Container { bytecode, ..container.clone() }, protocol))
}

/// Writes a contract's object and its empty store.
pub(super) fn put_contract(state: &mut State<'_>, address: &Address, contract: &Contract) {
    state.put_contract(address, contract);
    state.put(Space::Contracts, StoreKey(address, METADATA_KEY), EMPTY_METADATA);
}

/// Writes the contract, and then runs `init`.
pub(in crate::machine) fn initialise(
    context: &mut Context<'_, '_>,
    address: &Address,
    contract: &Contract,
    run_init: impl FnOnce(&mut Context<'_, '_>) -> Verdict<Outcome>,
) -> Verdict<Outcome> {
    let old_registers = take_registers(context, address)?;
    put_contract(&mut context.state, address, contract);
    let outcome = match run_init(context) {
        // It may have missed a register that the reference would still find.
        Err(TransactionError::Invalid(Invalid::Crash)) if !old_registers.is_empty() => {
            return Err(SECOND_CREATION.into());
        }
        outcome => outcome?,
    };
    for (key, value) in old_registers.iter().filter(|_| outcome.status == Status::Ok) {
        if context.state.get(Space::Contracts, key).is_none() {
            context.state.put(Space::Contracts, key, value);
        }
    }
    Ok(outcome)
}

const SECOND_CREATION: Unsupported =
    Unsupported::Unspecified("a second creation at one address, whose result depends on the first one's store");

/// Empties the store of an earlier contract at `address`, and gives what it held. Those of its registers that `init`
/// does not write stay.
fn take_registers(context: &mut Context<'_, '_>, address: &Address) -> Verdict<Vec<(Vec<u8>, Vec<u8>)>> {
    let (mut registers, mut has_others) = (Vec::new(), false);
    if context.state.get(Space::Contracts, address).is_some() {
        context.state.scan(Space::Contracts, &StoreKey(address, &[]).to_vec(), |key, value| {
            has_others = !matches!(key[STORE_PREFIX..], [0, _, ..]);
            registers.push((key.to_vec(), value.to_vec()));
            !has_others
        });
    }
    if has_others {
        return Err(SECOND_CREATION.into());
    }
    for (key, value) in &registers {
        context.unpriced.spend(16 + value.len() as u64 / 32)?;
        context.state.delete(Space::Contracts, key);
    }
    Ok(registers)
}

/// The contracts and the addresses among the constants of the code and the arguments of `init`.
pub(in crate::machine) fn mentioned_addresses(bytecode: &[u8], call_data: &[u8]) -> Vec<Address> {
    let functions = Code::decode(bytecode).map(|code| code.functions).unwrap_or_default();
    let operands = functions.values().flat_map(|function| &function.instructions).flat_map(|it| &it.operands);
    let mut addresses = Vec::new();
    for encoded in operands.filter_map(Operand::constant).map(|constant| constant.as_bytes()).chain([call_data]) {
        // What does not decode mentions nothing beyond that point.
        _ = read_whole_value(encoded, |token| {
            if let Token::Object(ObjectKind::Contract | ObjectKind::Address, key) = token {
                addresses.extend(Address::try_from(key));
            }
        });
    }
    addresses
}
