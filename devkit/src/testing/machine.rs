//! Choosing the machine that a test runs on.

use aevm_abi::Value;
use aevm_frontend::Signature;

use super::chain::{Run, TestChain};
use super::{aevm, fate};
use crate::trace::Observer;
use crate::{Code, Vm};

/// A test contract's code, ready to run.
pub(super) enum TestCode {
    Aevm(aevm_vm::Contract),
    Fate(aevm_vm::fate::Contract),
}

impl TestCode {
    pub(super) fn new(code: &Code) -> Self {
        match code.vm {
            Vm::Aevm(vm) => Self::Aevm(aevm_vm::Contract::new(&code.container, vm)),
            Vm::Fate(vm) => Self::Fate(aevm_vm::fate::Contract::new(&code.container.bytecode, vm)),
        }
    }

    /// Runs an entrypoint of the test contract. Its `init` creates it.
    pub(super) fn run(&self, chain: &mut TestChain, test: &Signature, args: Vec<Value>) -> Run {
        match self {
            Self::Aevm(code) => aevm::run(code, chain, test, args),
            Self::Fate(code) => fate::run(code, chain, (test, args), None).0,
        }
    }

    /// Runs it on a copy of the chain. Also says how the values differ, if a comparison fails.
    pub(super) fn watch(
        &self,
        start: &TestChain,
        call: (&Signature, Vec<Value>),
        observer: &mut Observer,
    ) -> (Run, Option<String>) {
        match self {
            Self::Aevm(code) => aevm::watch(code, start, call, observer),
            Self::Fate(code) => fate::run(code, &mut start.fork(), call, Some(observer)),
        }
    }
}
