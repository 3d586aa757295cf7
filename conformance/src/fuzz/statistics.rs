//! What a campaign has covered.

use std::{collections::BTreeMap, fmt};

use aevm_abi::{VmVersion, fate::Opcode, opcode as op};
use aevm_devkit::exec::Answer;
use aevm_vm::{Outcome, Status, fate};
use serde::{Deserialize, Serialize};

use super::Generator;

/// Counts that add up over cases.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Statistics {
    /// The cases of each generator, and the microseconds that they took.
    pub(crate) cases: BTreeMap<Generator, (u64, u64)>,
    /// The calls by how they ended.
    endings: BTreeMap<String, u64>,
    /// The calls that the model answered too.
    pub(crate) modelled: u64,
    pub(crate) compilations: u64,
    /// The calls of generated Sophia that the evaluator saw end well, saw fail, and left open.
    evaluations: [u64; 3],
    /// The valid transactions of the blocks.
    pub(crate) transactions: u64,
    /// One bit for each opcode that has run.
    opcodes: [u64; 4],
    /// These two are the same for FATE.
    fate_endings: BTreeMap<String, u64>,
    fate_opcodes: [u64; 4],
    /// The stores that were audited, and the store maps in them.
    pub(crate) audited: [u64; 2],
    /// Of the calls on a compiling engine that did not fail, since a failure takes all the gas.
    gas: u64,
    native_gas: u64,
}

impl Statistics {
    pub(crate) fn note_call(&mut self, answer: &Answer, has_run: &[bool; 256]) {
        let ending = match answer {
            Answer::Ok { .. } => "ok",
            Answer::Revert { .. } => "revert",
            Answer::Error { error, .. } if error.starts_with("illegal") => "illegal_instruction",
            Answer::Error { error, .. } => error,
            Answer::Abort => "abort",
        };
        *self.endings.entry(ending.to_owned()).or_default() += 1;
        note_opcodes(&mut self.opcodes, has_run);
    }

    pub(crate) fn note_fate_call(&mut self, outcome: &fate::Outcome, has_run: &[bool; 256]) {
        let ending = match outcome.status {
            fate::Status::Ok => "ok",
            fate::Status::Revert => "revert",
            fate::Status::Error if outcome.output == b"Out of gas" => "out_of_gas",
            fate::Status::Error => "error",
            fate::Status::PastLimit(_) | fate::Status::Unspecified(_) => "unsupported",
            _ => "abort",
        };
        *self.fate_endings.entry(ending.to_owned()).or_default() += 1;
        note_opcodes(&mut self.fate_opcodes, has_run);
    }

    pub(crate) fn note_native_fate(&mut self, outcome: &fate::Outcome) {
        if matches!(outcome.status, fate::Status::Ok | fate::Status::Revert) {
            self.gas += outcome.gas_used.to_u64().unwrap_or(0);
            self.native_gas += outcome.native_gas;
        }
    }

    pub(crate) fn note_evaluation(&mut self, is_decided: bool, ends_well: bool) {
        self.evaluations[if is_decided { usize::from(!ends_well) } else { 2 }] += 1;
    }

    pub(crate) fn note_native(&mut self, outcome: &Outcome) {
        if matches!(outcome.status, Status::Ok | Status::Revert) {
            self.gas += outcome.gas_used;
            self.native_gas += outcome.native_gas;
        }
    }

    pub(crate) fn add(&mut self, other: Self) {
        for (generator, (cases, micros)) in other.cases {
            let sums = self.cases.entry(generator).or_default();
            *sums = (sums.0 + cases, sums.1 + micros);
        }
        other.endings.into_iter().for_each(|(ending, calls)| *self.endings.entry(ending).or_default() += calls);
        self.opcodes.iter_mut().zip(other.opcodes).for_each(|(all, more)| *all |= more);
        for (ending, calls) in other.fate_endings {
            *self.fate_endings.entry(ending).or_default() += calls;
        }
        self.fate_opcodes.iter_mut().zip(other.fate_opcodes).for_each(|(all, more)| *all |= more);
        self.audited.iter_mut().zip(other.audited).for_each(|(all, more)| *all += more);
        self.evaluations.iter_mut().zip(other.evaluations).for_each(|(all, more)| *all += more);
        self.modelled += other.modelled;
        self.compilations += other.compilations;
        self.transactions += other.transactions;
        self.gas += other.gas;
        self.native_gas += other.native_gas;
    }

    /// The legal opcodes, and those of them that have not run.
    fn coverage(&self) -> (usize, Vec<u8>) {
        let legal = (0..=u8::MAX).filter(|&byte| op::info(byte, VmVersion::Vm128).is_some());
        let is_missing = |&byte: &u8| self.opcodes[usize::from(byte / 64)] >> (byte % 64) & 1 == 0;
        (legal.clone().count(), legal.filter(is_missing).collect())
    }

    /// Opcode coverage and the native share, on one line.
    pub(crate) fn brief(&self) -> String {
        let ((legal, missing), native) = (self.coverage(), 100 * self.native_gas / self.gas.max(1));
        let of_fate: u32 = self.fate_opcodes.iter().map(|bits| bits.count_ones()).sum();
        let (run, known) = (legal - missing.len(), Opcode::ALL.len());
        format!("{run} of {legal} opcodes, {of_fate} of FATE's {known}, {native}% of gas native")
    }
}

fn note_opcodes(bits: &mut [u64; 4], has_run: &[bool; 256]) {
    for (byte, &has_run) in has_run.iter().enumerate() {
        bits[byte / 64] |= u64::from(has_run) << (byte % 64);
    }
}

/// Such as `12 calls: 2 error, 10 ok`.
fn write_endings(f: &mut fmt::Formatter<'_>, what: &str, endings: &BTreeMap<String, u64>) -> fmt::Result {
    let each: Vec<String> = endings.iter().map(|(ending, calls)| format!("{calls} {ending}")).collect();
    if each.is_empty() { Ok(()) } else { writeln!(f, "{} {what}: {}", endings.values().sum::<u64>(), each.join(", ")) }
}

impl fmt::Display for Statistics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (generator, (cases, micros)) in &self.cases {
            writeln!(f, "{generator:<9}{cases:>9} cases, {:.2} ms each", *micros as f64 / 1e3 / *cases as f64)?;
        }
        let [well, failed, open] = self.evaluations;
        if well + failed + open > 0 {
            writeln!(f, "Sophia calls: {well} end well, {failed} fail, {open} compared between builds only")?;
        }
        if self.transactions > 0 {
            writeln!(f, "{} transactions applied", self.transactions)?;
        }
        if self.endings.is_empty() && self.fate_endings.is_empty() {
            return Ok(());
        }
        write_endings(f, "calls", &self.endings)?;
        write_endings(f, "FATE calls", &self.fate_endings)?;
        if let [stores @ (1..), maps] = self.audited {
            writeln!(f, "{stores} stores audited, with {maps} store maps")?;
        }
        writeln!(f, "{} calls modelled, {} compilations, {}", self.modelled, self.compilations, self.brief())?;
        match self.coverage().1.as_slice() {
            missing @ [_, ..] if missing.len() <= 12 => {
                writeln!(f, "not run: {}", missing.iter().copied().map(op::name).collect::<Vec<_>>().join(" "))
            }
            _ => Ok(()),
        }
    }
}
