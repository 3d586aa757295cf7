//! The `aevm-bench` command.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
    process::ExitCode,
    time::Duration,
};

use aevm_bench::{
    blocks, builtin,
    measure::{self, Measured},
    report,
    source::{Script, account},
    table,
    workload::{self, Workload},
};
use aevm_chain::{Engine, EngineKind};
use aevm_frontend::{Dialect, Options};
use anyhow::{Context, Result};
use clap::Parser;
use indicatif::{ProgressBar, ProgressStyle};

const EXAMPLES: &str = "\
Examples:
  aevm-bench                                      the built-in workloads, compiled by aevm
  aevm-bench recorded/ --report speed.html        recorded scenarios, with a page of charts
  aevm-bench --blocks --threads 2,4               also whole blocks, by holders, contention and threads
  aevm-bench mine.aes --init 100 --call sum 1000  your own contract and call";

/// Times aevm's engines against revm, plain Rust and a signature check, and checks every answer.
#[derive(Parser)]
#[command(version, after_help = EXAMPLES)]
struct Arguments {
    /// Workload scenarios, .aes files, or folders of them; without any, the built-in workloads
    paths: Vec<PathBuf>,
    /// The call to time in a .aes file: a function, then its arguments as Sophia literals
    #[arg(long, num_args = 1.., value_name = "FUNCTION ARG", allow_negative_numbers = true, requires = "paths")]
    call: Vec<String>,
    /// An argument of the contract's init; may be repeated
    #[arg(long, value_name = "ARG", allow_negative_numbers = true, requires = "paths")]
    init: Vec<String>,
    /// The Sophia dialect: 4 for the built-in workloads and their copies, otherwise detected
    #[arg(long, value_name = "DIALECT")]
    sophia: Option<Dialect>,
    /// Time this engine only (interp, jit or tiered); may be repeated
    #[arg(long = "engine", value_name = "ENGINE", default_values_t = EngineKind::ALL)]
    engines: Vec<EngineKind>,
    /// About how long to time each workload
    #[arg(long, value_name = "MILLISECONDS", default_value_t = 600)]
    time: u32,
    /// Print a list of {workload, engine, gas, nanos} in place of the tables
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
}

/// An error with the exit status that it deserves.
struct Failure(u8, anyhow::Error);

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure(status, error)) => {
            eprintln!("error: {error:#}");
            ExitCode::from(status)
        }
    }
}

fn run(arguments: &Arguments) -> Result<(), Failure> {
    let workloads = arguments.workloads()?;
    arguments.engines.iter().filter_map(|&kind| Engine::new(kind).notice()).for_each(|notice| eprintln!("{notice}"));
    if cfg!(debug_assertions) {
        eprintln!("this is not a release build, so its figures mean little");
    }
    // Blocks come first, so that their peak memory holds nothing left over from other workloads.
    let blocks = arguments.blocks.as_ref().map(|options| arguments.measure_blocks(options, &workloads)).transpose()?;
    let results = arguments.measure(&workloads).map_err(|error| Failure(1, error))?;
    arguments.write(&results, blocks.as_ref()).map_err(|error| Failure(2, error))
}

fn progress_bar(steps: usize) -> Result<ProgressBar> {
    Ok(ProgressBar::new(steps as u64).with_style(ProgressStyle::with_template("{bar:30} {pos}/{len} {msg}")?))
}

impl Arguments {
    fn workloads(&self) -> Result<Vec<Workload>, Failure> {
        if self.paths.is_empty() {
            let options = self.options(builtin::options());
            let build = |builtin: &builtin::Builtin| builtin.workload(&options).context(builtin.name);
            return builtin::ALL.iter().map(build).collect::<Result<_>>().map_err(|error| Failure(1, error));
        }
        let about = |path: &Path, status: u8| {
            let path = path.display().to_string();
            move |error: anyhow::Error| Failure(status, error.context(path))
        };
        let mut workloads = Vec::new();
        for path in &self.paths {
            for file in workload::files(path).map_err(about(path, 2))? {
                workloads.push(if workload::is_source(&file) {
                    let source = fs::read(&file).map_err(anyhow::Error::from).map_err(about(&file, 2))?;
                    self.play(&file, &source).map_err(about(&file, 1))?
                } else {
                    Workload::from_scenario(&file).map_err(about(&file, 2))?
                });
            }
        }
        workloads
            .sort_by_key(|workload| builtin::ALL.iter().take_while(|builtin| builtin.name != workload.name).count());
        Ok(workloads)
    }

    fn play(&self, path: &Path, source: &[u8]) -> Result<Workload> {
        let (name, file) = (workload::name_of(path), path.to_string_lossy());
        if let Some(builtin) = builtin::find(&name).filter(|_| self.call.is_empty() && self.init.is_empty()) {
            let workload = builtin.play(&file, source, &self.options(builtin::options()));
            return workload
                .context("it was given the calls of the built-in workload of its name; name another with --call");
        }
        let mut script = Script::new(&name);
        let contract = script.deploy(account(0), &file, source, &self.options(Options::default()), &self.init)?;
        let function = self.call.first().map(String::as_str).or(contract.obvious_call());
        let function = function.context("name the call to time, as in `--call run 21`")?;
        script.time(account(0), &contract, function, self.call.get(1..).unwrap_or_default())?;
        Ok(script.finish())
    }

    fn options(&self, mut options: Options) -> Options {
        options.dialect = self.sophia.or(options.dialect);
        options
    }

    fn measure(&self, workloads: &[Workload]) -> Result<Vec<Measured>> {
        let progress = progress_bar(workloads.len())?;
        let measure = |workload: &Workload| {
            progress.set_message(workload.name.clone());
            let result = measure::measure(workload, &self.engines, Duration::from_millis(self.time.into()));
            progress.inc(1);
            result.with_context(|| workload.name.clone())
        };
        let results = workloads.iter().map(measure).collect();
        progress.finish_and_clear();
        results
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

    fn write(&self, results: &[Measured], blocks: Option<&blocks::Report>) -> Result<()> {
        let mut tables = table::tables(results);
        tables.extend(blocks.into_iter().flat_map(blocks::Report::tables));
        let text = if self.json {
            let mut rows = measure::to_json(results);
            if let (Some(rows), Some(blocks)) = (rows.as_array_mut(), blocks) {
                rows.extend(blocks.json_rows());
            }
            format!("{rows:#}\n")
        } else {
            tables.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n")
        };
        // A reader that has seen enough and closes the pipe is no error.
        match io::stdout().write_all(text.as_bytes()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => return Err(error.into()),
            _ => {}
        }
        let save = |path: &Path, text: String| {
            fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
        };
        if let Some(path) = &self.report {
            save(path, report::page(results, &tables)?)?;
        }
        if let Some(path) = &self.chart {
            save(path, report::speed_up_chart(results)?.context("no workload ran on revm, so there is no chart")?)?;
        }
        Ok(())
    }
}
