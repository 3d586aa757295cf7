//! The figures of blocks as tables and as JSON.

use std::time::Duration;

use serde_json::{Value, json};

use super::{Memory, ParallelRow, Report, SizeRow};
use crate::measure::json_row;
use crate::table::{Table, duration, figure, ratio, scaled};

const SIZE_HEAD: [&str; 10] = [
    "holders",
    "warm transfer",
    "vs first",
    "random transfer",
    "vs first",
    "block",
    "tx/s",
    "checks per tx",
    "peak memory",
    "growth",
];
const PARALLEL_HEAD: [&str; 9] =
    ["contention", "signatures", "threads", "block on one", "block", "tx/s", "speed-up", "side by side", "repeated"];
const LEFT_OUT: &str = "Left out: decoding the transactions, the disk and the network.";

fn time(time: Duration) -> String {
    duration(time.as_nanos() as f64)
}

impl Report {
    /// The table of signed transfers, the one by holders, and the one by contention and threads.
    pub fn tables(&self) -> [Table; 3] {
        let transfers = format!("{} under {}", self.machine.label("token transfers"), self.engine);
        let blocks = format!("Blocks of {} {transfers}", self.transactions);
        let check = format!("an Ed25519 check takes {}", time(self.signature));
        let legal_length = self.legal.first().map_or(self.transactions, |row| row.block_length);
        let too_large = format!("A network's gas limit allows about {legal_length} such transfers in a block.");
        let size_note = (legal_length < self.transactions).then_some(&*too_large);
        let notes = |first| [first, LEFT_OUT].into_iter().chain(size_note).collect::<Vec<&str>>();
        let signed = self.legal.iter().chain(self.parallel.iter().filter(|row| row.signatures));
        [
            Table::new(
                &format!("Signed {transfers} ({check})"),
                &["in a block", "threads", "tx/s on one", "checks per tx", "tx/s", "speed-up"],
                0,
                signed.map(|row| self.signed_cells(row)).collect(),
                &notes("Included: the signature, the nonce, the fee, and a state root for each block."),
            ),
            Table::new(
                &format!("{blocks}: one thread, signatures apart, the root in blocks only ({check})"),
                &SIZE_HEAD,
                0,
                self.sizes.iter().map(|row| self.size_cells(row)).collect(),
                &notes("No signature is checked."),
            ),
            Table::new(
                &format!("{blocks}: several threads against one"),
                &PARALLEL_HEAD,
                0,
                self.parallel.iter().map(|row| self.parallel_cells(row)).collect(),
                &notes("Where signatures are apart, none is checked."),
            ),
        ]
    }

    fn in_checks(&self, round: Duration) -> String {
        figure(round.div_duration_f64(self.signature) / self.transactions as f64)
    }

    fn signed_cells(&self, row: &ParallelRow) -> Vec<String> {
        vec![
            row.block_length.to_string(),
            row.threads.to_string(),
            self.rate(row.sequential),
            self.in_checks(row.sequential),
            self.rate(row.parallel),
            ratio(row.speedup()),
        ]
    }

    fn rate(&self, block: Duration) -> String {
        scaled(self.transactions as f64 / block.as_secs_f64())
    }

    fn size_cells(&self, row: &SizeRow) -> Vec<String> {
        let mebibytes =
            |bytes: fn(Memory) -> u64| row.memory.map_or("-".into(), |it| format!("{} MiB", bytes(it) >> 20));
        vec![
            row.holders.to_string(),
            time(row.warm_transfer),
            ratio(row.warm_transfer.div_duration_f64(self.sizes[0].warm_transfer)),
            time(row.transfer),
            ratio(row.transfer.div_duration_f64(self.sizes[0].transfer)),
            time(row.block),
            self.rate(row.block),
            self.in_checks(row.block),
            mebibytes(|memory| memory.peak_bytes),
            mebibytes(|memory| memory.growth_bytes),
        ]
    }

    fn parallel_cells(&self, row: &ParallelRow) -> Vec<String> {
        vec![
            format!("{}%", row.contention),
            if row.signatures { "checked" } else { "apart" }.to_owned(),
            row.threads.to_string(),
            time(row.sequential),
            time(row.parallel),
            self.rate(row.parallel),
            ratio(row.speedup()),
            row.schedule.parallel.to_string(),
            row.schedule.repeated.to_string(),
        ]
    }

    /// Rows of `{workload, engine, gas, nanos, machine}`, with what else tells them apart.
    pub fn json_rows(&self) -> Vec<Value> {
        let transactions = self.transactions;
        let nanos = |time: Duration| time.as_nanos() as u64;
        let row = |workload: &str, gas: u64, time: Duration, extras: Value| {
            let mut row = json_row(workload, self.machine, self.engine.name(), gas, nanos(time));
            extras.as_object().into_iter().flatten().for_each(|(field, value)| row[field] = value.clone());
            row
        };
        let mut rows = Vec::new();
        for &SizeRow { holders, gas, warm_transfer, transfer, block, memory } in &self.sizes {
            let extras = json!({ "random_nanos": nanos(transfer), "holders": holders });
            rows.push(row("transfer", gas / transactions as u64, warm_transfer, extras));
            let peak_bytes = memory.map(|memory| memory.peak_bytes);
            let extras = json!({ "holders": holders, "transactions": transactions, "peak_bytes": peak_bytes });
            rows.push(row("block", gas, block, extras));
        }
        for (workload, measured) in [("parallel_block", &self.parallel), ("legal_blocks", &self.legal)] {
            rows.extend(measured.iter().map(|it| {
                let extras = json!({
                    "sequential_nanos": nanos(it.sequential), "threads": it.threads, "contention": it.contention,
                    "signatures": it.signatures, "transactions": transactions, "block_length": it.block_length,
                });
                row(workload, it.gas, it.parallel, extras)
            }));
        }
        rows
    }
}
