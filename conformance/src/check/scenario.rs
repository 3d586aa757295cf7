//! Scenarios: whole transactions with their results, diffs and roots.

use std::path::Path;

use aevm_chain::{Chain, DiskOptions, Engine};
use aevm_devkit::scenario::{Scenario, ScenarioStep};
use anyhow::{Context, Result};

use super::Checker;
use crate::Tally;

/// One case: the scenario in memory on every engine, and once more on disk.
pub(super) fn check(checker: &Checker, path: &Path, text: &str) -> Result<Tally> {
    let steps = Scenario::parse(text)?.steps;
    if let Some(index) = steps.iter().position(|step| step.expected.is_none()) {
        anyhow::bail!("steps[{index}] has no answer: it needs `rejected`, or `diff`, all six `roots` and `state_root`");
    }
    let mut problems = Vec::new();
    if steps.is_empty() {
        problems.push("it has no steps".to_owned());
    }
    // Few calls are long enough to get hot, so they also run on code that is optimised almost at once.
    let eager = checker.eager.iter().filter(|_| is_for_fate(text));
    for (engine, name) in
        checker.engines.iter().map(|engine| (engine, engine.kind().name())).chain(eager.zip(["optimised"]))
    {
        let mut chain = Chain::in_memory(engine.clone());
        let problem = first_problem(&steps, |step| difference(step, &mut chain))?;
        problems.extend(problem.map(|problem| format!("{name}: {problem}")));
    }
    if let Some(engine) = checker.engines.first() {
        problems.extend(on_disk(&steps, engine)?.map(|problem| format!("on disk: {problem}")));
    }
    Ok(Tally::case(path.display(), &problems))
}

fn is_for_fate(scenario: &str) -> bool {
    let mut abis = scenario.split("\"abi_version\":").skip(1);
    abis.any(|rest| rest.trim_start().starts_with('3'))
}

/// Opens the file anew for each step, so that nothing survives in memory.
fn on_disk(steps: &[ScenarioStep], engine: &Engine) -> Result<Option<String>> {
    let folder = tempfile::tempdir().context("cannot make a folder for the state file")?;
    let mut options = DiskOptions::default();
    options.sync = false;
    first_problem(steps, |step| {
        difference(step, &mut Chain::open_with(folder.path().join("state"), engine.clone(), &options)?)
    })
}

fn first_problem(
    steps: &[ScenarioStep],
    mut play: impl FnMut(&ScenarioStep) -> Result<Option<String>>,
) -> Result<Option<String>> {
    for (index, step) in steps.iter().enumerate() {
        if let Some(problem) = play(step).with_context(|| format!("steps[{index}]"))? {
            return Ok(Some(format!("step {index}: {problem}")));
        }
    }
    Ok(None)
}

fn difference(step: &ScenarioStep, chain: &mut Chain) -> Result<Option<String>> {
    let answer = step.action.replay(chain)?;
    Ok(step.expected.as_ref().and_then(|expected| answer.first_difference(expected)))
}
