//! Scenarios replayed with our compiler's output in the place of the recorded bytecode.
//!
//! Each step must give the recorded results, events, transfers, oracles, names and contract states. Gas may differ, and with it what the
//! caller pays. The recorded scenario is played alongside, and ours starts afresh from its state after a step that sets
//! contracts directly, or that depends on the exact code.

mod code;
mod exact_code;

use std::collections::BTreeSet;
use std::path::Path;

use aevm_abi::fate::{self, Value};
use aevm_chain::{
    Account, Address, Call, Chain, Change, Engine, Env, Natural, SignedTransaction, Transaction, TransactionError, Tree,
};
use aevm_devkit::aevm::read_state;
use aevm_devkit::fate::read_registers;
use aevm_devkit::scenario::{Action, Answer, Applied, CallAnswer, Scenario, ScenarioStep};
use anyhow::{Context, Result};

pub(in crate::check) use self::code::Compilations;
use self::code::Replacements;
use self::exact_code::{OUT_OF_GAS, Watched, without_thrift};
use crate::Tally;
use crate::check::Checker;

/// What the optimiser promises on every workload. On FATE a call can be too small to save anything.
const MAX_WORKLOAD_GAS_SHARE: f64 = 0.8;
const MAX_FATE_WORKLOAD_GAS_SHARE: f64 = 1.0;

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
    let (mut problems, mut has_run_our_code, mut gas_share) = (Vec::new(), false, None);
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
        if is_workload && std::ptr::eq(code, &optimised) {
            gas_share = Some(replay.gas_share);
        }
    }
    if let Some(share) = gas_share {
        let note = format!("the last call takes {share:.3} of the recorded gas");
        eprintln!("{}: {note}", aevm_devkit::text::shown(path));
        let is_fate = matches!(transactions.last(), Some(Some(Transaction::ContractCall(call))) if call.abi == u64::from(fate::ABI));
        let most = if is_fate { MAX_FATE_WORKLOAD_GAS_SHARE } else { MAX_WORKLOAD_GAS_SHARE };
        problems.extend((share > most).then_some(note));
    }
    if problems.is_empty() && !has_run_our_code {
        eprintln!("{} runs none of its sources, so it is no case", aevm_devkit::text::shown(path));
        return Ok(Tally::default());
    }
    Ok(Tally::case(path.display(), &problems))
}

