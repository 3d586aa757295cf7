//! One line of JSON for each instruction, in the style of EIP-3155.

use std::io::{self, BufWriter, Write};

use aevm_abi::opcode;
use aevm_vm::{Outcome, Status, Step};
use serde::Serialize;
use serde_json::json;

use super::frame::Frame;
use super::{Failure, Place};
use crate::limits::MAX_STEP_STACK;

pub(super) struct Recorder {
    /// The first failure to write ends the trace.
    out: io::Result<BufWriter<Box<dyn Write>>>,
    /// An instruction's cost shows only in what follows it, so its line waits, with the gas before it.
    waiting: Option<(Line, u64)>,
    /// The gas that each running call started with.
    limits: Vec<u64>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Line {
    pc: usize,
    op: u8,
    gas: String,
    gas_cost: String,
    mem_size: usize,
    stack: Vec<String>,
    depth: usize,
    refund: u8,
    op_name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

impl Recorder {
    pub(super) fn new(out: Box<dyn Write>) -> Self {
        Self { out: Ok(BufWriter::new(out)), waiting: None, limits: Vec::new() }
    }

    fn write(&mut self, line: &impl Serialize) {
        let Ok(out) = &mut self.out else { return };
        if let Err(error) = serde_json::to_writer(&mut *out, line).map_err(io::Error::from).and_then(|()| writeln!(out))
        {
            self.out = Err(error);
        }
    }

    fn release(&mut self, cost: impl FnOnce(u64) -> u64, error: Option<String>) {
        if let Some((line, gas)) = self.waiting.take() {
            self.write(&Line { gas_cost: format!("{:#x}", cost(gas)), error, ..line });
        }
    }

    pub(super) fn enter(&mut self, gas: u64) {
        self.release(|_| gas, None);
        self.limits.push(gas);
    }

    pub(super) fn step(&mut self, step: &Step<'_>, frame: &Frame, depth: usize) {
        if self.out.is_err() {
            return;
        }
        self.release(|before| before.saturating_sub(step.gas()), None);
        let mut stack: Vec<String> = step.stack().rev().take(MAX_STEP_STACK).map(|word| format!("{word:#x}")).collect();
        stack.reverse();
        let place = frame.origin().and_then(|origin| {
            origin.map.locations(step.pc()).find_map(|location| Place::of(location, &origin.sources))
        });
        let line = Line {
            pc: step.pc(),
            op: step.opcode(),
            gas: format!("{:#x}", step.gas()),
            gas_cost: String::new(),
            mem_size: step.memory_size(),
            stack,
            depth,
            refund: 0,
            op_name: opcode::name(step.opcode()),
            source: place.map(|place| place.to_string()),
            error: None,
        };
        self.waiting = Some((line, step.gas()));
    }

    pub(super) fn exit(&mut self, outcome: &Outcome, failure: Option<&Failure>) {
        let left = self.limits.pop().unwrap_or(0).saturating_sub(outcome.gas_used);
        let error = failure.map(|failure| failure.reason.clone());
        self.release(|before| before.saturating_sub(left), error.clone());
        if self.limits.is_empty() {
            let mut summary = json!({
                "output": format!("0x{}", hex::encode(&outcome.output)),
                "gasUsed": format!("{:#x}", outcome.gas_used),
                "pass": outcome.status == Status::Ok,
            });
            error.into_iter().for_each(|error| summary["error"] = error.into());
            self.write(&summary);
        }
    }

    pub(super) fn finish(self) -> io::Result<()> {
        match self.out.and_then(|mut out| out.flush()) {
            // The reader has seen enough.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            written => written,
        }
    }
}
