//! Instruction-level vectors: one raw-bytecode case per line.

use std::path::Path;

use aevm_devkit::exec::Case;
use aevm_jit::{Engine, EngineKind, Settings};
use aevm_vm::{Interpreter, Tracer};
use anyhow::{Context, Result};

use crate::Tally;
use crate::check::{Checker, check_lines};

/// Makes the VM take one instruction at a time, as it does for traces.
struct Stepping;

impl Tracer for Stepping {}

pub(in crate::check) fn check(checker: &Checker, path: &Path, text: &str) -> Result<Tally> {
    check_lines(text, |line| check_line(checker, path, line))
}

fn check_line(checker: &Checker, path: &Path, line: &str) -> Result<Tally> {
    let case = Case::parse(line)?;
    let expected = case.expect.as_ref().context("the case has no `expect`")?;
    let mut answers: Vec<_> = checker.engines.iter().map(|engine| (engine.kind().name(), case.run(engine))).collect();
    let (traced, outcome) = case.run_traced(&Interpreter, Some(&mut Stepping));
    answers.push(("traced", traced));
    // The fuzzer trusts its model, so the model answers to the reference too.
    answers.extend(crate::fuzz::model::answer(&case).map(|answer| ("the model", answer)));
    // No case is long enough to get hot. An eager engine profiles the first run, and runs the second optimised.
    if checker.engines.iter().any(|engine| engine.kind() == EngineKind::Tiered) {
        let eager = Engine::with_settings(EngineKind::Tiered, Settings::eager());
        answers.extend([("profiled", case.run(&eager)), ("optimised", case.run(&eager))]);
    }
    let wrong: Vec<String> = answers
        .into_iter()
        .filter(|(_, answer)| answer != expected)
        .flat_map(|(engine, answer)| {
            expected.differences(&answer).into_iter().map(move |what| format!("{engine}: {what}"))
        })
        // The reference has answered, so a chain must not refuse the call.
        .chain(outcome.limit.map(|limit| format!("stopped for {limit}")))
        .collect();
    Ok(Tally::case(format_args!("{}: {}", path.display(), case.name), &wrong))
}
