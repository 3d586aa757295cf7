//! Running a test on FATE.

mod calls;
mod host;

use std::cell::RefCell;

use aevm_abi::fate::Value;
use aevm_abi::{Container, Integer};
use aevm_chain::{Address, ReturnType};
use aevm_frontend::{NoNames, Signature};
use aevm_vm::fate::{Call, Contract, Env, Outcome, execute_on};

use self::calls::Dispatcher;
use self::host::TestHost;
use super::chain::{Ending, Run, TestChain};
use crate::fate::{Follower, revert_message};
use crate::trace::Observer;
use crate::{Error, LocalChain};

/// No functions, no symbols and no annotations.
const EMPTY_CODE: &[u8] = b"\x80\x82\x2f\x00\x82\x2f\x00";

/// Also says how the values differ, if a comparison fails.
pub(super) fn run(
    code: &Contract,
    chain: &mut TestChain,
    (function, args): (&Signature, Vec<aevm_abi::Value>),
    observer: Option<&mut Observer>,
) -> (Run, Option<String>) {
    let (test, init) = (chain.test.clone(), function.name == "init");
    let data = match calldata(chain, function, &args) {
        Ok(data) => data,
        Err(error) => return (Run { ending: Ending::Failed(error.to_string()), gas_used: 0 }, None),
    };
    if init {
        // The chain gets none of the test's code, so that no callee can call the test back.
        let container = Container { bytecode: EMPTY_CODE.into(), ..test.program.main().container.clone() }.encode();
        let LocalChain { chain, env, .. } = &mut chain.local;
        chain.with_fate_host(env, |host| host.create(&test.creator, &container, code.vm()));
    }
    let call = Call {
        contract: code,
        address: test.address,
        creator: test.creator,
        caller: test.creator,
        value: Integer::ZERO,
        gas: test.gas.into(),
        gas_ceiling: u64::MAX,
        data: &data,
        init,
    };
    let engine = chain.local.chain.engine().clone();
    let (env, chain) = (env_of(&chain.local, test.creator), RefCell::new(chain));
    let mut dispatcher = Dispatcher::new(&chain, code.vm(), observer.map(Follower::new));
    let outcome = execute_on(&engine, &mut TestHost::new(&chain), &env, &call, Some(&mut dispatcher));
    let ending = match ending(&outcome) {
        Ending::Returned if Value::decode(&outcome.output) == Ok(Value::Boolean(false)) => Ending::ReturnedFalse,
        other => other,
    };
    (Run { ending, gas_used: outcome.gas_used.to_u64().unwrap_or(test.gas) }, dispatcher.difference)
}

/// The arguments of properties are made in one form for both machines, and reach FATE as literals.
fn calldata(chain: &TestChain, function: &Signature, args: &[aevm_abi::Value]) -> Result<Vec<u8>, Error> {
    let literals = function.params.iter().zip(args).map(|(ty, value)| ty.print(value, &NoNames));
    let literals: Vec<String> = literals.collect::<Result<_, _>>()?;
    Ok(chain.test.program.main().interface.encode_call(&function.name, &literals, &NoNames)?)
}

fn env_of(local: &LocalChain, origin: Address) -> Env<'static> {
    let mut env = Env::new(local.env.protocol, local.env.height);
    env.timestamp = local.env.timestamp;
    env.difficulty = local.env.difficulty;
    env.beneficiary = local.env.beneficiary;
    env.gas_price = local.env.minimum_gas_price().into();
    env.origin = origin;
    env
}

fn ending(outcome: &Outcome) -> Ending {
    match crate::fate::ending(outcome.status, &outcome.output) {
        (ReturnType::Ok, _) => Ending::Returned,
        (ReturnType::Revert, _) => Ending::Aborted(revert_message(&outcome.output).unwrap_or_default()),
        (ReturnType::Error, reason) => Ending::Failed(reason),
    }
}
