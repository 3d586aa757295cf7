//! Invariants: entrypoints that must pass after every call of a random sequence. A sequence that breaks one is shrunk.

use std::sync::Arc;

use aevm_abi::gas::BLOCK_LIMIT;
use aevm_abi::text::Prefix;
use aevm_abi::{TypeRep, U256, Value};
use aevm_chain::{Address, ReturnType, Tree};
use aevm_frontend::{Names, NoNames, Signature, ValueType};

use super::TestResult;
use super::chain::TestChain;
use super::console::CONSOLE;
use super::generate::Generator;
use super::property::{ShrinkBudget, stream_seed};
use super::shrink::{shrink_all, shrink_sequence};
use super::suite::{Suite, Verdict};
use crate::names::{FUNDED, address_of};
use crate::text::grouped;
use crate::trace::{Failure, Watch};
use crate::{Code, Error, Sender, send};

/// A call sends fewer coins than this, so that its sender never runs out.
const AMOUNT_BOUND: u128 = 10u128.pow(24);

/// An entrypoint that sequences call.
struct Target {
    contract: Address,
    code: Arc<Code>,
    function: String,
    /// Those of its arguments, and then that of the coins if it is payable.
    types: Vec<ValueType>,
    is_payable: bool,
}

#[derive(Clone, PartialEq)]
struct Step {
    target: usize,
    /// Among the funded accounts.
    sender: usize,
    values: Vec<Value>,
}

struct Search<'a> {
    suite: &'a Suite<'a>,
    start: &'a TestChain,
    invariant: &'a Signature,
    targets: Vec<Target>,
    senders: [Address; FUNDED.len()],
}

pub(super) fn check(suite: &Suite<'_>, start: &TestChain, invariant: &Signature, result: &mut TestResult) {
    let searched = targets(start)
        .and_then(|targets| Search { suite, start, invariant, targets, senders: FUNDED.map(address_of) }.run(result));
    if let Err(error) = searched {
        result.failure = Some(Failure::new(error.to_string()));
    }
}

/// The entrypoints that can change something, of the contracts that the set-up has chosen, or else of all that it made.
fn targets(start: &TestChain) -> Result<Vec<Target>, Error> {
    let (local, mut contracts) = (&start.local, start.targets.clone());
    if contracts.is_empty() {
        local.chain.scan(Tree::Contracts, &[], |key, _| {
            contracts.extend(Address::try_from(key).ok().filter(|it| *it != start.test.address && *it != *CONSOLE));
            true
        })?;
    }
    let mut targets = Vec::new();
    for contract in contracts {
        let code = local.code_at(&contract)?;
        // A container does not say which functions are stateful.
        let changes = |function: &&Signature| function.stateful || function.payable || code.name.is_empty();
        for function in code.interface.functions().iter().filter(|function| function.name != "init").filter(changes) {
            let coins = function.payable.then(|| ValueType::from_typerep(&TypeRep::word()));
            let types = function.params.iter().cloned().chain(coins).collect();
            let (function, is_payable) = (function.name.clone(), function.payable);
            targets.push(Target { contract, code: code.clone(), function, types, is_payable });
        }
    }
    Ok(targets)
}

