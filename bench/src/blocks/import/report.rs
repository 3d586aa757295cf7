//! The figures of imports as a table and as JSON.

use std::time::Duration;

use aevm_chain::EngineKind;
use serde_json::{Value, json};

use super::produce::Made;
use super::{Options, Run};
use crate::machine::Machine;
use crate::measure::json_row;
use crate::table::{Table, duration, figure, ratio, scaled};

const NOTES: [&str; 2] = [
    "Included: decoding, every signature and root, fees, rewards, and durable commits that keep every block and state.",
    "Left out: the network and the proof of work. The system has the state file in its cache.",
];

/// The figures of one run.
#[derive(Clone, Debug)]
pub struct Report {
    pub(super) engine: EngineKind,
    pub(super) options: Options,
    pub(super) made: Made,
    /// One Ed25519 check.
    pub(super) signature: Duration,
    /// The best for each number of threads.
    pub(super) runs: Vec<Run>,
}

fn mebibytes(bytes: u64) -> String {
    format!("{} MiB", bytes >> 20)
}

impl Report {
    /// One row for each number of threads.
    pub fn table(&self) -> Table {
        let Options { import_blocks, import_holders, .. } = self.options;
        let (transactions, engine) = (self.made.transactions, self.engine);
        let check = duration(self.signature.as_nanos() as f64);
        let title = format!(
            "Import of {transactions} token transfers on FATE in {import_blocks} blocks, among {import_holders} holders, \
             under {engine} (an Ed25519 check takes {check})"
        );
        let cells = |run: &Run| {
            vec![
                run.threads.to_string(),
                duration(run.time.as_nanos() as f64),
                scaled(transactions as f64 / run.time.as_secs_f64()),
                figure(run.time.div_duration_f64(self.signature) / transactions as f64),
                ratio(self.runs[0].time.div_duration_f64(run.time)),
                run.peak_bytes.map_or("-".into(), mebibytes),
                mebibytes(self.made.base_bytes),
                mebibytes(run.file_bytes),
            ]
        };
        let head = ["threads", "time", "tx/s", "checks per tx", "speed-up", "peak memory", "file before", "file after"];
        Table::new(&title, &head, 0, self.runs.iter().map(cells).collect(), &NOTES)
    }

    /// Rows of `{workload, engine, gas, nanos, machine}`, with what else tells them apart, and one for the yardstick.
    pub fn json_rows(&self) -> Vec<Value> {
        let shape = json!({
            "transactions": self.made.transactions, "blocks": self.options.import_blocks,
            "holders": self.options.import_holders,
        });
        let row = |run: &Run| {
            let mut row = json_row("import", Machine::Fate, self.engine.name(), self.made.gas, 0);
            for extras in [&run.to_json(), &shape] {
                extras.as_object().into_iter().flatten().for_each(|(field, value)| row[field] = value.clone());
            }
            row
        };
        let yardstick = json_row("signature", Machine::Fate, "ed25519", 0, self.signature.as_nanos() as u64);
        self.runs.iter().map(row).chain([yardstick]).collect()
    }
}
