//! The two values of a `Test.assert_eq` that fails, as Sophia literals.
//!
//! The library hands them to the runner's `differ`, whose function hash depends on their type. So the call fails, as it
//! should, and a watched run notes that type and where the test was. One more run, with a runner that has such a
//! function, brings the values.

use aevm_abi::text::Prefix;
use aevm_abi::{FunctionInfo, Primop, TypeRep, U256, Value, opcode};
use aevm_frontend::{TypeKind, ValueType};
use aevm_vm::{Call, Outcome, Step, Tracer};

use super::{TestCall, runner_with};
use crate::Program;
use crate::aevm::{called_function, primop};
use crate::names::NameTable;
use crate::testing::chain::TestChain;
use crate::testing::difference::{ASSERTION, CallHistory};
use crate::testing::library::RUNNER;
use crate::trace::Observer;

/// An observer that also looks out for the comparison.
pub(super) struct Comparing<'a> {
    observer: &'a mut Observer,
    test: &'a Program,
    depth: usize,
    calls: CallHistory,
    /// Where the latest hash had its typerep.
    hashed: Option<usize>,
    pub(super) comparison: Option<Comparison>,
}

/// The type of a comparison that failed.
pub(super) struct Comparison {
    /// Of the pair of values.
    typerep: Option<TypeRep>,
    /// Of each value, with the names that the source gives.
    declared: Option<ValueType>,
}

impl<'a> Comparing<'a> {
    pub(super) fn new(observer: &'a mut Observer, test: &'a Program) -> Self {
        Self { observer, test, depth: 0, calls: CallHistory::default(), hashed: None, comparison: None }
    }

    fn own_step(&mut self, step: &Step<'_>) -> Option<()> {
        let map = self.test.main().origin.as_ref()?.source_map()?;
        if step.opcode() == opcode::JUMP && map.transfer(step.pc()).is_some() {
            self.calls.note(step.pc());
        } else if let Some((Primop::Blake2b, operands)) = primop(step) {
            self.hashed = Some(operands);
        } else if called_function(step)?.0 == RUNNER && map.locations(step.pc()).any(|it| it.function == ASSERTION) {
            self.calls.note(step.pc());
            let typerep = self.hashed.and_then(|address| read_typerep(step, address));
            self.comparison = Some(Comparison { typerep, declared: self.calls.compared_type(self.test) });
        }
        Some(())
    }
}

/// Memory is a binary, once its first word says where the value is.
fn read_typerep(step: &Step<'_>, address: usize) -> Option<TypeRep> {
    let words = [address].into_iter().chain((32..step.memory_size()).step_by(32));
    let memory: Vec<u8> = words.flat_map(|at| step.memory_word(at).to_be_bytes()).collect();
    let Value::TypeRep(typerep) = Value::decode(&TypeRep::typerep(), &memory).ok()? else { return None };
    Some(typerep)
}

impl Comparison {
    /// Runs the test once more on `chain`, for what it got and what it expected.
    pub(super) fn literals(self, call: TestCall<'_>, mut chain: TestChain) -> Option<[String; 2]> {
        let pair = self.typerep?;
        let arguments = TypeRep::tuple([TypeRep::word(), pair.clone()]);
        let runner = runner_with(Some(FunctionInfo::new("differ", &arguments, &TypeRep::unit(), false)));
        let (_, unanswered) = call.execute(&mut chain, runner, None);
        let parts = |value| if let Value::Tuple(parts) = value { Some(parts) } else { None };
        let calldata = Value::decode(&TypeRep::tuple([TypeRep::word(), arguments]), &unanswered).ok()?;
        let values = parts(parts(parts(calldata)?.pop()?)?.pop()?)?;
        let TypeKind::Tuple(shapes) = ValueType::from_typerep(&pair).kind() else { return None };
        let names = &chain.local.names;
        let literal = |index: usize| {
            let (value, shape) = (values.get(index)?, shapes.get(index)?);
            let declared = self.declared.as_ref().and_then(|ty| ty.print(value, names).ok());
            declared.or_else(|| Some(with_names(shape.print(value, names).ok()?, names)))
        };
        Some([literal(0)?, literal(1)?])
    }
}

/// A typerep does not tell an address from a number, but no number equals a named address by chance.
fn with_names(literal: String, names: &NameTable) -> String {
    names.addresses().iter().fold(literal, |literal, address| {
        let number = U256::from_be_bytes(*address).as_i256().to_string();
        literal.replace(&number, &names.show(Prefix::Account, address))
    })
}

impl Tracer for Comparing<'_> {
    fn enter(&mut self, call: &Call<'_>) {
        self.depth += 1;
        self.observer.enter(call);
    }

    fn step(&mut self, step: &Step<'_>) {
        if self.depth == 1 {
            self.own_step(step);
        }
        self.observer.step(step);
    }

    fn fault(&mut self, why: &'static str) {
        self.observer.fault(why);
    }

    fn exit(&mut self, outcome: &Outcome) {
        self.depth -= 1;
        self.observer.exit(outcome);
    }
}
