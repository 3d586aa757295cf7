//! Language vectors: what Sophia programs compute, step by step on a fresh chain.

mod errors;
mod format;
mod fund_me;
mod quirks;
mod world;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use aevm_abi::Protocol;
use aevm_devkit::{Code, Input, Options, Program, Target};
use aevm_frontend::Dialect;
use anyhow::{Context, Result, bail};

pub(super) use self::format::Flow;
use self::format::Op;
pub(super) use self::fund_me::check_document;
use self::quirks::Quirk;
use self::world::World;
use super::Checker;
use crate::Tally;

/// Far more than a block holds. The AEVM's gas is not FATE's, and a step must not fail for want of it.
const AEVM_GAS: u64 = 100_000_000;
/// What a block holds. Some steps are meant to run out of it.
const FATE_GAS: u64 = aevm_abi::gas::BLOCK_LIMIT;

/// What a flow is played with.
pub(super) struct Setting {
    pub(super) protocol: Protocol,
    /// The limit of each transaction.
    pub(super) gas: u64,
    /// By the source's path in the flow and the contract's name.
    pub(super) contracts: BTreeMap<(String, String), Code>,
    /// Whether our compiler made the code.
    pub(super) is_ours: bool,
}

/// One case.
pub(super) fn check(checker: &Checker, path: &Path, text: &str) -> Result<Tally> {
    let flow: Flow = serde_json::from_str(text)?;
    let folder = path.parent().unwrap_or(Path::new("."));
    let compile = |source: &str, options: &Options| Ok(Input::read(&folder.join(source))?.compile(options)?);
    Ok(Tally::case(path.display(), &compile_and_play(checker, &flow, compile)?))
}

/// Plays the flow on our code, with the optimiser and without.
fn compile_and_play(
    checker: &Checker,
    flow: &Flow,
    compile: impl Fn(&str, &Options) -> Result<Program>,
) -> Result<Vec<String>> {
    let target = match flow.vm.as_str() {
        "AEVM_SOPHIA_1" => Target::Roma,
        "AEVM_SOPHIA_2" => Target::Minerva,
        "AEVM_SOPHIA_3" => Target::Fortuna,
        "AEVM_SOPHIA_4" => Target::Lima,
        fate if fate.starts_with("FATE") => checker.target,
        other => bail!("`{other}` is no VM"),
    };
    let protocol = Protocol::from_name(target.name()).context("a target is named after its protocol")?;
    let mut options = Options::default();
    options.dialect = Some(Dialect::from_number(flow.dialect).context("no such dialect")?);
    target.set(&mut options);
    let gas = if options.fate.is_some() { FATE_GAS } else { AEVM_GAS };
    let mut problems = Vec::new();
    for (optimise, flag) in [(true, ""), (false, "-O0, ")] {
        options.optimise = optimise;
        let code = |source: &str, contract: &str| Ok(compile(source, &options)?.contract(contract)?.clone());
        let setting = match flow.contracts(code) {
            Ok(contracts) => Setting { protocol, gas, contracts, is_ours: true },
            Err(error) => return Ok(vec![format!("{error:#}")]),
        };
        problems.extend(flow.play(checker, &setting, |_, _| Ok(()))?.iter().map(|problem| format!("{flag}{problem}")));
    }
    Ok(problems)
}

impl Flow {
    /// The contracts that it deploys or names, each as `code` makes it from the source's path and its name.
    pub(super) fn contracts(
        &self,
        code: impl Fn(&str, &str) -> Result<Code>,
    ) -> Result<BTreeMap<(String, String), Code>> {
        let of_steps = self.steps.iter().flat_map(|step| match &step.op {
            Op::Deploy { source, contract, .. } => vec![(source, contract)],
            Op::Call { call, .. } => {
                call.binds.iter().filter_map(|binding| binding.source.as_ref().zip(binding.contract.as_ref())).collect()
            }
            Op::Advance { .. } | Op::Sign(_) => Vec::new(),
        });
        let entry = |(source, name): (&String, &String)| Ok(((source.clone(), name.clone()), code(source, name)?));
        BTreeSet::from_iter(of_steps).into_iter().map(entry).collect()
    }

    /// Tells the first wrong step on each engine. `check_gas` is given each step's index and gas.
    pub(super) fn play(
        &self,
        checker: &Checker,
        setting: &Setting,
        check_gas: impl Fn(usize, Option<u64>) -> Result<()>,
    ) -> Result<Vec<String>> {
        let mut problems = Vec::from_iter(self.steps.is_empty().then(|| "it has no steps".to_owned()));
        for engine in &checker.engines {
            let mut world = World::new(setting, engine)?;
            let played = self.steps.iter().enumerate().try_for_each(|(index, step)| {
                world.step(step).and_then(|gas| check_gas(index, gas)).with_context(|| format!("step {index}"))
            });
            problems.extend(played.err().map(|error| format!("{}: {error:#}", engine.kind())));
        }
        Ok(problems)
    }
}

impl Setting {
    fn code(&self, source: &str, contract: &str) -> Result<&Code> {
        let code = self.contracts.get(&(source.to_owned(), contract.to_owned()));
        code.with_context(|| format!("there is no code for {contract} of {source}"))
    }

    /// Whether the right answer on a step with this quirk is that of the documents.
    fn follows_documents(&self, quirk: Quirk) -> bool {
        self.is_ours && !(self.is_on_fate() && quirk.is_of_fate_itself())
    }

    fn is_on_fate(&self) -> bool {
        matches!(self.protocol, Protocol::Iris | Protocol::Ceres)
    }
}
