//! The language flows on the reference compiler's containers, which must use exactly the recorded gas, and on ours,
//! which may use no more in sum.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::Path;

use aevm_abi::fate::FateVersion;
use aevm_abi::{Container, Protocol};
use aevm_devkit::{Code, Input, Vm};
use anyhow::{Context, Result, ensure};
use rayon::prelude::*;
use serde::Deserialize;

use super::containers::Recorded;
use crate::Tally;
use crate::check::language::{Flow, Setting};
use crate::check::{Checker, find_above, read_text};

/// The file beside the gas that holds the containers.
const CONTAINERS: &str = "containers.jsonl.gz";

#[derive(Deserialize)]
struct Costs {
    gas_limit: u64,
    /// By the flow's path from the top of the vectors.
    flows: BTreeMap<String, Cost>,
}

#[derive(Deserialize)]
struct Cost {
    /// For each step; `None` for one that is no transaction.
    gas: Vec<Option<u64>>,
}

/// One case for each flow.
pub(in crate::check) fn check(checker: &Checker, path: &Path, text: &str) -> Result<Tally> {
    let costs: Costs = serde_json::from_str(text)?;
    let containers = read_text(&path.with_file_name(CONTAINERS)).and_then(|text| {
        Ok(serde_json::Deserializer::from_str(&text).into_iter().collect::<Result<Vec<Recorded>, _>>()?)
    });
    let containers = containers.context(CONTAINERS)?;
    let check_flow = |name: &str, cost: &Cost| {
        let flow: Flow = serde_json::from_str(&read_text(&find_above(path, name)?)?)?;
        let contracts = flow.contracts(|source, contract| {
            let file = Path::new(name).with_file_name(flow.recorded_from.as_deref().unwrap_or(source));
            let recorded = containers.iter().find(|recorded| Path::new(&recorded.file) == file);
            let recorded = recorded.with_context(|| format!("{} has no container", file.display()))?;
            let checked = recorded.source(path)?.check(&super::options())?.context("its file is no source")?;
            let interface = checked.interface_of(contract)?.on_fate()?;
            // A contract that only another creates gets its parent's container, which a call does not look at.
            Ok(Code::new(Container::decode(&recorded.container)?, Vm::Fate(FateVersion::Vm8), interface))
        })?;
        ensure!(
            cost.gas.len() == flow.steps.len(),
            "it has {} steps, but gas for {}",
            flow.steps.len(),
            cost.gas.len()
        );
        let setting = Setting { protocol: Protocol::Ceres, gas: costs.gas_limit, contracts, is_ours: false };
        let mut problems = flow.play(checker, &setting, |step, gas| {
            ensure!(gas == cost.gas[step], "the gas is {gas:?}, but expected {:?}", cost.gas[step]);
            Ok(())
        })?;
        let (on_ours, sums) = play_ours(checker, &flow, &find_above(path, name)?, cost, costs.gas_limit)?;
        problems.extend(on_ours.iter().map(|problem| format!("our code, {problem}")));
        if let [ours, recorded] = sums
            && ours > recorded
        {
            problems.push(format!("it takes {ours} gas on our code, and {recorded} on the reference's"));
        }
        Ok((Tally::case(format_args!("{}: {name}", path.display()), &problems), sums))
    };
    let played = costs.flows.par_iter().map(|(name, cost)| check_flow(name, cost).with_context(|| name.clone()));
    let (tallies, sums): (Vec<_>, Vec<_>) = played.collect::<Result<Vec<_>>>()?.into_iter().unzip();
    let tally = tallies.into_iter().fold(Tally::default(), |all, one| all + one);
    let shares = sums.iter().filter(|sums| !sums.contains(&0)).map(|&[ours, recorded]| ours as f64 / recorded as f64);
    let logarithms: Vec<f64> = shares.map(f64::ln).collect();
    let mean = (logarithms.iter().sum::<f64>() / logarithms.len().max(1) as f64).exp();
    eprintln!("our code takes {mean:.3} of the recorded gas, in the geometric mean of {} flows", logarithms.len());
    Ok(tally)
}

/// What is wrong with the flow on our code, and the gas that it takes there and in the record. A step that fails with
/// all its gas on either side tells nothing about the code, and is not counted.
fn play_ours(checker: &Checker, flow: &Flow, path: &Path, cost: &Cost, limit: u64) -> Result<(Vec<String>, [u64; 2])> {
    let contracts = flow.contracts(|source, contract| {
        let program = Input::read(&path.with_file_name(source))?.compile(&super::options())?;
        Ok(program.contract(contract)?.clone())
    })?;
    let ours = RefCell::new(vec![None; cost.gas.len()]);
    let setting = Setting { protocol: Protocol::Ceres, gas: limit, contracts, is_ours: true };
    let problems = flow.play(checker, &setting, |step, gas| {
        ours.borrow_mut()[step] = gas;
        Ok(())
    })?;
    let pairs = ours.into_inner().into_iter().zip(&cost.gas).filter_map(|(ours, &recorded)| ours.zip(recorded));
    let counted = pairs.filter(|&(ours, recorded)| ours.max(recorded) < limit);
    Ok((problems, counted.fold([0, 0], |sums, (ours, recorded)| [sums[0] + ours, sums[1] + recorded])))
}
