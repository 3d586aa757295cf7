//! The figures of blocks as tables and as JSON.

use std::time::Duration;

use serde_json::{Value, json};

use super::{Memory, ParallelRow, Report, SizeRow};
use crate::table::{Table, duration, figure, ratio, scaled};

fn time(time: Duration) -> String {
    duration(time.as_nanos() as f64)
}

impl Report {
    /// The table by holders, and the one by contention and threads.
    pub fn tables(&self) -> [Table; 2] {
        let table = |title, head: &[&str], rows| Table {
            title,
            head: head.iter().map(|&name| name.to_owned()).collect(),
            name_columns: 0,
            rows,
        };
        let blocks = format!("Blocks of {} token transfers under {}", self.transactions, self.engine);
        [
            table(
                format!(
                    "{blocks}: one thread, signatures apart, the root in blocks only (an Ed25519 check takes {})",
                    time(self.signature)
                ),
                &[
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
                ],
                self.sizes.iter().map(|row| self.size_cells(row)).collect(),
            ),
            table(
                format!("{blocks}: several threads against one"),
                &[
                    "contention",
                    "signatures",
                    "threads",
                    "block on one",
                    "block",
                    "tx/s",
                    "speed-up",
                    "side by side",
                    "repeated",
                ],
                self.parallel.iter().map(|row| self.parallel_cells(row)).collect(),
            ),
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
            figure(row.block.div_duration_f64(self.signature) / self.transactions as f64),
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

    /// Rows of `{workload, engine, gas, nanos}`, with what else tells them apart.
    pub fn json_rows(&self) -> Vec<Value> {
        let (engine, transactions) = (self.engine.name(), self.transactions);
        let nanos = |time: Duration| time.as_nanos() as u64;
        let mut rows = Vec::new();
        for &SizeRow { holders, gas, warm_transfer, transfer, block, memory } in &self.sizes {
            rows.push(json!({
                "workload": "transfer", "engine": engine, "gas": gas / transactions as u64, "nanos": nanos(warm_transfer),
                "random_nanos": nanos(transfer), "holders": holders,
            }));
            rows.push(json!({
                "workload": "block", "engine": engine, "gas": gas, "nanos": nanos(block),
                "holders": holders, "transactions": transactions, "peak_bytes": memory.map(|it| it.peak_bytes),
            }));
        }
        rows.extend(self.parallel.iter().map(|row| {
            json!({
                "workload": "parallel_block", "engine": engine, "gas": row.gas, "nanos": nanos(row.parallel),
                "sequential_nanos": nanos(row.sequential), "threads": row.threads, "contention": row.contention,
                "signatures": row.signatures, "transactions": transactions,
            })
        }));
        rows
    }
}
