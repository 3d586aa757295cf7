//! The process that runs cases for a campaign. Native code that crashes or hangs takes only this one with it.

use std::{
    io::{BufRead, Write},
    ops::Range,
    time::{Duration, Instant},
};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{Case, Plan, rival::Rival, statistics::Statistics};

/// A worker reports after this long at the latest, so that silence means that one case is stuck.
const REPORT_AFTER: Duration = Duration::from_millis(500);

#[derive(Serialize, Deserialize)]
pub(super) enum Request {
    /// Runs these cases, or the first of them.
    Run(Range<u64>),
    Generate(u64),
    Check(Case),
    /// Checks it, finds the first difference, and returns the case as it is to be saved.
    Explain(Case),
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Reply {
    pub(super) passed: u64,
    /// What is wrong with the case after those that passed.
    pub(super) wrong: Vec<String>,
    pub(super) case: Option<Case>,
    pub(super) statistics: Statistics,
}

/// Answers the requests of a campaign that follows `plan`, one on each line.
///
/// # Errors
/// If a line is no request, or cannot be read or answered.
pub fn serve(plan: &str, input: impl BufRead, mut output: impl Write) -> Result<()> {
    let plan: Plan = serde_json::from_str(plan)?;
    let mut rival = plan.against.as_deref().map(Rival::new);
    // Checks report a panic themselves, and shrinking would repeat it thousands of times.
    std::panic::set_hook(Box::new(|_| {}));
    for line in input.lines() {
        let mut reply = Reply::default();
        match serde_json::from_str(&line?)? {
            Request::Run(numbers) => run(&plan, numbers, rival.as_mut(), &mut reply),
            Request::Generate(number) => reply.case = Some(plan.generate(number)),
            Request::Check(case) => reply.wrong = case.check(rival.as_mut(), &mut reply.statistics, false),
            Request::Explain(mut case) => {
                reply.wrong = case.check(rival.as_mut(), &mut reply.statistics, true);
                match (&mut case, &mut rival) {
                    (Case::Bytecode(trial), Some(rival)) => trial.record(rival),
                    (Case::Fate(trial), Some(rival)) => trial.record(rival),
                    _ => {}
                }
                reply.case = Some(case);
            }
        }
        writeln!(output, "{}", serde_json::to_string(&reply)?)?;
        output.flush()?;
    }
    Ok(())
}

fn run(plan: &Plan, numbers: Range<u64>, mut rival: Option<&mut Rival>, reply: &mut Reply) {
    let first_started = Instant::now();
    for number in numbers {
        let started = Instant::now();
        reply.wrong =
            super::surviving_panics(|| plan.generate(number).check(rival.as_deref_mut(), &mut reply.statistics, false));
        let (cases, micros) = reply.statistics.cases.entry(plan.generator(number)).or_default();
        (*cases, *micros) = (*cases + 1, *micros + started.elapsed().as_micros() as u64);
        reply.passed += u64::from(reply.wrong.is_empty());
        if !reply.wrong.is_empty() || first_started.elapsed() > REPORT_AFTER {
            return;
        }
    }
}
