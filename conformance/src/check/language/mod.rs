//! Language vectors: what Sophia programs compute, step by step on a fresh chain.

mod errors;
mod format;
mod fund_me;
mod quirks;
mod world;

use std::collections::BTreeMap;
use std::path::Path;

use aevm_abi::{Protocol, VmVersion};
use aevm_frontend::{Compiled, Dialect, Options};
use anyhow::{Context, Result, bail};

use self::format::{Flow, Op};
pub(super) use self::fund_me::check_document;
use self::world::World;
use super::{Checker, compile_file};
use crate::Tally;

/// The compiled sources of a flow, by their paths in it.
type Programs<'a> = BTreeMap<&'a str, Compiled>;

/// One case.
pub(super) fn check(checker: &Checker, path: &Path, text: &str) -> Result<Tally> {
    let flow: Flow = serde_json::from_str(text)?;
    let folder = path.parent().unwrap_or(Path::new("."));
    let problems = play(checker, &flow, |source, options| compile_file(&folder.join(source), options))?;
    Ok(Tally::case(path.display(), &problems))
}

/// Plays the flow on every engine, with the optimiser and without. Tells the first wrong step of each run.
fn play(checker: &Checker, flow: &Flow, compile: impl Fn(&str, &Options) -> Result<Compiled>) -> Result<Vec<String>> {
    let (vm, protocol) = match flow.vm.as_str() {
        "AEVM_SOPHIA_1" => (VmVersion::Vm1, Protocol::Roma),
        "AEVM_SOPHIA_2" => (VmVersion::Vm3, Protocol::Minerva),
        "AEVM_SOPHIA_3" => (VmVersion::Vm4, Protocol::Fortuna),
        "AEVM_SOPHIA_4" => (VmVersion::Vm6, Protocol::Lima),
        fate if fate.starts_with("FATE") => (VmVersion::Vm128, Protocol::Dev),
        other => bail!("`{other}` is no VM"),
    };
    let mut options = Options::default();
    options.dialect = Some(Dialect::from_number(flow.dialect).context("no such dialect")?);
    options.target = Some(vm);
    let mut problems = Vec::new();
    if flow.steps.is_empty() {
        problems.push("it has no steps".to_owned());
    }
    for (optimise, flag) in [(true, ""), (false, " -O0")] {
        options.optimise = optimise;
        let programs = sources(flow).into_iter().map(|source| Ok((source, compile(source, &options)?)));
        let programs: Programs = match programs.collect::<Result<_>>() {
            Ok(programs) => programs,
            Err(error) => return Ok(vec![format!("{error:#}")]),
        };
        for engine in &checker.engines {
            let mut world = World::new(&programs, protocol, engine)?;
            let mut failures =
                flow.steps.iter().enumerate().filter_map(|(index, step)| Some((index, world.step(step).err()?)));
            problems.extend(
                failures.next().map(|(index, error)| format!("{}{flag}: step {index}: {error:#}", engine.kind())),
            );
        }
    }
    Ok(problems)
}

fn sources(flow: &Flow) -> std::collections::BTreeSet<&str> {
    let of_step = flow.steps.iter().flat_map(|step| match &step.op {
        Op::Deploy { source, .. } => vec![source.as_str()],
        Op::Call { call, .. } => call.binds.iter().filter_map(|binding| binding.source.as_deref()).collect(),
        Op::Advance { .. } | Op::Sign(_) => Vec::new(),
    });
    of_step.collect()
}
