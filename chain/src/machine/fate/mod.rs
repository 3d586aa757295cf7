//! FATE on the chain: how a call starts and ends, and the values that transactions carry.

mod creation;
mod host;

use aevm_abi::Container;
use aevm_abi::fate::stream::{Token, read_whole_value};
use aevm_abi::fate::{FateVersion, Type, Value};
use aevm_vm::fate::{self, Contract};
use aevm_vm::{Error, Outcome, Status};

pub(super) use self::creation::{admit, initialise, mentioned_addresses};
use crate::rules::{Context, Invocation, Purpose, Verdict};
use crate::{Address, Hash, InvalidTransaction, Unsupported};

/// The encoding of `true`.
pub(super) const TRUE: [u8; 1] = [0xff];

/// A container that does not parse stands for code that does not decode.
pub(super) fn prepare(vm: FateVersion, container: &[u8]) -> Contract {
    Contract::new(&Container::decode(container).map(|container| container.bytecode).unwrap_or_default(), vm)
}

/// The first `count` tokens of exactly one encoded value. Calldata can be nested too deeply for a [`Value`].
fn first_tokens(encoded: &[u8], count: usize) -> Option<Vec<Token<'_>>> {
    let mut tokens = Vec::new();
    read_whole_value(encoded, |token| tokens.extend((tokens.len() < count).then_some(token))).ok()?;
    Some(tokens)
}

/// Whether `auth_data` calls the function whose id starts `function`. `None` unless it is a pair.
pub(super) fn calls(auth_data: &[u8], function: &Hash) -> Option<bool> {
    let [Token::Tuple(2), called] = &first_tokens(auth_data, 2)?[..] else { return None };
    Some(matches!(called, Token::String(id) if *id == &function[..4]))
}

pub(super) fn revert_message(output: &[u8]) -> Option<Vec<u8>> {
    if let Ok(Value::String(message)) = Value::decode(output) { Some(message) } else { None }
}

pub(super) fn is_type(format: &[u8]) -> bool {
    Type::decode(format).is_ok()
}

pub(super) fn fits(context: &mut Context<'_, '_>, vm: FateVersion, format: &[u8], value: &[u8]) -> Verdict<bool> {
    let allowed = context.unpriced.left();
    let mut left = allowed;
    let fits = fate::fits(format, value, vm, &mut left).map_err(Unsupported::PastLimit)?;
    match context.running {
        Some(_) => context.state.add_hidden_work((allowed - left) as usize),
        None => context.unpriced.spend(allowed - left)?,
    }
    Ok(fits)
}

pub(super) fn run(
    context: &mut Context<'_, '_>,
    code: &Contract,
    creator: &Address,
    invocation: &Invocation<'_>,
) -> Verdict<Outcome> {
    let block = context.env;
    let mut env = fate::Env::new(block.protocol, block.height);
    env.timestamp = block.timestamp;
    env.difficulty = block.difficulty;
    env.beneficiary = block.beneficiary;
    env.lima_map_orders = block.lima_map_orders.as_deref();
    env.origin = *invocation.caller;
    env.gas_price = invocation.gas_price.to_integer();
    env.fee = invocation.fee.to_integer();
    env.auth_tx_hash = invocation.purpose.auth_tx_hash();
    env.off_chain = context.off_chain.is_some();
    let call = fate::Call {
        contract: code,
        address: *invocation.contract,
        creator: *creator,
        caller: *invocation.caller,
        value: invocation.amount.to_integer(),
        gas: invocation.gas.to_integer(),
        gas_ceiling: context.gas_ceiling(),
        data: invocation.call_data,
        init: matches!(invocation.purpose, Purpose::Init),
    };
    let mut tracer = context.fate_tracer.take();
    let mut outcome =
        fate::execute_on(context.engine, context, &env, &call, tracer.as_mut().map(|tracer| &mut **tracer as _));
    context.fate_tracer = tracer;
    context.odd_topics = std::mem::take(&mut outcome.odd_topics);
    context.odd_topics.sort_unstable_by_key(|odd| (odd.log, odd.topic));
    common_outcome(outcome, call.init)
}

/// The outcome in the form that the chain has for both machines.
fn common_outcome(ended: fate::Outcome, is_init: bool) -> Verdict<Outcome> {
    let mut outcome = Outcome::without_running(Status::Ok, ended.output);
    outcome.gas_used = ended.gas_used.to_u64().unwrap_or(u64::MAX);
    outcome.logs = ended.logs;
    outcome.native_gas = ended.native_gas;
    outcome.unpriced_words = ended.unpriced_words;
    match ended.status {
        fate::Status::Ok if is_init => outcome.output.clear(),
        fate::Status::Ok => {}
        fate::Status::Revert => outcome.status = Status::Revert,
        fate::Status::Error if outcome.output == b"Out of gas" => outcome.status = Status::Error(Error::OutOfGas),
        fate::Status::Error => outcome.status = Status::Error(Error::Runtime),
        fate::Status::Abort(_) => outcome.status = Status::Abort,
        fate::Status::PastLimit(limit) => outcome.limit = Some(limit),
        // Touching the store of a contract that a rollback has removed is the one way to be rejected.
        fate::Status::Rejected(_) => return Err(InvalidTransaction::ContractDoesNotExist.into()),
        fate::Status::Unspecified(why) => return Err(Unsupported::Unspecified(why).into()),
        _ => return Err(Unsupported::Unspecified("an end of a call that this chain does not know").into()),
    }
    Ok(outcome)
}
