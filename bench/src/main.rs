//! The `aevm-bench` command.

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
    process::ExitCode,
    time::Duration,
};

use aevm_bench::{
    blocks::{self, import},
    builtin,
    inputs::{self, SourceFlags},
    measure::{self, Measured},
    report, table,
    widths::{self, Widths},
    workload::Workload,
};
use aevm_chain::{Engine, EngineKind};
use aevm_devkit::{
    input, output,
    project::Project,
    text::{printable, shown},
};
use anyhow::{Context, Result, ensure};
use clap::Parser;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::Value;

const EXAMPLES: &str = "\
Examples:
  aevm-bench                                      the built-in workloads, compiled by aevm for both machines
  aevm-bench --target ceres                       only on FATE
  aevm-bench recorded/ --report speed.html        recorded scenarios, with a page of charts
  aevm-bench --blocks --threads 2,4               also whole blocks, by holders, contention and threads
  aevm-bench --import                             only the import of a chain of token transfers, on disk
  aevm-bench mine.aes --init 100 --call sum 1000  your own contract and call";

/// Times aevm's engines against revm, plain Rust and a signature check, and checks every answer.
#[derive(Parser)]
#[command(version, after_help = EXAMPLES)]
struct Arguments {
    /// Workload scenarios of either machine, .aes files, or folders of them; without any, the built-in workloads
    paths: Vec<PathBuf>,
    #[command(flatten)]
    sources: SourceFlags,
    /// Time this engine only (interp, jit or tiered); may be repeated
    #[arg(long = "engine", value_name = "ENGINE", default_values_t = EngineKind::ALL)]
    engines: Vec<EngineKind>,
    /// About how long to time each workload
    #[arg(long, value_name = "MILLISECONDS", default_value_t = 600)]
    time: u32,
    /// Print a list of {workload, engine, gas, nanos, machine} in place of the tables
    #[arg(long)]
    json: bool,
    /// Also write a self-contained HTML page with charts
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Also write the chart of speed-ups as SVG
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
    #[command(flatten)]
    blocks: Option<blocks::Options>,
    #[command(flatten)]
    import: Option<import::Options>,
}

/// An error with the exit status that it deserves.
struct Failure(u8, anyhow::Error);

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure(status, error)) => {
            tell(&format!("error: {error:#}"));
            ExitCode::from(status)
        }
    }
}

/// Writes to standard error, where nothing from a file may steer the terminal.
fn tell(message: &str) {
    message.lines().for_each(|line| eprintln!("{}", printable(line)));
}

fn about(path: &Path, status: u8) -> impl FnOnce(anyhow::Error) -> Failure {
    move |error| Failure(status, error.context(shown(path)))
}

fn run(arguments: &Arguments) -> Result<(), Failure> {
    if let Some(options) = &arguments.import {
        let text = arguments.measure_import(options).map_err(|error| Failure(1, error))?;
        return print(&text).map_err(|error| Failure(2, error));
    }
    let mut files = Vec::new();
    for path in &arguments.paths {
        files.extend(inputs::files(path).map_err(about(path, 2))?);
    }
    let workloads = arguments.workloads(&files)?;
    let files: Vec<&Path> = workloads.iter().flat_map(|workload| &workload.files).map(PathBuf::as_path).collect();
    arguments.prepare_outputs(&files).map_err(|error| Failure(2, error))?;
    arguments.engines.iter().filter_map(|&kind| Engine::new(kind).notice()).for_each(|notice| eprintln!("{notice}"));
    warn_of_debug_build();
    // Blocks come first, so that their peak memory holds nothing left over from other workloads.
    let blocks = arguments.blocks.as_ref().map(|options| arguments.measure_blocks(options, &workloads)).transpose()?;
    let results = arguments.measure(&workloads).map_err(|error| Failure(1, error))?;
    let widths = arguments.measure_widths().map_err(|error| Failure(1, error))?;
    arguments.write(&files, &results, &widths, blocks.as_ref()).map_err(|error| Failure(2, error))
}

fn warn_of_debug_build() {
    if cfg!(debug_assertions) {
        eprintln!("this is not a release build, so its figures mean little");
    }
}

/// A reader that has seen enough and closes the pipe is no error.
fn print(text: &str) -> Result<()> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

fn progress_bar(steps: usize) -> Result<ProgressBar> {
    Ok(ProgressBar::new(steps as u64).with_style(ProgressStyle::with_template("{bar:30} {pos}/{len} {msg}")?))
}

impl Arguments {
    /// Refuses a wrong name before the minutes of measuring.
    fn prepare_outputs(&self, inputs: &[&Path]) -> Result<()> {
        let mut places = Vec::new();
        for path in self.report.iter().chain(&self.chart) {
            output::prepare(path, inputs)?;
            let folder = Path::new(".").join(path.parent().unwrap_or(path)).canonicalize()?;
            let place = path.canonicalize().unwrap_or_else(|_| folder.join(path.file_name().unwrap_or_default()));
            ensure!(!places.contains(&place), "--report and --chart both name {}", shown(path));
            places.push(place);
        }
        Ok(())
    }

