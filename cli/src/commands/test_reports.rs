//! What `test` says beyond passes and failures: coverage, the gas of entrypoints, and gas snapshots.

use std::path::{Path, PathBuf};

use aevm_devkit::testing::{self, EntrypointGas, FileCoverage, Results, Settings, Snapshot};
use aevm_devkit::text::{grouped, printable, shown};
use aevm_devkit::{Error, output};
use clap::Args;
use serde_json::{Value, json};

use crate::console::{BAD, Console};
use crate::table;

const SNAPSHOT_FILE: &str = ".gas-snapshot";

/// How many runs of uncovered lines a row of the table names.
const SHOWN_GAPS: usize = 8;

#[derive(Args)]
#[command(next_help_heading = "Reports")]
pub(super) struct ReportFlags {
    /// Show which lines and branches ran; this turns the optimiser off
    #[arg(long, conflicts_with_all = ["gas_report", "snapshot", "check_snapshot"])]
    coverage: bool,

    /// Also write the coverage to this file, in lcov's format
    #[arg(long, value_name = "FILE", conflicts_with_all = ["gas_report", "snapshot", "check_snapshot"])]
    lcov: Option<PathBuf>,

    /// Show the gas of each entrypoint that the tests call
    #[arg(long)]
    gas_report: bool,

    /// Write each test's gas to .gas-snapshot, or to FILE
    #[arg(long, value_name = "FILE", num_args = 0..=1, require_equals = true, default_missing_value = SNAPSHOT_FILE)]
    snapshot: Option<PathBuf>,

    /// Fail unless each test's gas is that in .gas-snapshot, or in FILE
    #[arg(
        long,
        value_name = "FILE",
        num_args = 0..=1,
        require_equals = true,
        default_missing_value = SNAPSHOT_FILE,
        conflicts_with = "snapshot",
    )]
    check_snapshot: Option<PathBuf>,
}

impl ReportFlags {
    pub(super) fn apply(&self, settings: &mut Settings) {
        settings.coverage = self.coverage || self.lcov.is_some();
        settings.gas_report = self.gas_report;
    }

    /// Finds a fault in the files before the tests run, and gives the snapshot that there is.
    pub(super) fn prepare(&self, inputs: &[&Path]) -> Result<Snapshot, Error> {
        self.lcov.iter().chain(&self.snapshot).try_for_each(|path| output::prepare(path, inputs))?;
        match (&self.snapshot, &self.check_snapshot) {
            (_, Some(path)) if !path.exists() => {
                Err(Error::Input(format!("there is no gas snapshot {}; --snapshot writes one", path.display())))
            }
            (Some(path), _) | (_, Some(path)) if path.exists() => Snapshot::read(path),
            _ => Ok(Snapshot::default()),
        }
    }

    /// Prints the reports or adds them to `json`, writes their files, and tells whether the snapshot holds. `is_whole`
    /// says that all tests ran and passed.
    pub(super) fn finish(
        &self,
        console: &mut Console,
        results: &Results,
        (earlier, is_whole): (Snapshot, bool),
        json: &mut Value,
    ) -> Result<bool, Error> {
        let inputs = Vec::from_iter(results.inputs.iter().map(PathBuf::as_path));
        if let Some(files) = &results.coverage {
            json["coverage"] = json!(files);
            self.lcov.iter().try_for_each(|path| output::write(path, &inputs, testing::lcov(files)))?;
        }
        results.gas_report.iter().for_each(|rows| json["gas_report"] = json!(rows));
        let mut snapshot = Snapshot::of(&results.files);
        if !is_whole {
            snapshot.complete_from(earlier.clone());
        }
        self.snapshot.iter().try_for_each(|path| output::write(path, &inputs, snapshot.to_string()))?;
        let differences = self.check_snapshot.as_ref().map(|_| snapshot.differences_from(&earlier));
        differences.iter().for_each(|lines| json["snapshot_differences"] = json!(lines));
        let differences = differences.unwrap_or_default();
        if !console.json {
            results.coverage.iter().for_each(|files| print_coverage(console, files));
            results.gas_report.iter().for_each(|rows| print_gas(console, rows));
            if let Some(path) = self.check_snapshot.as_ref().filter(|_| !differences.is_empty()) {
                console.line(format_args!(
                    "{BAD}the gas differs from {}:{BAD:#}\n  {}\n",
                    shown(path),
                    differences.join("\n  ")
                ));
            }
        }
        Ok(differences.is_empty())
    }
}

fn print_gas(console: &mut Console, rows: &[EntrypointGas]) {
    let row = |it: &EntrypointGas| {
        let [calls, min, median, max] = [it.calls, it.min, it.median, it.max].map(grouped);
        [printable(&format!("{}.{}", it.contract, it.function)), calls, min, median, max]
    };
    table::print(
        console,
        ["entrypoint", "calls", "min", "median", "max"],
        &[1, 2, 3, 4],
        &Vec::from_iter(rows.iter().map(row)),
    );
    console.line("");
}

fn print_coverage(console: &mut Console, files: &[FileCoverage]) {
    // Rounded down, so that 100% means all.
    let share = |[part, all]: [usize; 2]| {
        (100 * part).checked_div(all).map_or("-".to_owned(), |it| format!("{part}/{all} ({it}%)"))
    };
    let row = |it: &FileCoverage| [printable(&it.file), share(it.line_share()), share(it.branch_share()), gaps(it)];
    let sum = |of: fn(&FileCoverage) -> [usize; 2]| share([0, 1].map(|at| files.iter().map(|file| of(file)[at]).sum()));
    let total = ["total".to_owned(), sum(FileCoverage::line_share), sum(FileCoverage::branch_share), String::new()];
    let rows: Vec<_> = files.iter().map(row).chain((files.len() != 1).then_some(total)).collect();
    table::print(console, ["file", "lines", "branches", "lines not run"], &[1, 2], &rows);
    console.line("");
}

/// The lines that did not run, as in `4, 9-12`.
fn gaps(file: &FileCoverage) -> String {
    let lines: Vec<(u32, bool)> = file.lines.iter().map(|(&line, &count)| (line, count > 0)).collect();
    let gaps = lines.chunk_by(|one, next| one.1 == next.1).filter(|run| !run[0].1);
    let mut texts = gaps.map(|run| match run {
        [(first, _), .., (last, _)] => format!("{first}-{last}"),
        _ => run[0].0.to_string(),
    });
    let shown: Vec<String> = texts.by_ref().take(SHOWN_GAPS).collect();
    shown.join(", ") + if texts.next().is_some() { ", …" } else { "" }
}
