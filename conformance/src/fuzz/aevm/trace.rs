//! Running a call one instruction at a time, which is what every other way must agree with.

use aevm_devkit::exec::{Answer, Case};
use aevm_vm::{Call, Interpreter, Outcome, Step, Tracer};

/// What the outermost frame of a call went through.
pub(crate) struct Trace {
    pub(crate) steps: usize,
    /// The first step at each offset, in the order of the run.
    pub(crate) first_visits: Vec<Visit>,
    pub(crate) last: Option<Visit>,
    /// In all frames.
    pub(crate) has_run: [bool; 256],
    is_visited: Vec<bool>,
    frames: usize,
}

/// The machine before one step.
#[derive(Clone, Copy)]
pub(crate) struct Visit {
    pub(crate) step: usize,
    pub(crate) pc: usize,
    pub(crate) opcode: u8,
    pub(crate) gas: u64,
    pub(crate) height: usize,
}

impl Trace {
    pub(crate) fn of(case: &Case) -> (Answer, Self) {
        let is_visited = vec![false; case.code.0.len() + 1];
        let mut trace =
            Self { steps: 0, first_visits: Vec::new(), last: None, has_run: [false; 256], is_visited, frames: 0 };
        (case.run_traced(&Interpreter, Some(&mut trace)).0, trace)
    }

    /// The least gas with which `case` gets as far as it did.
    pub(crate) fn need(&self, case: &Case, answer: &Answer) -> u64 {
        match answer {
            Answer::Ok { gas_used, .. } | Answer::Revert { gas_used, .. } => *gas_used,
            Answer::Error { .. } | Answer::Abort => self.last.map_or(0, |last| case.gas - last.gas),
        }
    }
}

impl Tracer for Trace {
    fn enter(&mut self, _: &Call<'_>) {
        self.frames += 1;
    }

    fn step(&mut self, step: &Step<'_>) {
        let (pc, opcode) = (step.pc(), step.opcode());
        self.has_run[usize::from(opcode)] = true;
        if self.frames == 1 {
            self.steps += 1;
            let visit = Visit { step: self.steps, pc, opcode, gas: step.gas(), height: step.stack().len() };
            if !std::mem::replace(&mut self.is_visited[pc], true) {
                self.first_visits.push(visit);
            }
            self.last = Some(visit);
        }
    }

    fn exit(&mut self, _: &Outcome) {
        self.frames -= 1;
    }
}
