//! The two values of a `Test.assert_eq` that fails, as Sophia literals.
//!
//! The library hands them to the runner's `differ`, whose function hash depends on their type. So the call fails, as it
//! should, and a watched run notes that type and where the test was. One more run, with a runner that has such a
//! function, brings the values.

use aevm_abi::text::Prefix;
use aevm_abi::{FunctionInfo, Primop, TypeRep, U256, Value, opcode};
use aevm_frontend::{Signature, TypeKind, ValueType};
use aevm_vm::{Call, Outcome, Step, Tracer};
use rustc_hash::FxHashMap;

use super::helpers::{RUNNER, runner_with};
use super::host::TestHost;
use crate::Program;
use crate::aevm::{called_function, primop};
use crate::names::NameTable;
use crate::text::abridged;
use crate::trace::{Observations, Observer};

/// All that can be said of values that hold functions.
pub(super) const DIFFERENCE: &str = "the two values differ";

const ASSERTION: &str = "Test.assert_eq";

/// An observer that also looks out for the comparison.
pub(super) struct Comparing<'p> {
    observer: Observer,
    test: &'p Program,
    depth: usize,
    /// For each jump and call of the test's own code, how many came before its latest turn.
    transfers: FxHashMap<usize, u64>,
    transfer_count: u64,
    /// Where the latest hash had its typerep.
    hashed: Option<usize>,
    comparison: Option<Comparison>,
}

/// The type of a comparison that failed.
pub(super) struct Comparison {
    /// Of the pair of values.
    typerep: Option<TypeRep>,
    /// Of each value, with the names that the source gives.
    declared: Option<ValueType>,
}

impl<'p> Comparing<'p> {
    pub(super) fn new(observer: Observer, test: &'p Program) -> Self {
        let transfers = FxHashMap::default();
        Self { observer, test, depth: 0, transfers, transfer_count: 0, hashed: None, comparison: None }
    }

    pub(super) fn finish(self) -> (Observations, Option<Comparison>) {
        // The chain is in memory, and no steps are written.
        (self.observer.finish(None).unwrap_or_default(), self.comparison)
    }

    fn own_step(&mut self, step: &Step<'_>) -> Option<()> {
        if [opcode::JUMP, opcode::CALL].contains(&step.opcode()) {
            self.transfers.insert(step.pc(), self.transfer_count);
            self.transfer_count += 1;
        }
        let map = &self.test.main().origin.as_ref()?.map;
        if let Some((Primop::Blake2b, operands)) = primop(step) {
            self.hashed = Some(operands);
        } else if called_function(step)?.0 == RUNNER && map.locations(step.pc()).any(|it| it.function == ASSERTION) {
            let mut offsets: Vec<_> = self.transfers.iter().map(|(&offset, &turn)| (turn, offset)).collect();
            offsets.retain(|&(_, offset)| offset == step.pc() || map.transfer(offset).is_some());
            offsets.sort_unstable();
            let latest_first = offsets.iter().rev().flat_map(|&(_, offset)| map.locations(offset));
            let places: Vec<_> = latest_first.filter_map(|location| location.span).collect();
            self.comparison = Some(Comparison {
                typerep: self.hashed.and_then(|address| read_typerep(step, address)),
                declared: self.test.compiled()?.checked.argument_type(ASSERTION, &places),
            });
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
    /// Runs the test once more on `host`, and says what it expected and what it got.
    pub(super) fn describe(self, host: TestHost, test: &Signature, args: Vec<Value>) -> String {
        let described = self.literals(host, test, args);
        described.map_or(DIFFERENCE.to_owned(), |[actual, expected]| {
            let (actual, expected) = from_first_difference(&actual, &expected);
            format!("expected {expected}, but got {actual}")
        })
    }

    fn literals(self, mut host: TestHost, test: &Signature, args: Vec<Value>) -> Option<[String; 2]> {
        let pair = self.typerep?;
        let arguments = TypeRep::tuple([TypeRep::word(), pair.clone()]);
        host.runner = runner_with(Some(FunctionInfo::new("differ", &arguments, &TypeRep::unit(), false)));
        host.run_test(test, args, None);
        let parts = |value| if let Value::Tuple(parts) = value { Some(parts) } else { None };
        let calldata = Value::decode(&TypeRep::tuple([TypeRep::word(), arguments]), &host.unanswered).ok()?;
        let values = parts(parts(parts(calldata)?.pop()?)?.pop()?)?;
        let TypeKind::Tuple(shapes) = ValueType::from_typerep(&pair).kind() else { return None };
        let names = &host.local.names;
        let literal = |index: usize| {
            let (value, shape) = (values.get(index)?, shapes.get(index)?);
            let declared = self.declared.as_ref().and_then(|ty| ty.print(value, names).ok());
            declared.or_else(|| Some(with_names(shape.print(value, names).ok()?, names)))
        };
        Some([literal(0)?, literal(1)?])
    }
}

/// Two literals, cut short so that the place where they part can be seen.
fn from_first_difference(first: &str, second: &str) -> (String, String) {
    const CONTEXT: usize = 60;
    let is_long = [first, second].iter().any(|&text| abridged(text) != text);
    let shared = first.chars().zip(second.chars()).take_while(|(a, b)| a == b).count();
    let skipped = if is_long { shared.saturating_sub(CONTEXT) } else { 0 };
    let cut = |text: &str| {
        abridged(&(skipped > 0).then_some('…').into_iter().chain(text.chars().skip(skipped)).collect::<String>())
    };
    (cut(first), cut(second))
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
