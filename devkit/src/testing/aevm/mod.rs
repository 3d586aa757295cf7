//! Running a test on the AEVM.

mod calls;
mod comparison;
mod host;

use std::cell::RefCell;
use std::sync::{Arc, LazyLock};

use aevm_abi::{Address, FunctionInfo, U256, Value, VmVersion};
use aevm_frontend::{Signature, TypeKind};
use aevm_vm::{Call, Contract, Env, Host, Outcome, Status, Tracer};

use self::calls::Dispatcher;
use self::comparison::Comparing;
use self::host::TestHost;
use super::chain::{Ending, Run, TestChain, TestContract};
use super::difference::describe;
use super::library::INTERFACE;
use crate::aevm::{revert_message, types_only};
use crate::trace::{Observer, Watch};
use crate::{LocalChain, Sender};

static RUNNER_CODE: LazyLock<Arc<Contract>> = LazyLock::new(|| runner_with(None));

/// What the host and the tracer of a test both work on, in turn.
struct Shared<'c> {
    chain: &'c mut TestChain,
    /// Whether the actor lacks the coins for the call that is about to start.
    lacks_coins: bool,
}

/// An entrypoint of the test contract, with its arguments.
#[derive(Clone)]
struct TestCall<'a> {
    code: &'a Contract,
    function: &'a Signature,
    args: Vec<Value>,
}

pub(super) fn run(code: &Contract, chain: &mut TestChain, function: &Signature, args: Vec<Value>) -> Run {
    TestCall { code, function, args }.run(chain, None)
}

/// Also says how the values differ, if a comparison fails.
pub(super) fn watch(
    code: &Contract,
    start: &TestChain,
    (function, args): (&Signature, Vec<Value>),
    observer: &mut Observer,
) -> (Run, Option<String>) {
    let (call, mut tracer) = (TestCall { code, function, args }, Comparing::new(observer, &start.test.program));
    let run = call.clone().run(&mut start.fork(), Some(&mut tracer));
    (run, tracer.comparison.map(|comparison| describe(comparison.literals(call, start.fork()))))
}

impl TestCall<'_> {
    fn run(self, chain: &mut TestChain, watcher: Option<&mut dyn Tracer>) -> Run {
        let is_bool = matches!(self.function.result.kind(), TypeKind::Bool);
        let (outcome, _) = self.execute(chain, RUNNER_CODE.clone(), watcher);
        let is_false = is_bool && outcome.status == Status::Ok && outcome.output == [0; 32];
        Run { ending: if is_false { Ending::ReturnedFalse } else { ending(&outcome) }, gas_used: outcome.gas_used }
    }

    /// Also gives the calldata that `runner` had no answer for.
    fn execute(
        self,
        chain: &mut TestChain,
        runner: Arc<Contract>,
        watcher: Option<&mut dyn Tracer>,
    ) -> (Outcome, Vec<u8>) {
        let (test, data, init) = (chain.test.clone(), self.function.calldata(self.args), self.function.name == "init");
        let TestContract { ref program, creator, address, gas, .. } = *test;
        let call = Call {
            contract: self.code,
            address,
            creator,
            caller: creator,
            callers: &[],
            value: U256::ZERO,
            gas,
            gas_price: chain.local.env.minimum_gas_price().into(),
            data: &data,
            init,
        };
        let (env, engine) = (env_of(&chain.local, creator), chain.local.chain.engine().clone());
        if self.code.vm().is_stock() {
            // A stock VM has no helpers. It is created by a transaction, so its `init` is only tried here.
            let mut trial = init.then(|| chain.local.fork());
            let local = trial.as_mut().unwrap_or(&mut chain.local);
            let outcome = on_chain(local, |host| aevm_vm::execute(host, &engine, &env, &call, watcher));
            if init {
                _ = chain.local.deploy(program, &[], &Sender { gas, ..Sender::default() }, Watch::default());
            }
            return (outcome, Vec::new());
        }
        let container = init.then(|| program.main().container.encode());
        if let Some(container) = &container {
            _ = on_chain(&mut chain.local, |host| host.begin_create(&creator, container, &data, U256::ZERO));
        }
        let shared = RefCell::new(Shared { chain, lacks_coins: false });
        let mut dispatcher = Dispatcher { shared: &shared, watcher: watcher.map(|it| it as _), unanswered: Vec::new() };
        let outcome =
            aevm_vm::execute(&mut TestHost::new(&shared, runner), &engine, &env, &call, Some(&mut dispatcher));
        if let Some(container) = &container {
            on_chain(&mut shared.borrow_mut().chain.local, |host| host.finish_create(&creator, container, &address));
        }
        (outcome, dispatcher.unanswered)
    }
}

/// The runner, with one more function. It has no instructions.
fn runner_with(extra: Option<FunctionInfo>) -> Arc<Contract> {
    let functions = INTERFACE.functions().iter().map(Signature::info).chain(extra).collect();
    Arc::new(Contract::new(&types_only(functions), VmVersion::Vm128))
}

fn ending(outcome: &Outcome) -> Ending {
    match (outcome.status, revert_message(&outcome.output)) {
        (Status::Ok, _) => Ending::Returned,
        (Status::Revert, Ok(message)) => Ending::Aborted(message),
        (Status::Error(error), _) => Ending::Failed(error.to_string()),
        (Status::Revert | Status::Abort, _) => Ending::Failed("a fault of the VM".to_owned()),
    }
}

fn env_of(local: &LocalChain, origin: Address) -> Env {
    let aevm_chain::Env { protocol, height, timestamp, difficulty, beneficiary, .. } = *local.env;
    Env { protocol, height, timestamp, difficulty, beneficiary, origin, auth_tx_hash: None }
}

fn on_chain<T>(local: &mut LocalChain, work: impl FnOnce(&mut dyn Host) -> T) -> T {
    local.chain.with_host(&local.env, work)
}