impl Search<'_> {
    fn run(&self, result: &mut TestResult) -> Result<(), Error> {
        let unreachable = |why: &str| Err(Error::Refused(format!("nothing can reach this invariant: {why}")));
        if !self.invariant.params.is_empty() {
            return Err(Error::Refused(format!("an invariant takes no arguments, but this is `{}`", self.invariant)));
        } else if self.targets.is_empty() {
            return unreachable("the test's `init` creates no contract with a stateful or payable entrypoint");
        }
        let settings = self.suite.settings;
        let known = self.start.local.names.addresses().into_iter().chain(self.targets.iter().map(|it| it.contract));
        let mut addresses: Vec<Address> = known.collect();
        addresses.dedup();
        let mut generator = Generator::new(stream_seed(settings.seed, result), addresses);
        let (mut calls, mut failed_calls) = (0, 0);
        if self.is_broken(self.start) {
            return self.report(&[], 1, result);
        }
        for run in 1..=settings.runs.get() {
            let (mut chain, mut steps) = (self.start.fork(), Vec::new());
            for _ in 0..settings.depth.get() {
                let step = self.any_step(&mut generator)?;
                calls += 1;
                if !self.apply(&mut chain, &step, self.suite.measuring.is_on())? {
                    failed_calls += 1;
                    continue;
                }
                steps.push(step);
                if self.is_broken(&chain) {
                    return self.report(&self.shortest(steps), run, result);
                }
            }
        }
        if failed_calls == calls {
            return unreachable(&format!("all {} calls that were tried have failed", grouped(calls)));
        }
        (result.passed, result.runs) = (true, Some(settings.runs.get()));
        (result.calls, result.failed_calls) = (Some(calls), Some(failed_calls));
        result.gas_used = self.suite.attempt_measured(self.start, self.invariant, Vec::new()).1;
        Ok(())
    }

    fn any_step(&self, generator: &mut Generator) -> Result<Step, Error> {
        let (index, sender) = (generator.index(self.targets.len()), generator.index(self.senders.len()));
        let target = &self.targets[index];
        let mut values = generator.arguments(&target.types).map_err(|ty| {
            Error::Refused(format!(
                "cannot generate a value of type `{ty}` for `{}`; choose other contracts with `Test.target`",
                target.function
            ))
        })?;
        if let Some(Value::Word(coins)) = values.last_mut().filter(|_| target.is_payable) {
            *coins = coins.as_i256().unsigned_abs() % U256::new(AMOUNT_BOUND);
        }
        Ok(Step { target: index, sender, values })
    }

    /// A step's sender with its coins, and its arguments as literals.
    fn spell(&self, step: &Step, names: &dyn Names) -> Result<(Sender, Vec<String>), Error> {
        let (target, mut sender) = (&self.targets[step.target], Sender::new(self.senders[step.sender]));
        sender.gas = BLOCK_LIMIT;
        let (args, coins) = step.values.split_at(step.values.len() - usize::from(target.is_payable));
        if let [Value::Word(coins)] = coins {
            sender.amount = (*coins).into();
        }
        let literals = target.types.iter().zip(args).map(|(ty, value)| ty.print(value, names));
        Ok((sender, literals.collect::<Result<_, _>>()?))
    }

    /// Whether the call ends well. If not, it changes no contract.
    fn apply(&self, chain: &mut TestChain, step: &Step, is_measured: bool) -> Result<bool, Error> {
        let (Target { contract, code, function, .. }, local) = (&self.targets[step.target], &mut chain.local);
        let (sender, args) = self.spell(step, &NoNames)?;
        let outcome = if is_measured {
            let report = local.call(contract, function, &args, &sender, self.suite.measuring.watch(Watch::default()));
            report.inspect(|report| self.suite.measuring.add_report(report)).map(|report| report.return_type)
        } else {
            let call = sender.call(&local.chain, &local.env, (contract, code), function, &args, &NoNames)?;
            send(&mut local.chain, &local.env, call).map(|call| call.return_type)
        };
        match outcome {
            Err(Error::Refused(_)) => Ok(false),
            ended => Ok(ended? == ReturnType::Ok),
        }
    }

    fn is_broken(&self, chain: &TestChain) -> bool {
        self.suite.attempt(chain, self.invariant, Vec::new()).0 == Verdict::Failed
    }

    fn after(&self, steps: &[Step]) -> Result<TestChain, Error> {
        let mut chain = self.start.fork();
        steps.iter().try_for_each(|step| self.apply(&mut chain, step, false).map(drop)).map(|()| chain)
    }

    /// Leaves out calls, and simplifies their senders and their values, while the invariant still breaks.
    fn shortest(&self, mut steps: Vec<Step>) -> Vec<Step> {
        let mut budget = ShrinkBudget::new();
        let mut breaks = |steps: &[Step]| budget.spend() && self.after(steps).is_ok_and(|chain| self.is_broken(&chain));
        loop {
            let before = steps.clone();
            shrink_sequence(&mut steps, None, &mut breaks);
            for index in 0..steps.len() {
                let (mut trial, step) = (steps.clone(), &mut steps[index]);
                let mut breaks_with = |candidate: Step| {
                    trial[index] = candidate;
                    breaks(&trial)
                };
                let Step { target, sender, .. } = *step;
                let simpler = (0..sender).find(|&sender| breaks_with(Step { sender, ..step.clone() }));
                let sender = simpler.unwrap_or(sender);
                step.sender = sender;
                let mut breaks_with_values =
                    |values: &[Value]| breaks_with(Step { target, sender, values: values.to_vec() });
                shrink_all(&self.targets[target].types, &mut step.values, &mut breaks_with_values);
            }
            if steps == before {
                return steps;
            }
        }
    }

    fn report(&self, steps: &[Step], run: usize, result: &mut TestResult) -> Result<(), Error> {
        let names = self.suite.explain(&self.after(steps)?, self.invariant, Vec::new(), result).local.names;
        let line = |step: &Step| {
            let (Target { contract, code, function, .. }, (sender, args)) =
                (&self.targets[step.target], self.spell(step, &names)?);
            let has_twin = self.targets.iter().any(|other| other.contract != *contract && other.code.name == code.name);
            let is_plain = names.name_of(contract).is_none() && !has_twin && !code.name.is_empty();
            let callee = if is_plain { code.name.clone() } else { names.show(Prefix::Contract, contract) };
            let coins = if sender.amount.is_zero() { String::new() } else { format!(" with {}", sender.amount) };
            Ok(format!(
                "{callee}.{function}({}) from {}{coins}",
                args.join(", "),
                names.show(Prefix::Account, &sender.account)
            ))
        };
        (result.runs, result.sequence) = (Some(run), Some(steps.iter().map(line).collect::<Result<_, Error>>()?));
        Ok(())
    }
}
