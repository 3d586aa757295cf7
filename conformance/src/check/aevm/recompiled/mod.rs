//! Scenarios replayed with our compiler's output in the place of the recorded bytecode.
//!
//! Each step must give the recorded results, events, transfers, oracles, names and contract states. Gas may differ, and with it what the
//! caller pays. The recorded scenario is played alongside, and ours starts afresh from its state after a step that sets
//! contracts directly, or that depends on the exact code.

mod code;
mod gas;

use std::collections::BTreeSet;
use std::path::Path;

use aevm_chain::{
    Account, Address, Call, Chain, Change, Engine, Env, Natural, SignedTransaction, Transaction, TransactionError, Tree,
};
use aevm_devkit::aevm::read_state;
use aevm_devkit::scenario::{Action, Answer, Applied, CallAnswer, Scenario, Step};
use anyhow::{Context, Result};

pub(in crate::check) use self::code::Compilations;
use self::code::Replacements;
use crate::Tally;
use crate::check::Checker;

/// What the optimiser promises on every workload.
const MAX_WORKLOAD_GAS_SHARE: f64 = 0.8;

/// One case: optimised on every engine, unoptimised, and mixed with the recorded contracts. A scenario in
/// which none of our code runs is no case.
pub(in crate::check) fn check(checker: &Checker, path: &Path, text: &str) -> Result<Tally> {
    let scenario = Scenario::parse(text)?;
    let Some(first_engine) = checker.engines.first().filter(|_| !scenario.sources.is_empty()) else {
        return Ok(Tally::default());
    };
    let transactions: Vec<Option<Transaction>> = scenario.steps.iter().map(transaction).collect();
    let compile = |optimise| {
        Replacements::new(path, &scenario.sources, transactions.iter().flatten(), &checker.compilations, optimise)
    };
    let (optimised, plain) = match (compile(true), compile(false)) {
        (Ok(optimised), Ok(plain)) => (optimised, plain),
        (Err(error), _) | (_, Err(error)) => return Ok(Tally::case(path.display(), &[format!("{error:#}")])),
    };
    let mixed = [0, 1].map(|first| optimised.alternate(first));
    let mut runs: Vec<(String, &Engine, &Replacements)> =
        checker.engines.iter().map(|engine| (engine.kind().to_string(), engine, &optimised)).collect();
    runs.push(("-O0".into(), first_engine, &plain));
    if optimised.len() > 1 {
        runs.extend(mixed.iter().map(|half| ("half recompiled".into(), first_engine, half)));
    }
    let is_workload = scenario.steps.last().is_some_and(|step| !step.args.is_empty());
    let (mut problems, mut has_run_our_code) = (Vec::new(), false);
    for (name, engine, code) in runs {
        let [recorded, ours] = [(); 2].map(|()| Chain::in_memory(engine.clone()));
        let mut replay = Replay { recorded, ours, code, gas_share: 0.0, has_run_our_code: false };
        for (index, (step, transaction)) in scenario.steps.iter().zip(&transactions).enumerate() {
            let problem = replay.step(step, transaction.as_ref()).with_context(|| format!("steps[{index}]"))?;
            let called =
                format!("{}: {}", step.source.as_deref().unwrap_or("?"), step.function.as_deref().unwrap_or("?"));
            problems.extend(problem.map(|problem| format!("{name}: step {index} ({called}): {problem}")));
        }
        has_run_our_code |= replay.has_run_our_code;
        if is_workload && std::ptr::eq(code, &optimised) && replay.gas_share > MAX_WORKLOAD_GAS_SHARE {
            problems.push(format!("{name}: the last call takes {:.2} of the recorded gas", replay.gas_share));
        }
    }
    if problems.is_empty() && !has_run_our_code {
        eprintln!("{} runs none of its sources, so it is no case", aevm_devkit::text::shown(path));
        return Ok(Tally::default());
    }
    Ok(Tally::case(path.display(), &problems))
}

fn transaction(step: &Step) -> Option<Transaction> {
    let Action::Transaction { rlp, .. } = &step.action else { return None };
    Some(SignedTransaction::decode_unsigned(rlp).ok()?.transaction().clone())
}

struct Replay<'a> {
    recorded: Chain,
    ours: Chain,
    code: &'a Replacements,
    /// Our gas over the recorded, in the latest call.
    gas_share: f64,
    has_run_our_code: bool,
}

