//! Timing.

use std::time::{Duration, Instant};

use aevm_chain::{Chain, Engine, EngineKind};
use anyhow::Result;
use serde_json::{Value, json};

use crate::{
    builtin::{self, Group},
    machine::Machine,
    workload::Workload,
    yardstick::{native::Twin, revm::Revm, signature_check},
};

/// A sample repeats its work for at least this long, so that reading the clock does not count.
const SAMPLE: Duration = Duration::from_micros(100);
/// An engine is warm once it has used this much gas, or this much time, without compiling anything. A debug build's
/// figures are not worth the wait.
const QUIET_GAS: u64 = 100_000_000;
const QUIET_TIME: Duration = Duration::from_millis(if cfg!(debug_assertions) { 20 } else { 500 });
const MIN_ROUNDS: usize = 5;

/// What was measured of one workload. Times are the best for one call, in nanoseconds.
#[derive(Clone, Debug)]
pub struct Measured {
    /// The workload's name.
    pub name: String,
    /// What ran it.
    pub machine: Machine,
    /// The gas of one call.
    pub gas: u64,
    /// The gas of the AEVM call that revm ran, if any.
    pub revm_gas: Option<u64>,
    /// The warm times of the engines and the yardsticks, by name.
    pub times: Vec<(&'static str, f64)>,
    /// The times of the first call on a fresh chain, by engine.
    pub first_calls: Vec<(&'static str, f64)>,
    /// All the time that each engine spent compiling until it was warm.
    pub compile_times: Vec<(&'static str, f64)>,
}

/// The name of the signature yardstick.
pub const ED25519: &str = "ed25519";

pub(crate) type Runner<'a> = Box<dyn FnMut() -> Result<()> + 'a>;

/// Times the workload on `engines` and the yardsticks, in alternating rounds for about `duration`. revm runs
/// `on_aevm`, which is the same workload for the AEVM.
///
/// # Errors
/// If any run gives a wrong answer.
pub fn measure(
    workload: &Workload,
    on_aevm: Option<&Workload>,
    engines: &[EngineKind],
    duration: Duration,
) -> Result<Measured> {
    let calls = workload.calls.len() as f64;
    let mut runners: Vec<(&'static str, f64, Runner<'_>)> = Vec::new();
    let mut compile_times = Vec::new();
    for &kind in engines {
        let mut chain = workload.prepare(Engine::new(kind))?;
        warm_up(workload, &mut chain)?;
        compile_times.push((kind.name(), chain.engine().statistics().compile_time.as_nanos() as f64));
        runners.push((kind.name(), calls, Box::new(move || workload.run(&mut chain))));
    }
    let revm = on_aevm.map(Revm::new).transpose()?.flatten();
    let revm_gas = on_aevm.filter(|_| revm.is_some()).map(Workload::gas);
    if let Some(mut revm) = revm {
        runners.push(("revm", 1.0, Box::new(move || revm.run())));
    }
    // A user's contract that only shares a built-in one's name has no twin.
    if let Some(twin) = Twin::of(workload).filter(|twin| twin.run().is_ok()) {
        runners.push(("native", 1.0, Box::new(move || twin.run())));
    }
    runners.push((ED25519, 1.0, Box::new(signature_check())));

    let times = best_times(&mut runners, duration)?;
    let first_calls = first_calls(workload, engines, duration / 2)?;
    let (name, machine, gas) = (workload.name.clone(), workload.machine(), workload.gas());
    Ok(Measured { name, machine, gas, revm_gas, times, first_calls, compile_times })
}

/// The best time of one call for each runner, which comes with its name and the number of calls in one run.
pub(crate) fn best_times(
    runners: &mut [(&'static str, f64, Runner<'_>)],
    duration: Duration,
) -> Result<Vec<(&'static str, f64)>> {
    let mut times: Vec<_> = runners.iter().map(|&(name, ..)| (name, f64::INFINITY)).collect();
    rounds(duration, || {
        for ((_, calls, run), (_, best)) in runners.iter_mut().zip(&mut times) {
            // The first sample refills the caches and predictors that the runner before it used.
            for _ in 0..3 {
                *best = best.min(sample(run, *best * *calls)? / *calls);
            }
        }
        Ok(())
    })?;
    Ok(times)
}

fn rounds(duration: Duration, mut round: impl FnMut() -> Result<()>) -> Result<()> {
    let started = Instant::now();
    (0..).take_while(|&done| done < MIN_ROUNDS || started.elapsed() < duration).try_for_each(|_| round())
}

/// The nanoseconds of one run, from as many as fill a sample at the `expected` time.
fn sample(run: &mut Runner<'_>, expected: f64) -> Result<f64> {
    let (repeats, started) = ((SAMPLE.as_nanos() as f64 / expected).ceil().clamp(1.0, 10_000.0), Instant::now());
    (0..repeats as u32).try_for_each(|_| run())?;
    Ok(started.elapsed().as_nanos() as f64 / repeats)
}

/// Runs the workload until the chain's engine has nothing more to compile.
///
/// # Errors
/// If a run gives a wrong answer.
pub fn warm_up(workload: &Workload, chain: &mut Chain) -> Result<()> {
    let runs = QUIET_GAS.div_ceil(workload.gas().max(1) * workload.calls.len() as u64);
    loop {
        let (before, started) = (chain.engine().statistics().compilations, Instant::now());
        let is_interpreter = chain.engine().kind() == EngineKind::Interp;
        let mut runs = (0..runs).take_while(|&done| done == 0 || (!is_interpreter && started.elapsed() < QUIET_TIME));
        runs.try_for_each(|_| workload.run(chain))?;
        chain.engine().wait_for_compiler();
        if chain.engine().statistics().compilations == before {
            return Ok(());
        }
    }
}

fn first_calls(workload: &Workload, engines: &[EngineKind], duration: Duration) -> Result<Vec<(&'static str, f64)>> {
    let first = workload.only(0);
    let kinds = || engines.iter().filter(|&&kind| kind != EngineKind::Jit);
    let mut times: Vec<_> = kinds().map(|kind| (kind.name(), f64::INFINITY)).collect();
    rounds(duration, || {
        for (&kind, (_, best)) in kinds().zip(&mut times) {
            let mut chain = first.prepare(Engine::new(kind))?;
            let started = Instant::now();
            first.run(&mut chain)?;
            *best = best.min(started.elapsed().as_nanos() as f64);
        }
        Ok(())
    })?;
    Ok(times)
}

fn find(times: &[(&str, f64)], name: &str) -> Option<f64> {
    times.iter().find(|(known, _)| *known == name).map(|&(_, nanos)| nanos)
}

impl Measured {
    /// Its name, fit for a terminal, and telling the machines apart.
    pub fn label(&self) -> String {
        self.machine.label(&self.name)
    }

    /// The gas of the call that an engine or a yardstick ran.
    pub fn gas_of(&self, name: &str) -> u64 {
        self.revm_gas.filter(|_| name == "revm").unwrap_or(self.gas)
    }

    /// The warm time of an engine or a yardstick.
    pub fn time(&self, name: &str) -> Option<f64> {
        find(&self.times, name)
    }

    /// How many times as fast as revm it is.
    pub fn speed_up(&self, name: &str) -> Option<f64> {
        Some(self.time("revm")? / self.time(name)?)
    }

    /// Its time as a share of one signature check.
    pub fn in_signatures(&self, name: &str) -> Option<f64> {
        Some(self.time(name)? / self.time(ED25519)?)
    }

    /// The first call under `tiered`, as a multiple of the first under `interp`.
    pub fn first_call_ratio(&self) -> Option<f64> {
        Some(find(&self.first_calls, "tiered")? / find(&self.first_calls, "interp")?)
    }

    /// The time that an engine spent compiling, if any.
    pub fn compile_time(&self, engine: &str) -> Option<f64> {
        find(&self.compile_times, engine).filter(|&nanos| nanos > 0.0)
    }

    /// The gas after which an engine has won back its compile time from the interpreter.
    pub fn break_even_gas(&self, engine: &str) -> Option<f64> {
        let saved_per_gas = (self.time("interp")? - self.time(engine)?) / self.gas as f64;
        self.compile_time(engine).filter(|_| saved_per_gas > 0.0).map(|nanos| nanos / saved_per_gas)
    }

    /// Whether it is better compared with a signature check than with another interpreter or with plain Rust.
    pub fn is_call(&self) -> bool {
        let is_kernel = self.time("native").is_some() || self.in_signatures("revm").is_some_and(|share| share >= 1.0);
        !is_kernel || self.group() == Some(Group::Everyday)
    }

    /// The group of the built-in workload of this name.
    pub fn group(&self) -> Option<Group> {
        builtin::find(&self.name).map(|builtin| builtin.group)
    }
}

/// The geometric mean of an engine's speed-ups over revm in these groups of one machine.
pub fn mean_speed_up(results: &[Measured], machine: Machine, groups: &[Group], engine: &str) -> Option<f64> {
    let is_in_groups = |result: &Measured| result.group().is_some_and(|group| groups.contains(&group));
    let members = results.iter().filter(|result| result.machine == machine && is_in_groups(result));
    geometric_mean(members.filter_map(|result| result.speed_up(engine)))
}

/// `None` if there are no values.
pub(crate) fn geometric_mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let logarithms: Vec<f64> = values.map(f64::ln).collect();
    (!logarithms.is_empty()).then(|| (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp())
}

/// The best time of one signature check in the whole run.
pub fn signature_time(results: &[Measured]) -> Option<f64> {
    results.iter().filter_map(|result| result.time(ED25519)).min_by(f64::total_cmp)
}

/// One object for each workload and engine, and one for the signature check.
pub fn json_rows(results: &[Measured]) -> Vec<Value> {
    let mut rows = Vec::new();
    for result in results {
        for &(engine, nanos) in result.times.iter().filter(|(name, _)| *name != ED25519) {
            let mut row = json_row(&result.name, result.machine, engine, result.gas_of(engine), whole(nanos));
            let extras = [
                ("first_call_nanos", find(&result.first_calls, engine)),
                ("compile_nanos", result.compile_time(engine)),
                ("break_even_gas", result.break_even_gas(engine)),
            ];
            for (field, value) in extras.into_iter().filter_map(|(field, value)| Some((field, value?))) {
                row[field] = whole(value).into();
            }
            rows.push(row);
        }
    }
    let machine = results.iter().map(|result| result.machine).min().unwrap_or(Machine::Aevm);
    rows.extend(signature_time(results).map(|nanos| json_row("signature", machine, ED25519, 0, whole(nanos))));
    rows
}

/// A time as JSON rows hold it.
pub(crate) fn whole(nanos: f64) -> u64 {
    nanos.round().max(1.0) as u64
}

/// The fields that every row has.
pub(crate) fn json_row(workload: &str, machine: Machine, engine: &str, gas: u64, nanos: u64) -> Value {
    json!({ "workload": workload, "engine": engine, "gas": gas, "nanos": nanos, "machine": machine.name() })
}
