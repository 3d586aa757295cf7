//! Compiles small contracts for FATE and runs them.

mod behaviour;
mod container;
mod gas;

use aevm_abi::fate::{Code, FateVersion, FunctionId, Opcode, Value};
use aevm_abi::{Integer, Protocol};
use aevm_vm::fate::testing::PlainHost;
use aevm_vm::fate::{self, Call, Contract, EMPTY_METADATA, Env, METADATA_KEY, Outcome, Status};

use crate::testing::{ADDRESS, CALLER, sophia, try_compile};
use crate::{Compiled, Interface, NoNames, Options};

fn ceres(dialect: u8) -> Options {
    Options { fate: Some(FateVersion::Vm8), ..sophia(dialect) }
}

/// One contract on a host of its own.
struct Deployed {
    compiled: Compiled,
    interface: Interface,
    contract: Contract,
    host: PlainHost,
}

impl Deployed {
    fn new(source: &str, options: &Options) -> Deployed {
        let compiled = try_compile(source, options).unwrap_or_else(|rejection| panic!("{rejection}"));
        let contract = Contract::new(&compiled.artifact.container.bytecode, FateVersion::Vm8);
        let mut host = PlainHost::default();
        host.state.stores.insert(ADDRESS, [(METADATA_KEY.into(), EMPTY_METADATA.into())].into());
        let mut deployed = Deployed { interface: compiled.interface().unwrap(), compiled, contract, host };
        assert_eq!(deployed.call("init", &[]), "()");
        deployed
    }

    fn run(&mut self, function: &str, args: &[&str]) -> Outcome {
        let call = Call {
            contract: &self.contract,
            address: ADDRESS,
            creator: CALLER,
            caller: CALLER,
            value: Integer::ZERO,
            gas: 6_000_000u64.into(),
            gas_ceiling: u64::MAX,
            data: &self.interface.encode_call(function, args, &NoNames).unwrap(),
            init: function == "init",
        };
        fate::execute(&mut self.host, &Env::new(Protocol::Ceres, 1), &call, None)
    }

    /// The result as a literal, `abort: message`, or `error: text`.
    fn call(&mut self, function: &str, args: &[&str]) -> String {
        let outcome = self.run(function, args);
        match (outcome.status, Value::decode(&outcome.output)) {
            (Status::Ok, _) => self.interface.decode_result(function, &outcome.output, &NoNames).unwrap(),
            (Status::Revert, Ok(Value::String(message))) => format!("abort: {}", message.escape_ascii()),
            (Status::Error, _) => format!("error: {}", outcome.output.escape_ascii()),
            other => panic!("{other:?}"),
        }
    }

    fn code(&self) -> Code {
        Code::decode(&self.compiled.artifact.container.bytecode).unwrap()
    }

    /// Of a public function.
    fn opcodes(&self, function: &str) -> Vec<Opcode> {
        self.code().functions[&FunctionId::of(function)].instructions.iter().map(|it| it.opcode).collect()
    }
}

/// Makes the calls in turn on a Sophia 8 contract, with the optimiser and without.
#[track_caller]
fn check(source: &str, calls: &[(&str, &[&str], &str)]) {
    for optimise in [true, false] {
        let mut deployed = Deployed::new(source, &Options { optimise, ..ceres(8) });
        for (function, args, expected) in calls {
            assert_eq!(deployed.call(function, args), *expected, "{function}{args:?}, optimised: {optimise}");
        }
    }
}
