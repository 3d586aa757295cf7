//! Short ways to assemble code and run it.

use aevm_abi::{
    Address, Integer, Protocol,
    fate::{FateVersion, FunctionId, Value, encode_calldata},
};
use aevm_vm::fate::{
    self, Call, Contract, Env, Host, Outcome, Status, Tracer,
    testing::{Assembly, PlainHost},
};

pub(crate) const ADDRESS: Address = [7; 32];
pub(crate) const BLOCK_GAS: u64 = 6_000_000;

/// Each function is its name, its number of arguments, and its instructions as [`Assembly::function`] takes them.
pub(crate) fn assemble(functions: &[(&str, usize, &str)]) -> Vec<u8> {
    functions
        .iter()
        .fold(Assembly::default(), |code, &(name, arity, text)| code.function(name, arity, text, &[]))
        .bytecode()
}

pub(crate) struct Program {
    pub(crate) contract: Contract,
    pub(crate) protocol: Protocol,
    pub(crate) gas: Integer,
    pub(crate) gas_ceiling: u64,
}

impl Program {
    pub(crate) fn new(protocol: Protocol, functions: &[(&str, usize, &str)]) -> Self {
        let vm = FateVersion::ALL.iter().rfind(|vm| vm.protocol() <= protocol).unwrap();
        Self {
            contract: Contract::new(&assemble(functions), *vm),
            protocol,
            gas: BLOCK_GAS.into(),
            gas_ceiling: u64::MAX,
        }
    }

    pub(crate) fn execute(&self, host: &mut dyn Host, data: &[u8], tracer: Option<&mut dyn Tracer>) -> Outcome {
        let Self { ref contract, protocol, ref gas, gas_ceiling } = *self;
        let (creator, caller, value, gas) = ([1; 32], [1; 32], Integer::ZERO, gas.clone());
        let call = Call { contract, address: ADDRESS, creator, caller, value, gas, gas_ceiling, data, init: false };
        fate::execute(host, &Env::new(protocol, 1), &call, tracer)
    }

    pub(crate) fn call(&self, host: &mut dyn Host, name: &str, arguments: &[Value]) -> Outcome {
        self.execute(host, &encode_calldata(FunctionId::of(name), arguments).unwrap(), None)
    }

    /// Calls `f`, with an empty store.
    pub(crate) fn run(&self, arguments: &[Value]) -> Outcome {
        self.call(&mut PlainHost::default(), "f", arguments)
    }
}

pub(crate) fn result(outcome: &Outcome) -> Value {
    assert_eq!(outcome.status, Status::Ok, "{}", outcome.output.escape_ascii());
    Value::decode(&outcome.output).unwrap()
}
