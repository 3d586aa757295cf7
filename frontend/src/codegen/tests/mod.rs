//! Compiles small contracts and runs them on the interpreter.

mod builtins;
mod language;
mod limits;
mod random;
mod shape;

use std::sync::Arc;

use aevm_abi::{Address, Protocol, TypeRep, U256, Value, VmVersion};
use aevm_vm::testing::PlainHost;
use aevm_vm::{Call, Contract, Env, Interpreter, Outcome, Status, Tracer, execute};

use crate::{Compiled, Dialect, Interface, NoFiles, NoNames, Options, Rejection, compile};

const ADDRESS: Address = [0xad; 32];
const CALLER: Address = [0xca; 32];

/// A dialect on its own VM, optimised.
fn sophia(dialect: u8) -> Options {
    Options { dialect: Dialect::from_number(dialect), ..Options::default() }
}

fn try_compile(source: &str, options: &Options) -> Result<Compiled, Rejection> {
    compile("test.aes", source.as_bytes(), &NoFiles, options)
}

/// The messages that a source is refused with.
fn refusal(source: &str, options: &Options) -> String {
    let errors = try_compile(source, options).err().expect("it should be refused").errors;
    errors.iter().map(|error| error.message.as_str()).collect::<Vec<_>>().join("\n")
}

/// One contract on a host of its own.
struct Deployed {
    compiled: Compiled,
    interface: Interface,
    contract: Arc<Contract>,
    host: PlainHost,
}

impl Deployed {
    fn new(source: &str, options: &Options) -> Deployed {
        let compiled = try_compile(source, options).unwrap_or_else(|rejection| panic!("{rejection}"));
        let contract = Arc::new(Contract::new(&compiled.artifact.container, compiled.artifact.vm_version));
        let mut deployed = Deployed { interface: compiled.interface().unwrap(), compiled, contract, host: PlainHost::default() };
        assert_eq!(deployed.run("init", &[], None).status, Status::Ok);
        deployed
    }

    fn run(&mut self, function: &str, args: &[&str], tracer: Option<&mut dyn Tracer>) -> Outcome {
        let env = Env {
            protocol: Protocol::Dev,
            height: 1000,
            timestamp: 0,
            difficulty: U256::ONE,
            beneficiary: CALLER,
            origin: CALLER,
            auth_tx_hash: None,
        };
        let call = Call {
            contract: &self.contract,
            address: ADDRESS,
            creator: CALLER,
            caller: CALLER,
            callers: &[],
            value: U256::ZERO,
            gas: 100_000_000,
            gas_price: U256::ONE,
            data: &self.interface.encode_call(function, args, &NoNames).unwrap(),
            init: function == "init",
        };
        execute(&mut self.host, &Interpreter, &env, &call, tracer)
    }

    /// The result as a literal, `abort: message`, or the error's name.
    fn call(&mut self, function: &str, args: &[&str]) -> String {
        let outcome = self.run(function, args, None);
        match outcome.status {
            Status::Ok => self.interface.decode_result(function, &outcome.output, &NoNames).unwrap(),
            Status::Revert => match Value::decode(&TypeRep::string(), &outcome.output) {
                Ok(Value::String(message)) => format!("abort: {}", String::from_utf8_lossy(&message)),
                other => panic!("{other:?}"),
            },
            Status::Error(error) => error.to_string(),
            Status::Abort => panic!("the machine aborted"),
        }
    }
}

/// A contract compiled with the optimiser and without. Each call must give the same on both.
struct Both([Deployed; 2]);

impl Both {
    fn new(source: &str, options: &Options) -> Both {
        Both([true, false].map(|optimise| Deployed::new(source, &Options { optimise, ..options.clone() })))
    }

    #[track_caller]
    fn check(&mut self, function: &str, args: &[&str], expected: &str) {
        for (deployed, mode) in self.0.iter_mut().zip(["optimised", "-O0"]) {
            assert_eq!(deployed.call(function, args), expected, "{mode}: {function}({})", args.join(", "));
        }
    }
}

fn on(vm: VmVersion, options: Options) -> Options {
    Options { target: Some(vm), ..options }
}