fn transaction(step: &ScenarioStep) -> Option<Transaction> {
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
    fn step(&mut self, step: &ScenarioStep, transaction: Option<&Transaction>) -> Result<Option<String>> {
        let expected = step.expected.as_ref().context("it has no answer")?;
        let before = [self.recorded.fork(), self.ours.fork()];
        let is_as_recorded = step.action.replay(&mut self.recorded)?.first_difference(expected).is_none();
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
        Ok((!(is_as_recorded && self.rests_on_exact_code(before, env, transaction)?)).then_some(problem))
    }

    /// Whether a step may end otherwise on our code. The chains are as they were before it.
    fn rests_on_exact_code(&self, [recorded, ours]: [Chain; 2], env: &Env, transaction: &Transaction) -> Result<bool> {
        let watched = Watched::new(&recorded, env, transaction)?;
        if watched.is_given_too_little() || watched.looks_at_its_code() {
            return Ok(true);
        }
        // Code that is not optimised may need more than the limit that a caller sets.
        if !self.code.is_optimised && Watched::new(&ours, env, transaction)?.is_given_too_little() {
            return Ok(true);
        }
        let (env, transaction) = without_thrift(env, transaction);
        let mut again = Replay { recorded, ours, ..*self };
        let rlp = transaction.encode();
        let expected = Action::Transaction { env: env.clone().into(), rlp }.replay(&mut again.recorded)?;
        Ok(matches!(expected, Answer::Applied(_)) && again.apply(&env, transaction, &expected)?.is_none())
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
            // FATE's texts are hints, which the vectors cut short.
            let is_out_of_gas = |it: &CallAnswer| it.error.as_deref() == Some(OUT_OF_GAS);
            if is_fate(&self.recorded, &call.contract)? != Some(false)
                && is_out_of_gas(&answer) == is_out_of_gas(recorded)
            {
                answer.error.clone_from(&recorded.error);
            }
            if answer != *recorded {
                return Ok(Some(format!("{}, but expected {}", answer.to_json(), recorded.to_json())));
            }
        }
        let costs = |(call, other): (&Call, &&CallAnswer)| {
            [call.gas_used, other.gas_used].map(|gas| &call.gas_price * if env.charge_fees { gas } else { 0 })
        };
        self.compare_trees(expected, &Vec::from_iter(ours.iter().zip(&recorded).map(costs)))
    }

    /// `costs` has the price of each call's gas, ours and the recorded. Our accounts then get the recorded balances, so
    /// that differences in gas do not add up.
    fn compare_trees(&mut self, expected: &Applied, costs: &[[Natural; 2]]) -> Result<Option<String>> {
        let changes = self.ours.pending_changes()?;
        for tree in [Tree::Oracles, Tree::Names] {
            let of_tree = |change: &&Change| change.tree == tree;
            if !changes.iter().filter(of_tree).eq(expected.diff.iter().filter(of_tree)) {
                return Ok(Some(format!("the changes to the tree `{}` differ", tree.name())));
            }
        }
        let stores = changes.iter().chain(&expected.diff).filter(|change| change.tree == Tree::Contracts);
        for contract in stores.filter_map(|change| change.key.first_chunk()).collect::<BTreeSet<&Address>>() {
            if !have_same_state(&self.ours, &self.recorded, contract)?
                && !self.code.may_store_functions(&self.ours, contract)?
            {
                return Ok(Some(format!("the state of contract {} differs", hex::encode(contract))));
            }
        }
        let accounts = changes.iter().chain(&expected.diff).filter(|change| change.tree == Tree::Accounts);
        for address in accounts.filter_map(|change| Address::try_from(&change.key[..]).ok()).collect::<BTreeSet<_>>() {
            let (found, wanted) = (self.ours.account(&address)?, self.recorded.account(&address)?);
            if !differ_by_gas(&found, &wanted, costs) {
                return Ok(Some(format!("account {} is {found:?}, but expected {wanted:?}", hex::encode(address))));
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
    if is_fate(recorded, contract)? == Some(true) {
        // The reference writes a unit for a contract without a state.
        let registers = |chain| -> Result<Vec<_>> {
            Ok(read_registers(chain, contract)?.into_iter().filter(|(_, value)| *value != Value::UNIT).collect())
        };
        return Ok(store(ours)? == store(recorded)? || registers(ours)? == registers(recorded)?);
    }
    let state = |chain| read_state(chain, contract).map(|(ty, value)| (ty.encode(), value.encode())).ok();
    Ok(store(ours)? == store(recorded)? || state(ours).is_some_and(|ours| Some(ours) == state(recorded)))
}

/// `None` if there is no such contract.
fn is_fate(chain: &Chain, contract: &Address) -> Result<Option<bool>> {
    Ok(chain.contract(contract)?.map(|it| it.ct_version.fate().is_some()))
}

/// Whether two accounts are the same but for what they paid for some run of the calls. Wrappers decide who pays for which.
fn differ_by_gas(ours: &Option<Account>, recorded: &Option<Account>, costs: &[[Natural; 2]]) -> bool {
    let before = |account: &Option<Account>, paid: &[[Natural; 2]], side: usize| {
        let mut account = account.clone()?;
        paid.iter().for_each(|cost| account.balance += &cost[side]);
        Some(account)
    };
    let mut runs = (0..=costs.len()).flat_map(|end| (0..=end).map(move |start| &costs[start..end]));
    runs.any(|paid| before(ours, paid, 0) == before(recorded, paid, 1))
}