impl Replay<'_> {
    fn step(&mut self, step: &Step, transaction: Option<&Transaction>) -> Result<Option<String>> {
        let expected = step.expected.as_ref().context("it has no answer")?;
        let before = self.recorded.fork();
        step.action.replay(&mut self.recorded)?;
        let (Action::Transaction { env, .. }, Some(transaction)) = (&step.action, transaction) else {
            step.action.replay(&mut self.ours)?;
            if matches!(&step.action, Action::Set(changes) if changes.iter().any(|change| change.tree == Tree::Contracts))
            {
                self.start_afresh()?;
            }
            return Ok(None);
        };
        let Some(problem) = self.apply(env, transaction.clone(), expected)? else {
            if transaction.inner().is_some() {
                self.code.in_chain(&mut self.ours)?;
            }
            self.ours.commit()?;
            return Ok(None);
        };
        self.start_afresh()?;
        Ok((!gas::is_given_too_little(&before, env, transaction)?).then_some(problem))
    }

    fn start_afresh(&mut self) -> Result<()> {
        self.ours = self.recorded.fork();
        self.code.in_chain(&mut self.ours)?;
        self.ours.commit()?;
        Ok(())
    }

    /// Tells what is wrong, if anything.
    fn apply(&mut self, env: &Env, mut transaction: Transaction, expected: &Answer) -> Result<Option<String>> {
        let creates_our_code = self.code.in_transaction(&mut transaction);
        let signed = SignedTransaction::unsigned(transaction).map_err(TransactionError::from);
        let (receipt, expected) = match (signed.and_then(|signed| self.ours.apply(env, &signed)), expected) {
            (Err(TransactionError::Storage(error)), _) => return Err(error.into()),
            (Ok(receipt), Answer::Applied(expected)) => (receipt, expected),
            (Ok(_), _) => return Ok(Some("applied, but expected rejected".into())),
            (Err(error), Answer::Applied(_)) => return Ok(Some(format!("rejected ({error}), but expected applied"))),
            (Err(_), _) => return Ok(None),
        };
        let ours: Vec<Call> = receipt.auth_calls.into_iter().chain(receipt.call).collect();
        let recorded: Vec<&CallAnswer> = expected.auth_calls.iter().chain(&expected.call).collect();
        if ours.len() != recorded.len() {
            return Ok(Some(format!("{} calls, but expected {}", ours.len(), recorded.len())));
        }
        for (call, &recorded) in ours.iter().zip(&recorded) {
            let mut answer = CallAnswer::from(call.clone());
            self.gas_share = call.gas_used as f64 / recorded.gas_used as f64;
            self.has_run_our_code |= creates_our_code || self.code.is_at(&self.ours, &call.contract)?;
            answer.gas_used = recorded.gas_used;
            if answer != *recorded {
                return Ok(Some(format!("{}, but expected {}", answer.to_json(), recorded.to_json())));
            }
        }
        self.compare_trees(expected, &ours, &recorded)
    }

    /// Also gives our accounts the recorded balances, so that differences in gas do not add up.
    fn compare_trees(&mut self, expected: &Applied, ours: &[Call], recorded: &[&CallAnswer]) -> Result<Option<String>> {
        let changes = self.ours.pending_changes()?;
        for tree in [Tree::Oracles, Tree::Names] {
            let of_tree = |change: &&Change| change.tree == tree;
            if !changes.iter().filter(of_tree).eq(expected.diff.iter().filter(of_tree)) {
                return Ok(Some(format!("the changes to the tree `{}` differ", tree.name())));
            }
        }
        let stores = changes.iter().chain(&expected.diff).filter(|change| change.tree == Tree::Contracts);
        for contract in stores.filter_map(|change| change.key.first_chunk()).collect::<BTreeSet<&Address>>() {
            if !have_same_state(&self.ours, &self.recorded, contract)? {
                return Ok(Some(format!("the state of contract {} differs", hex::encode(contract))));
            }
        }
        let accounts = changes.iter().chain(&expected.diff).filter(|change| change.tree == Tree::Accounts);
        for address in accounts.filter_map(|change| Address::try_from(&change.key[..]).ok()).collect::<BTreeSet<_>>() {
            let paid = || ours.iter().zip(recorded).filter(|(call, _)| call.caller == address);
            let found =
                before_gas(self.ours.account(&address)?, paid().map(|(call, _)| &call.gas_price * call.gas_used));
            let wanted = before_gas(
                self.recorded.account(&address)?,
                paid().map(|(call, other)| &call.gas_price * other.gas_used),
            );
            if found != wanted {
                return Ok(Some(format!(
                    "gas aside, account {} is {found:?}, but expected {wanted:?}",
                    hex::encode(address)
                )));
            }
            self.ours.set_entry(
                Tree::Accounts,
                &address,
                self.recorded.entry(Tree::Accounts, &address)?.as_deref(),
            )??;
        }
        Ok(None)
    }
}

/// Stores that differ may still hold one state, since the ids of maps depend on the code.
fn have_same_state(ours: &Chain, recorded: &Chain, contract: &Address) -> Result<bool> {
    let store = |chain: &Chain| {
        let mut entries = Vec::new();
        let keep = |key: &[u8], value: &[u8]| {
            entries.push((key.to_vec(), value.to_vec()));
            true
        };
        chain.scan_store(contract, &[], keep).map(|()| entries)
    };
    let state = |chain| read_state(chain, contract).map(|(ty, value)| (ty.encode(), value.encode())).ok();
    Ok(store(ours)? == store(recorded)? || state(ours).is_some_and(|ours| Some(ours) == state(recorded)))
}

fn before_gas(account: Option<Account>, costs: impl Iterator<Item = Natural>) -> Option<Account> {
    let mut account = account?;
    costs.for_each(|cost| account.balance += &cost);
    Some(account)
}
