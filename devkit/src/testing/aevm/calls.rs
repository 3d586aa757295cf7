//! The calls of a test on the AEVM. The runner answers those of `Test.aes`, and makes each other one for the test's actor.

use std::cell::RefCell;

use aevm_abi::{U256, Value};
use aevm_frontend::{TypeKind, ValueType};
use aevm_vm::{Call, Outcome, StandIn, Status, Step, Tracer};

use super::{Shared, ending, env_of, on_chain};
use crate::Error;
use crate::aevm::{argument_values, called_hash};
use crate::testing::chain::{LACKS_COINS, TestChain, charge};
use crate::testing::console::CONSOLE;
use crate::testing::difference::DIFFERENCE;
use crate::testing::library::{Datum, INTERFACE, RUNNER};

/// The tracer of the test's own code.
pub(super) struct Dispatcher<'a, 'c> {
    pub(super) shared: &'a RefCell<Shared<'c>>,
    pub(super) watcher: Option<&'a mut dyn Tracer>,
    /// The calldata of a failed comparison, for which the runner has no answer.
    pub(super) unanswered: Vec<u8>,
}

impl Dispatcher<'_, '_> {
    fn help(&mut self, chain: &mut TestChain, calldata: &[u8]) -> Result<Value, Error> {
        let called = INTERFACE.functions().iter().find(|function| Some(&function.hash) == called_hash(calldata));
        let Some(function) = called.filter(|function| function.name != "differ") else {
            self.unanswered = calldata.to_vec();
            return Err(Error::Refused(DIFFERENCE.to_owned()));
        };
        let values = argument_values(function, calldata).unwrap_or_default();
        let args: Vec<Datum> = function.params.iter().zip(values).map(|(ty, value)| datum(ty, value)).collect();
        Ok(match chain.help(&function.name, &args)? {
            Datum::Account(address) => Value::Word(U256::from_be_bytes(address)),
            Datum::Texts(texts) => Value::List(texts.into_iter().map(Value::String).collect()),
            Datum::Signature(bytes) => {
                Value::Tuple(bytes.as_chunks().0.iter().map(|&half| Value::Word(U256::from_be_bytes(half))).collect())
            }
            _ => Value::Tuple(Vec::new()),
        })
    }

    fn call_for_actor(&mut self, chain: &mut TestChain, call: &Call<'_>) -> Outcome {
        let (actor, tracer) = (chain.actor, self.watcher.as_deref_mut().map(|watcher| watcher as _));
        let (env, engine) = (env_of(&chain.local, actor), chain.local.chain.engine().clone());
        let call = Call { caller: actor, creator: if call.init { actor } else { call.creator }, ..*call };
        let mut outcome = on_chain(&mut chain.local, |host| aevm_vm::execute(host, &engine, &env, &call, tracer));
        outcome.gas_used = charge(outcome.gas_used, call.gas);
        outcome
    }
}

fn datum(ty: &ValueType, value: Value) -> Datum {
    let text = |value| if let Value::String(bytes) = value { Some(bytes) } else { None };
    match (ty.kind(), value) {
        (TypeKind::Bool, Value::Word(word)) => Datum::Truth(word != 0),
        (TypeKind::Address | TypeKind::Bytes(_) | TypeKind::Query, Value::Word(word)) => {
            Datum::Account(word.to_be_bytes())
        }
        (_, Value::Word(word)) => Datum::Count((word.as_i256() >= 0).then(|| word.into())),
        (_, Value::String(bytes)) => Datum::Text(bytes),
        (_, Value::List(values)) => Datum::Texts(values.into_iter().filter_map(text).collect()),
        _ => Datum::Unit,
    }
}

fn failure(reason: &str) -> Outcome {
    Outcome::without_running(Status::Error(aevm_vm::Error::Runtime), Value::String(reason.into()).encode())
}

impl Tracer for Dispatcher<'_, '_> {
    fn run_instead(&mut self, call: &Call<'_>) -> Option<StandIn> {
        let Shared { chain, lacks_coins } = &mut *self.shared.borrow_mut();
        let outcome = if call.address == RUNNER {
            let answer = self.help(chain, call.data).map(|value| Outcome::without_running(Status::Ok, value.encode()));
            answer.unwrap_or_else(|error| failure(&error.to_string()))
        } else if call.address == *CONSOLE {
            self.call_for_actor(chain, call)
        } else {
            let outcome =
                if std::mem::take(lacks_coins) { failure(LACKS_COINS) } else { self.call_for_actor(chain, call) };
            chain.latest = Some((ending(&outcome), outcome.logs.clone()));
            outcome
        };
        Some(StandIn { outcome, height: chain.local.env.height, timestamp: chain.local.env.timestamp })
    }

    fn wants_steps(&self) -> bool {
        self.watcher.is_some()
    }

    fn enter(&mut self, call: &Call<'_>) {
        self.watcher.iter_mut().for_each(|watcher| watcher.enter(call));
    }

    fn step(&mut self, step: &Step<'_>) {
        self.watcher.iter_mut().for_each(|watcher| watcher.step(step));
    }

    fn fault(&mut self, why: &'static str) {
        self.watcher.iter_mut().for_each(|watcher| watcher.fault(why));
    }

    fn exit(&mut self, outcome: &Outcome) {
        self.watcher.iter_mut().for_each(|watcher| watcher.exit(outcome));
    }
}
