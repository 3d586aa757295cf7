//! The calls of a test on FATE. The runner answers those of `Test.aes`, and makes each other one for the test's actor.

use std::cell::RefCell;

use aevm_abi::fate::{FateVersion, FunctionId, ObjectKind, Opcode, Type, Value, encode_calldata};
use aevm_abi::{Address, Integer};
use aevm_chain::{Log, Natural};
use aevm_frontend::ValueType;
use aevm_vm::fate::stand_in::{Callee, Reply, Request, StandIn, Verdict};
use aevm_vm::fate::{Call, CallEnd, CallStart, Host, MachineView, Outcome, Status, Tier, Tracer, execute_on};

use super::{ending, env_of};
use crate::LocalChain;
use crate::fate::Follower;
use crate::testing::chain::{Ending, LACKS_COINS, TestChain, charge};
use crate::testing::console::CONSOLE;
use crate::testing::difference::{CallHistory, describe};
use crate::testing::library::{Datum, INTERFACE, RUNNER};

/// The tracer of the test's own code.
pub(super) struct Dispatcher<'a, 'c> {
    chain: &'a RefCell<&'c mut TestChain>,
    /// That of the contracts that the test creates.
    vm: FateVersion,
    follower: Option<Follower<'a>>,
    calls: CallHistory,
    /// How the values of a failed comparison differ.
    pub(super) difference: Option<String>,
}

impl<'a, 'c> Dispatcher<'a, 'c> {
    pub(super) fn new(chain: &'a RefCell<&'c mut TestChain>, vm: FateVersion, follower: Option<Follower<'a>>) -> Self {
        Self { chain, vm, follower, calls: CallHistory::default(), difference: None }
    }

    fn help(&mut self, id: FunctionId, arguments: &[Value]) -> Verdict {
        let chain = &mut **self.chain.borrow_mut();
        let name = INTERFACE.functions().iter().find(|it| it.fate_id() == id).map_or("", |function| &function.name);
        if let ("differ", [_, Value::Tuple(pair)]) = (name, arguments) {
            let (declared, any) =
                (self.calls.compared_type(&chain.test.program), ValueType::from_fate_type(&Type::any()));
            let literal = |index: usize| {
                declared.iter().chain([&any]).find_map(|ty| ty.print_fate(pair.get(index)?, &chain.local.names).ok())
            };
            let literals = literal(0).zip(literal(1)).map(Into::into);
            return Verdict::Error(self.difference.insert(describe(literals)).clone());
        }
        match chain.help(name, &Vec::from_iter(arguments.iter().map(datum))) {
            Ok(Datum::Account(address)) => Verdict::Ok(Value::Object(ObjectKind::Address, address.into())),
            Ok(Datum::Texts(texts)) => Verdict::Ok(Value::List(texts.into_iter().map(Value::String).collect())),
            Ok(Datum::Signature(bytes)) => Verdict::Ok(Value::Bytes(bytes.into())),
            Ok(_) => Verdict::Ok(Value::UNIT),
            Err(error) => Verdict::Error(error.to_string()),
        }
    }

    /// Gives the verdict and the gas used. A call that fails changes nothing.
    fn call_for_actor(&mut self, request: &Request<'_>) -> (Verdict, u64) {
        let chain = &mut **self.chain.borrow_mut();
        let (actor, vm, tracer) = (chain.actor, self.vm, self.follower.as_mut());
        let machine_env = env_of(&chain.local, actor);
        let LocalChain { chain: state, env, .. } = &mut chain.local;
        let engine = state.engine().clone();
        let started = state.with_fate_host(env, |host| {
            let before = host.snapshot();
            let started = start(&engine, host, &machine_env, vm, request, tracer.map(|tracer| tracer as _));
            if !started.as_ref().is_ok_and(|(_, outcome)| outcome.status == Status::Ok) {
                host.rollback(before);
            }
            started
        });
        chain.latest = None;
        let (address, outcome) = match started {
            Ok(started) => started,
            Err(why) => return (Verdict::Error(why.to_owned()), 0),
        };
        let logs: Vec<Log> = outcome.logs.iter().rev().cloned().collect();
        let verdict = match (chain.latest.insert((ending(&outcome), logs)).0.clone(), &request.callee) {
            (Ending::Aborted(message), _) => Verdict::Revert(message),
            (Ending::Failed(reason), _) if outcome.status == Status::Error => Verdict::Error(reason),
            (Ending::Failed(reason), _) => Verdict::Fatal(reason),
            (_, Callee::Function(..)) => {
                Value::decode(&outcome.output).map_or_else(|it| Verdict::Fatal(it.to_string()), Verdict::Ok)
            }
            (_, Callee::New(_) | Callee::CloneOf(_)) => {
                Verdict::Ok(Value::Object(ObjectKind::Contract, address.into()))
            }
        };
        (verdict, charge(outcome.gas_used.to_u64().unwrap_or(request.gas), request.gas))
    }
}

