//! One line of JSON for each instruction, in the style of EIP-3155.

use std::io::{self, BufWriter, Write};

use aevm_chain::{Hash, ReturnType};
use serde::Serialize;
use serde_json::json;

use super::{CallEnd, Failure, Frame, MachineState};
use crate::limits::{MAX_STEP_BYTES, MAX_STEP_STACK};

pub(super) struct Recorder {
    /// The first failure to write ends the trace.
    out: io::Result<BufWriter<Box<dyn Write>>>,
    /// An instruction's cost shows only in what follows it, so its line waits, with the gas before it.
    waiting: Option<(Line, u64)>,
    /// The gas that each running call started with.
    limits: Vec<u64>,
    /// What the latest callee of the running contract gave.
    return_data: Vec<u8>,
    /// It waits for the state root.
    summary: Option<serde_json::Value>,
    /// The bytes that may still be written, and the steps that came after those.
    room: usize,
    omitted: u64,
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
    return_data: String,
    refund: u8,
    op_name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

impl Recorder {
    pub(super) fn new(out: Box<dyn Write>) -> Self {
        Self {
            out: Ok(BufWriter::new(out)),
            waiting: None,
            limits: Vec::new(),
            return_data: Vec::new(),
            summary: None,
            room: MAX_STEP_BYTES,
            omitted: 0,
        }
    }

    fn write(&mut self, line: &impl Serialize) {
        let Ok(out) = &mut self.out else { return };
        let text = serde_json::to_string(line).map_err(io::Error::from);
        self.room = self.room.saturating_sub(text.as_ref().map_or(0, String::len));
        if let Err(error) = text.and_then(|text| writeln!(out, "{text}")) {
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
        self.return_data.clear();
    }

    pub(super) fn step(&mut self, frame: &Frame, gas: u64, depth: usize, state: impl FnOnce(usize) -> MachineState) {
        self.release(|before| before.saturating_sub(gas), None);
        if self.out.is_err() || self.room == 0 {
            self.omitted += 1;
            return;
        }
        let MachineState { opcode, name, stack_from_top, memory_size } = state(MAX_STEP_STACK);
        let pc = frame.pc.unwrap_or_default();
        let place = frame.origin.as_ref().and_then(|origin| origin.place(pc));
        let line = Line {
            pc,
            op: opcode,
            gas: format!("{:#x}", gas),
            gas_cost: String::new(),
            mem_size: memory_size,
            stack: stack_from_top.into_iter().rev().collect(),
            depth,
            return_data: format!("0x{}", hex::encode(&self.return_data)),
            refund: 0,
            op_name: name,
            source: place.map(|place| place.to_string()),
            error: None,
        };
        self.waiting = Some((line, gas));
    }

    pub(super) fn exit(&mut self, end: &CallEnd<'_>, failure: Option<&Failure>) {
        let left = self.limits.pop().unwrap_or(0).saturating_sub(end.gas_used);
        let error = failure.map(|failure| failure.reason.clone());
        self.release(|before| before.saturating_sub(left), error.clone());
        end.output.clone_into(&mut self.return_data);
        if self.limits.is_empty() {
            let mut summary = json!({
                "output": format!("0x{}", hex::encode(end.output)),
                "gasUsed": format!("{:#x}", end.gas_used),
                "pass": end.return_type == ReturnType::Ok,
            });
            error.into_iter().for_each(|error| summary["error"] = error.into());
            if self.omitted > 0 {
                summary["omitted"] = self.omitted.into();
            }
            self.summary = Some(summary);
        }
    }

    pub(super) fn finish(mut self, state_root: Option<Hash>) -> io::Result<()> {
        if let Some(serde_json::Value::Object(mut summary)) = self.summary.take() {
            summary.shift_insert(
                0,
                "stateRoot".into(),
                json!(state_root.map(|root| format!("0x{}", hex::encode(root)))),
            );
            self.write(&summary);
        }
        match self.out.and_then(|mut out| out.flush()) {
            // The reader has seen enough.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            written => written,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_past_the_limit_are_counted() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut recorder = Recorder { room: 1, ..Recorder::new(Box::new(file.reopen().unwrap())) };
        recorder.enter(300);
        for gas in (1..=300).rev() {
            let state = |_| MachineState { opcode: 0, name: String::new(), stack_from_top: Vec::new(), memory_size: 0 };
            recorder.step(&Frame::new(None, &[], String::new()), gas, 1, state);
        }
        let end = CallEnd { return_type: ReturnType::Ok, reason: String::new(), output: &[], gas_used: 300, logs: &[] };
        recorder.exit(&end, None);
        recorder.finish(None).unwrap();
        let trace = std::fs::read_to_string(file.path()).unwrap();
        assert_eq!(trace.lines().count(), 2);
        assert!(trace.ends_with("\"omitted\":299}\n"), "{trace}");
    }
}
