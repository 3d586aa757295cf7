//! What a campaign has covered.

use std::{collections::BTreeMap, fmt};

use aevm_abi::{VmVersion, opcode as op};
use aevm_devkit::exec::Answer;
use aevm_vm::{Outcome, Status};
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
        for (byte, &has_run) in has_run.iter().enumerate() {
            self.opcodes[byte / 64] |= u64::from(has_run) << (byte % 64);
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
        format!("{} of {legal} opcodes, {native}% of gas native", legal - missing.len())
    }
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
        if self.endings.is_empty() {
            return Ok(());
        }
        let endings: Vec<String> = self.endings.iter().map(|(ending, calls)| format!("{calls} {ending}")).collect();
        writeln!(f, "{} calls: {}", self.endings.values().sum::<u64>(), endings.join(", "))?;
        writeln!(f, "{} calls modelled, {} compilations, {}", self.modelled, self.compilations, self.brief())?;
        match self.coverage().1.as_slice() {
            missing @ [_, ..] if missing.len() <= 12 => {
                writeln!(f, "not run: {}", missing.iter().copied().map(op::name).collect::<Vec<_>>().join(" "))
            }
            _ => Ok(()),
        }
    }
}
