//! One line of JSON for each instruction, in the style of EIP-3155.

use std::io::{self, BufWriter, Write};

use aevm_abi::{Hash, opcode};
use aevm_vm::{Outcome, Status, Step};
use serde::Serialize;
use serde_json::json;

use super::frame::Frame;
use super::{Failure, Place};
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

    pub(super) fn step(&mut self, step: &Step<'_>, frame: &Frame, depth: usize) {
        self.release(|before| before.saturating_sub(step.gas()), None);
        if self.out.is_err() || self.room == 0 {
            self.omitted += 1;
            return;
        }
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
            return_data: format!("0x{}", hex::encode(&self.return_data)),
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
        self.return_data.clone_from(&outcome.output);
        if self.limits.is_empty() {
            let mut summary = json!({
                "output": format!("0x{}", hex::encode(&outcome.output)),
                "gasUsed": format!("{:#x}", outcome.gas_used),
                "pass": outcome.status == Status::Ok,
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
    use crate::trace::{Observer, Watch};
    use crate::{Engine, LocalChain, exec::Case};

    #[test]
    fn steps_past_the_limit_are_counted() {
        let case = r#"{"vm":6,"protocol":4,"code":"5b600056","arg_type":{"tuple":[]},"ret_type":"word","gas":1200,"calldata":""}"#;
        let mut case = Case::parse(case).unwrap();
        let hash = aevm_abi::function_hash(b"f", &case.arg_type.0, &case.ret_type.0);
        case.calldata.0 = [aevm_abi::binary::word(32), hash, [0; 32]].concat();
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut observer = Observer::new(LocalChain::in_memory(Engine::default()).unwrap(), Watch::default());
        observer.steps = Some(Recorder { room: 1, ..Recorder::new(Box::new(file.reopen().unwrap())) });
        case.run_traced(&Engine::default(), Some(&mut observer));
        observer.finish(None).unwrap();
        // The loop has three instructions and costs 12 gas, and one more instruction finds none left.
        let trace = std::fs::read_to_string(file.path()).unwrap();
        assert_eq!(trace.lines().count(), 2);
        assert!(trace.ends_with("\"omitted\":300}\n"), "{trace}");
    }
}