    fn workloads(&self, files: &[PathBuf]) -> Result<Vec<Workload>, Failure> {
        if files.is_empty() {
            let mut workloads = Vec::new();
            for options in self.sources.builtin_options() {
                for builtin in builtin::ALL.iter().filter(|builtin| builtin.suits(&options)) {
                    workloads
                        .push(builtin.workload(&options).context(builtin.name).map_err(|error| Failure(1, error))?);
                }
            }
            return Ok(workloads);
        }
        let project = Project::current().map_err(|error| Failure(2, error.into()))?;
        let mut workloads = Vec::new();
        for file in files {
            workloads.push(if inputs::is_source(file) {
                let source = input::read(file).map_err(|error| Failure(2, error.into()))?;
                let notify = |note: &str| tell(&format!("note: {note}"));
                self.sources.play(file, &source, &project, &notify).map_err(about(file, 1))?
            } else {
                Workload::from_scenario(inputs::name_of(file), file).map_err(about(file, 2))?
            });
        }
        let rank = |name: &str| builtin::ALL.iter().take_while(|builtin| builtin.name != name).count();
        workloads.sort_by_key(|workload| (workload.machine(), rank(&workload.name)));
        Ok(workloads)
    }

    fn measure(&self, workloads: &[Workload]) -> Result<Vec<Measured>> {
        let progress = progress_bar(workloads.len())?;
        let measure = |workload: &Workload| {
            progress.set_message(workload.label());
            let duration = Duration::from_millis(self.time.into());
            let result = inputs::on_aevm(workload, workloads)
                .and_then(|on_aevm| measure::measure(workload, on_aevm.as_ref(), &self.engines, duration));
            progress.inc(1);
            result.with_context(|| workload.label())
        };
        let results = workloads.iter().map(measure).collect();
        progress.finish_and_clear();
        results
    }

    /// It belongs to the built-in workloads, and compares two engines.
    fn measure_widths(&self) -> Result<Vec<Widths>> {
        if !self.paths.is_empty()
            || [EngineKind::Interp, EngineKind::Tiered].iter().any(|kind| !self.engines.contains(kind))
        {
            return Ok(Vec::new());
        }
        let (all, time) = (self.sources.builtin_options(), Duration::from_millis(self.time.into()) / 2);
        all.iter().filter_map(|options| Widths::measure(options, time).context("widths").transpose()).collect()
    }

    fn measure_blocks(&self, options: &blocks::Options, workloads: &[Workload]) -> Result<blocks::Report, Failure> {
        let workload = workloads.iter().find(|workload| workload.name == "token");
        let token = workload.context("blocks need a workload named `token`").and_then(blocks::Token::of);
        let token = token.map_err(|error| Failure(2, error))?;
        let engine = self.engines.last().copied().map(Engine::new).unwrap_or_default();
        let progress = progress_bar(options.steps()).map_err(|error| Failure(2, error))?;
        let mut started = 0..;
        let report = blocks::run(&token, &engine, options, &mut |next| {
            progress.set_position(started.next().unwrap_or_default());
            progress.set_message(next.to_owned());
        });
        progress.finish_and_clear();
        report.map_err(|error| Failure(1, error))
    }

    fn measure_import(&self, options: &import::Options) -> Result<String> {
        let engine = self.engines.last().copied().unwrap_or_default();
        if let Some(folder) = &options.prepared {
            return import::time_prepared(folder, engine, options);
        }
        warn_of_debug_build();
        let progress = ProgressBar::new_spinner();
        let report = import::run(engine, options, &|next| progress.set_message(next.to_owned()));
        progress.finish_and_clear();
        Ok(if self.json { format!("{:#}\n", Value::from(report?.json_rows())) } else { report?.table().to_string() })
    }

    fn write(
        &self,
        inputs: &[&Path],
        results: &[Measured],
        widths: &[Widths],
        blocks: Option<&blocks::Report>,
    ) -> Result<()> {
        // What a node would see comes first.
        let of_blocks = blocks.into_iter().flat_map(blocks::Report::tables);
        let tables: Vec<_> = of_blocks.chain(table::tables(results)).chain(widths::table(widths)).collect();
        let text = if self.json {
            let mut rows = measure::json_rows(results);
            rows.extend(widths.iter().flat_map(Widths::json_rows));
            rows.extend(blocks.into_iter().flat_map(blocks::Report::json_rows));
            format!("{:#}\n", Value::from(rows))
        } else {
            tables.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n")
        };
        print(&text)?;
        if let Some(path) = &self.report {
            output::write(path, inputs, report::page(results, &tables)?)?;
        }
        if let Some(path) = &self.chart {
            output::write(
                path,
                inputs,
                report::speed_up_chart(results)?.context("no workload ran on revm, so there is no chart")?,
            )?;
        }
        Ok(())
    }
}