/// Makes the callee if it is new, gives it its coins, and runs it for the origin of `env`.
fn start(
    tier: &dyn Tier,
    host: &mut dyn Host,
    env: &aevm_vm::fate::Env<'_>,
    vm: FateVersion,
    request: &Request<'_>,
    tracer: Option<&mut dyn Tracer>,
) -> Result<(Address, Outcome), &'static str> {
    const MISSING: &str = "there is no FATE contract at the called address";
    let (address, function) = match request.callee {
        Callee::Function(address, function) if function != FunctionId::INIT => (Some(address), function),
        Callee::Function(..) => return Err("`init` cannot be called"),
        Callee::New(container) => (host.create(&env.origin, container, vm), FunctionId::INIT),
        Callee::CloneOf(original) => (host.clone_contract(&env.origin, &original), FunctionId::INIT),
    };
    let address = address.ok_or(MISSING)?;
    let (contract, creator) = host.contract(&address, &env.origin).ok_or(MISSING)?;
    if request.value.is_negative() {
        return Err("the value of the call is negative");
    }
    if request.value != Integer::ZERO && !host.transfer(&env.origin, &address, &request.value) {
        return Err(LACKS_COINS);
    }
    let init = function == FunctionId::INIT;
    let call = Call {
        contract: &contract,
        address,
        creator,
        caller: env.origin,
        value: if init { Integer::ZERO } else { request.value.clone() },
        gas: request.gas.into(),
        gas_ceiling: u64::MAX,
        data: &encode_calldata(function, &request.arguments).map_err(|_| "the arguments have no encoding")?,
        init,
    };
    Ok((address, execute_on(tier, host, env, &call, tracer)))
}

fn datum(value: &Value) -> Datum {
    let text = |value: &Value| if let Value::String(bytes) = value { Some(bytes.clone()) } else { None };
    match value {
        Value::Boolean(truth) => Datum::Truth(*truth),
        Value::Integer(number) => {
            Datum::Count((!number.is_negative()).then(|| Natural::from_be_bytes(&number.to_be_bytes())))
        }
        Value::Object(_, key) | Value::Bytes(key) => key[..].try_into().map_or(Datum::Unit, Datum::Account),
        Value::String(bytes) => Datum::Text(bytes.clone()),
        Value::List(values) => Datum::Texts(values.iter().filter_map(text).collect()),
        _ => Datum::Unit,
    }
}

impl StandIn for Dispatcher<'_, '_> {
    fn call(&mut self, request: &Request<'_>) -> Reply {
        let (verdict, gas_used) = match request.callee {
            Callee::Function(RUNNER, function) => (self.help(function, &request.arguments), 0),
            Callee::Function(address, _) if address == *CONSOLE => {
                let latest = self.chain.borrow_mut().latest.take();
                let printed = self.call_for_actor(request);
                self.chain.borrow_mut().latest = latest;
                printed
            }
            _ => self.call_for_actor(request),
        };
        let env = &self.chain.borrow().local.env;
        Reply { verdict, gas_used, height: env.height, timestamp: env.timestamp }
    }
}

impl Tracer for Dispatcher<'_, '_> {
    fn stand_in(&mut self) -> Option<&mut dyn StandIn> {
        Some(self)
    }

    fn wants_steps(&self) -> bool {
        self.follower.is_some()
    }

    fn enter(&mut self, start: &CallStart<'_>) {
        self.follower.iter_mut().for_each(|follower| follower.enter(start));
    }

    fn step(&mut self, machine: &MachineView<'_, '_>) {
        let Some(follower) = &mut self.follower else { return };
        follower.step(machine);
        if [Opcode::Call, Opcode::CallT, Opcode::CallR].contains(&machine.opcode()) {
            follower.observer.running().and_then(|frame| frame.pc).into_iter().for_each(|pc| self.calls.note(pc));
        }
    }

    fn log(&mut self, log: &Log) {
        self.follower.iter_mut().for_each(|follower| follower.log(log));
    }

    fn spend(&mut self, recipient: &Address, amount: &Integer) {
        self.follower.iter_mut().for_each(|follower| follower.spend(recipient, amount));
    }

    fn refused(&mut self, why: &str) {
        self.follower.iter_mut().for_each(|follower| follower.refused(why));
    }

    fn exit(&mut self, end: &CallEnd<'_>) {
        self.follower.iter_mut().for_each(|follower| follower.exit(end));
    }
}
