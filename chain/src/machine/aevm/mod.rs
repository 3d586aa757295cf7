//! The AEVM on the chain: which versions exist, what a creation checks, and how a call starts.

mod host;
mod primops;
mod types;
mod vm128;

use aevm_abi::{Container, Protocol, VmVersion, binary, opcode};
use aevm_vm::Outcome;

pub(super) use self::types::{fits, is_type};
use crate::InvalidTransaction as Invalid;
use crate::key::StoreKey;
use crate::rules::{Context, Creation, Invocation, Purpose, Verdict, ensure};
use crate::state::Space;
use crate::{Address, Contract, Hash};

pub(super) fn can_be_created(vm: VmVersion, protocol: Protocol, attach: bool) -> bool {
    let newest_stock = vm == VmVersion::Vm6;
    match protocol {
        Protocol::Roma => vm == VmVersion::Vm1 && !attach,
        Protocol::Minerva => vm == VmVersion::Vm3 && !attach,
        Protocol::Fortuna => vm == VmVersion::Vm4 || vm == VmVersion::Vm3 && !attach,
        Protocol::Lima => newest_stock,
        Protocol::Dev => vm >= VmVersion::Vm4 || !attach,
        _ => newest_stock && attach,
    }
}

pub(super) fn admit(
    context: &mut Context<'_, '_>,
    vm: VmVersion,
    container: &Container,
    creation: &Creation<'_>,
) -> Verdict<Vec<u8>> {
    let function = |hash: &[u8]| container.functions.iter().find(|function| function.hash == hash);
    if let Some(hash) = creation.auth_fun {
        let authenticator = function(hash).filter(|_| hash.len() == 32).ok_or(Invalid::BadFunctionHash)?;
        types::parse(context, vm, &authenticator.arg_type)?.ok_or(Invalid::BadFunctionHash)?;
        let result = types::parse(context, vm, &authenticator.out_type)?.ok_or(Invalid::BadFunctionHash)?;
        ensure(result.root().is_word(), Invalid::BadAuthReturnType)?;
    }
    let called = called_function(creation.call_data).and_then(|hash| function(hash));
    ensure(called.is_some_and(|called| called.name == b"init"), Invalid::BadInitFunction)?;
    Ok(if vm == VmVersion::Vm6 {
        without_init(container.clone(), context.env.protocol)
    } else {
        creation.code.to_vec()
    })
}

/// VM 6 drops `init`, so that it cannot be called again.
fn without_init(mut container: Container, protocol: Protocol) -> Vec<u8> {
    if let Some(init) = container.functions.iter().position(|function| function.name == b"init") {
        container.functions.remove(init);
    }
    super::stored_form(container, protocol)
}

/// Runs `init`, which does not find its own contract, and then writes that.
pub(super) fn initialise(
    context: &mut Context<'_, '_>,
    address: &Address,
    contract: &Contract,
    run_init: impl FnOnce(&mut Context<'_, '_>) -> Verdict<Outcome>,
) -> Verdict<Outcome> {
    /// The key of the list of maps. A first save without maps leaves it unwritten, where the reference deletes it.
    const LIVE_MAPS: &[u8] = &[2];
    if context.state.get(Space::Contracts, address).is_some() {
        // A stock VM writes the new store over the old one (`recreate/stateless_over_maps`).
        match contract.ct_version.aevm() {
            Some(VmVersion::Vm128) => context.state.remove_contract(address),
            _ => context.state.delete(Space::Contracts, StoreKey(address, LIVE_MAPS)),
        }
    }
    run_init(context).inspect(|_| context.state.put_contract(address, contract))
}

/// The words that could be addresses: the constants that the code pushes, and the words of the call data.
pub(super) fn mentioned_addresses(bytecode: &[u8], call_data: &[u8]) -> Vec<Address> {
    let mut words = call_data.as_chunks().0.to_vec();
    let mut rest = bytecode;
    while let Some(&byte) = rest.split_off_first() {
        if (opcode::PUSH1..=opcode::PUSH32).contains(&byte) {
            let Some(constant) = rest.split_off(..=usize::from(byte - opcode::PUSH1)) else { break };
            let mut word = Address::default();
            word[32 - constant.len()..].copy_from_slice(constant);
            words.push(word);
        }
    }
    // Nobody will find a hash with 16 leading zero bytes, and most constants are that small.
    words.retain(|word| word[..16] != [0; 16]);
    words
}

/// The hash by which call data names a function.
pub(super) fn called_function(call_data: &[u8]) -> Option<&Hash> {
    binary::word_at(call_data, binary::small_word_at(call_data, 0)?)
}

/// An error's name, followed by the message that VM 128 has for some.
pub(super) fn error_text(error: aevm_vm::Error, output: &[u8]) -> String {
    match binary::string_at(output, 32) {
        Some(message) => format!("{error}: {}", String::from_utf8_lossy(message)),
        None => error.to_string(),
    }
}

pub(super) fn revert_message(output: &[u8]) -> Option<&[u8]> {
    binary::string_at(output, binary::small_word_at(output, 0)?)
}

pub(super) fn authenticates(vm: VmVersion, result: &[u8]) -> Result<bool, Invalid> {
    match binary::small_word_at(result, 0) {
        Some(word @ 0..=1) => Ok(word == 1),
        _ if vm.is_stock() => Err(Invalid::Crash),
        _ => Ok(false),
    }
}

#[inline]
pub(super) fn run(
    context: &mut Context<'_, '_>,
    code: &aevm_vm::Contract,
    creator: &Address,
    invocation: &Invocation<'_>,
) -> Outcome {
    let crate::Env { protocol, height, timestamp, difficulty, beneficiary, .. } = *context.env;
    let (origin, auth_tx_hash) = (*invocation.caller, invocation.purpose.auth_tx_hash());
    let env = aevm_vm::Env { protocol, height, timestamp, difficulty, beneficiary, origin, auth_tx_hash };
    let call = aevm_vm::Call {
        contract: code,
        address: *invocation.contract,
        creator: *creator,
        caller: origin,
        callers: context.off_chain.as_ref().map_or(&[], |off_chain| off_chain.callers),
        value: invocation.amount.to_word(),
        gas: invocation.gas.to_u64().unwrap_or(u64::MAX),
        gas_price: invocation.gas_price.to_word(),
        data: invocation.call_data,
        init: matches!(invocation.purpose, Purpose::Init),
    };
    let (engine, mut tracer) = (context.engine, context.tracer.take());
    let outcome = aevm_vm::execute(context, engine, &env, &call, tracer.as_mut().map(|tracer| &mut **tracer as _));
    context.tracer = tracer;
    outcome
}
