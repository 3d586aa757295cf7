//! Tests with arguments: tried on generated values, and on failure shrunk to the simplest that still fail.

use std::time::Instant;

use aevm_abi::{Value, blake2b};
use aevm_frontend::Signature;

use super::TestResult;
use super::chain::TestChain;
use super::generate::Generator;
use super::shrink::shrink_all;
use super::suite::{Suite, Verdict};
use crate::limits::{MAX_DISCARDS_PER_RUN, MAX_SHRINK_RUNS, MAX_SHRINK_TIME};
use crate::trace::Failure;

pub(super) fn check(suite: &Suite<'_>, start: &TestChain, test: &Signature, result: &mut TestResult) {
    let (wanted, seed) = (suite.settings.runs.get(), stream_seed(suite.settings.seed, result));
    let mut generator = Generator::new(seed, start.local.names.addresses());
    let (mut gas, mut discards) = (Vec::new(), 0);
    while gas.len() < wanted {
        let args = match generator.arguments(&test.params) {
            Ok(args) => args,
            Err(ty) => return result.failure = Some(Failure::new(format!("cannot generate a value of type `{ty}`"))),
        };
        match suite.attempt_measured(start, test, args.clone()) {
            (Verdict::Passed, used) => gas.push(used),
            (Verdict::Discarded, _) if discards / MAX_DISCARDS_PER_RUN < wanted => discards += 1,
            (Verdict::Discarded, _) => {
                let reason = format!("`Test.assume` kept only {} of {discards} cases; try `Test.bound`", gas.len());
                return result.failure = Some(Failure::new(reason));
            }
            (Verdict::Failed, _) => {
                let args = simplest(suite, start, test, args);
                let names = suite.explain(start, test, args.clone(), result).local.names;
                let literal = |(ty, value): (&aevm_frontend::ValueType, _)| ty.print(value, &names).unwrap_or_default();
                result.counterexample = Some(test.params.iter().zip(&args).map(literal).collect());
                return result.runs = Some(gas.len() + 1);
            }
        }
    }
    (result.passed, result.runs, result.gas_used) = (true, Some(wanted), *gas.select_nth_unstable(wanted / 2).1);
}

fn simplest(suite: &Suite<'_>, start: &TestChain, test: &Signature, mut args: Vec<Value>) -> Vec<Value> {
    let mut budget = ShrinkBudget::new();
    let mut still_fails =
        |candidate: &[Value]| budget.spend() && suite.attempt(start, test, candidate.to_vec()).0 == Verdict::Failed;
    while shrink_all(&test.params, &mut args, &mut still_fails) {}
    args
}

/// Each test has its own stream of values, so that adding or filtering others changes nothing.
pub(super) fn stream_seed(seed: u64, test: &TestResult) -> [u8; 32] {
    blake2b(&[&seed.to_be_bytes(), test.contract.as_bytes(), b".", test.name.as_bytes()])
}

/// The runs and the time that making one counterexample simpler may take.
pub(super) struct ShrinkBudget {
    began: Instant,
    runs: usize,
}

impl ShrinkBudget {
    pub(super) fn new() -> Self {
        Self { began: Instant::now(), runs: 0 }
    }

    /// Whether one more run is allowed.
    pub(super) fn spend(&mut self) -> bool {
        self.runs += 1;
        self.runs <= MAX_SHRINK_RUNS && self.began.elapsed() < MAX_SHRINK_TIME
    }
}
