//! AEVM bytecode on every engine, on the model, and on another implementation.

pub(super) mod compiled;
pub(crate) mod generate;
pub(crate) mod listing;
mod locate;
pub(crate) mod model;
pub(crate) mod mutation;
mod program;
mod shrink;
pub(crate) mod trace;
pub(crate) mod words;

use std::fmt;

use aevm_abi::{TypeRep, VmVersion, opcode as op};
use aevm_devkit::exec::{Answer, Case};
use aevm_vm::{Interpreter, testing::run_code};
use serde::{Deserialize, Serialize};

use self::trace::Trace;
use super::{
    rival::{Question, Rival},
    setup::Setup,
    statistics::Statistics,
};

/// Calls of one program, in order, on one engine. The earlier ones decide what code the later ones run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Trial {
    pub(crate) engine: Option<Setup>,
    pub(crate) calls: Vec<Case>,
}

/// A way of running a call that must agree with stepping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Contender {
    Model,
    Interpreter,
    Engine,
    Rival,
    /// The answer that a saved call holds.
    Expected,
}

struct Disagreement {
    call: usize,
    contender: Contender,
    stepped: Answer,
    /// The answer, or why there is none.
    found: Result<Answer, String>,
}

impl Trial {
    /// What is wrong, if anything. With `explains`, also where the run first goes astray.
    pub(crate) fn check(
        &self,
        mut rival: Option<&mut Rival>,
        statistics: &mut Statistics,
        explains: bool,
    ) -> Vec<String> {
        let Some(disagreement) = self.run(rival.as_deref_mut(), statistics) else { return Vec::new() };
        let Disagreement { call, contender, stepped, found } = &disagreement;
        let name = match (contender, &self.engine) {
            (Contender::Engine, Some(setup)) => setup.to_string(),
            (Contender::Engine | Contender::Interpreter, _) => "interp".to_owned(),
            (Contender::Model, _) => "the model".to_owned(),
            (Contender::Rival | Contender::Expected, _) => "the other implementation".to_owned(),
        };
        let mut lines = vec![format!("call {} of {}: {name} differs from stepping", call + 1, self.calls.len())];
        match found {
            Ok(found) => lines.extend(stepped.differences(found)),
            Err(why) => lines.push(why.clone()),
        }
        if explains && found.is_ok() && *contender != Contender::Expected {
            lines.extend(locate::first_difference(self, &disagreement, rival));
        }
        lines
    }

    /// Notes in each call what `rival` answers, so that the saved trial fails without it too.
    pub(crate) fn record(&mut self, rival: &mut Rival) {
        for call in &mut self.calls {
            call.expect = rival.answer(call).ok();
        }
    }

    fn run(&self, mut rival: Option<&mut Rival>, statistics: &mut Statistics) -> Option<Disagreement> {
        let engine = self.engine.as_ref().map(Setup::engine);
        for (call, case) in self.calls.iter().enumerate() {
            let (stepped, trace) = Trace::of(case);
            statistics.note_call(&stepped, &trace.has_run);
            let modelled = model::answer(case);
            statistics.modelled += u64::from(modelled.is_some());
            let compiled = engine.as_ref().map(|engine| {
                soil();
                let (answer, outcome) = case.run_traced(engine, None);
                statistics.note_native(&outcome);
                engine.wait_for_compiler();
                if engine.statistics().failures == 0 { Ok(answer) } else { Err("a compilation failed".to_owned()) }
            });
            soil();
            let answers = [
                (Contender::Model, modelled.map(Ok)),
                (Contender::Interpreter, Some(Ok(case.run(&Interpreter)))),
                (Contender::Engine, compiled),
                (Contender::Rival, rival.as_mut().map(|rival| rival.answer(case))),
                (Contender::Expected, case.expect.clone().map(Ok)),
            ];
            let mut answers = answers.into_iter().filter_map(|(contender, found)| Some((contender, found?)));
            if let Some((contender, found)) = answers.find(|(_, found)| found.as_ref() != Ok(&stepped)) {
                return Some(Disagreement { call, contender, stepped, found });
            }
        }
        statistics.compilations += engine.map_or(0, |engine| engine.statistics().compilations);
        None
    }

    pub(crate) fn code(&self) -> &[u8] {
        self.calls.first().map_or(&[], |call| &call.code.0)
    }

    pub(crate) fn with_code(&self, code: &[u8]) -> Self {
        let mut trial = self.clone();
        trial.calls.iter_mut().for_each(|call| code.clone_into(&mut call.code.0));
        trial
    }
}

/// Leaves rubbish in the stack and the memory that the thread's next call takes over. Otherwise an engine that reads
/// what it has not written would find the right values there, from the run before.
fn soil() {
    let rubbish = [op::JUMPDEST, op::GAS, op::GAS, op::MSIZE, op::MSTORE, op::PUSH1, 0, op::JUMP];
    run_code(&Interpreter, &rubbish, VmVersion::Vm6, 4000);
}

impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(first) = self.calls.first() else { return Ok(()) };
        write!(f, "{}: {}", first.vm, listing::show(self.code()))?;
        for (index, call) in self.calls.iter().enumerate() {
            // The three words before them are two pointers and the function's hash.
            let words = call.calldata.0.as_chunks::<32>().0.iter().skip(3);
            let words: Vec<String> = words.map(|&word| format!("{:#x}", aevm_abi::U256::from_be_bytes(word))).collect();
            write!(f, "\ncall {}: gas {}, arguments {}", index + 1, call.gas, words.join(" "))?;
        }
        Ok(())
    }
}

impl Question for Case {
    type Answer = Answer;

    fn without_answer(&self) -> Self {
        Self { expect: None, ..self.clone() }
    }
}

/// A call of no code at all.
pub(super) fn trivial_case() -> Case {
    let mut case = generate::blank_case(Vec::new(), VmVersion::Vm6, TypeRep::unit(), TypeRep::word());
    case.calldata = generate::calldata(&case, Vec::new());
    case
}
