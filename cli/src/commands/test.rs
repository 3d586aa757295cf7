//! Starting a project and testing it: `new` and `test`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use aevm_devkit::limits::{DEFAULT_INVARIANT_DEPTH, DEFAULT_PROPERTY_RUNS, DEFAULT_TEST_GAS};
use aevm_devkit::project::{self, Project};
use aevm_devkit::testing::{self, FileResult, Results, Settings, TestResult};
use aevm_devkit::text::{grouped, parse_whole, shown};
use aevm_devkit::{Error, output};
use aevm_frontend::Dialect;
use clap::Args;
use serde_json::{Value, json};

use super::Ending;
use super::test_reports::ReportFlags;
use crate::console::{BAD, Console, FAINT, GOOD, STRONG, progress};
use crate::flags::{CompilerFlags, EngineFlag, JsonFlag, parse_gas};
use crate::{Verdict, report};

/// A failed test shows the end of its call tree, unless all of it was asked for.
const SHOWN_CALLS: usize = 20;

/// Start a project with a contract and its tests
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm new hello && cd hello && aevm test")]
pub(crate) struct New {
    /// The project's folder
    folder: PathBuf,

    #[command(flatten)]
    json: JsonFlag,
}

impl New {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        self.json.apply(console);
        let paths = project::create(&self.folder)?;
        let files: Vec<String> = paths.iter().map(|path| path.display().to_string()).collect();
        let lines: Vec<String> = paths.iter().map(|path| format!("created {}", shown(path))).collect();
        console.result(&json!({ "files": files }), lines.join("\n"));
        console.note("`aevm test` in that folder runs its tests");
        Ok(Verdict::Done)
    }
}

/// Run the test_* and invariant_* entrypoints of Sophia files, each on a fresh chain
#[derive(Args)]
#[command(after_help = "\
A test fails if it aborts, fails or returns false. One with arguments is tried on generated values.
An invariant must pass after each call of random sequences.
With `include \"Test.aes\"` it can act as another caller, fund accounts, advance the height and expect an abort.

Examples:
  aevm test
  aevm test test/token_test.aes --filter transfer --trace
  aevm test --runs 10000 --seed 7 --junit results.xml
  aevm test --coverage --lcov lcov.info
  aevm test --gas-report --check-snapshot")]
pub(crate) struct Test {
    /// Files, or folders to search [default: the current folder]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,

    /// Run only the tests whose Contract.test_name contains this
    #[arg(short, long, value_name = "TEXT")]
    filter: Option<String>,

    /// How many sets of arguments a property is tried on, and how many sequences of calls an invariant
    #[arg(long, value_name = "N", default_value_t = DEFAULT_PROPERTY_RUNS, value_parser = parse_whole::<NonZeroUsize>)]
    runs: NonZeroUsize,

    /// How many calls each of an invariant's sequences has
    #[arg(long, value_name = "N", default_value_t = DEFAULT_INVARIANT_DEPTH, value_parser = parse_whole::<NonZeroUsize>)]
    depth: NonZeroUsize,

    /// Another seed gives other arguments
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = parse_whole::<u64>)]
    seed: u64,

    /// The gas limit of each test
    #[arg(long, default_value_t = DEFAULT_TEST_GAS, value_parser = parse_gas)]
    gas: u64,

    /// How many tests run at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// Show the whole call tree, also of tests without arguments that pass
    #[arg(long)]
    trace: bool,

    /// Show where the gas of each test without arguments goes
    #[arg(long)]
    profile: bool,

    /// Also write the results to this file as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,

    #[command(flatten)]
    engine: EngineFlag,
    #[command(flatten)]
    json: JsonFlag,
    #[command(flatten)]
    reports: ReportFlags,
    #[command(flatten)]
    compiler: CompilerFlags,
}

impl Test {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        self.json.apply(console);
        let named: Vec<_> = self.paths.iter().map(PathBuf::as_path).collect();
        self.junit.iter().try_for_each(|path| output::prepare(path, &named))?;
        let earlier_gas = self.reports.prepare(&named)?;
        let results = self.run(console)?;
        let Results { files, warnings, notes, inputs, .. } = &results;
        notes.iter().for_each(|note| console.note_of_lines(note));
        warnings.iter().filter(|_| !self.compiler.no_warnings).for_each(|warning| console.warning(warning));
        let tests = || files.iter().flat_map(|file| file.tests.iter().flatten());
        let passed = tests().filter(|test| test.passed).count();
        let failed = tests().count() - passed + files.iter().filter(|file| file.tests.is_err()).count();
        if passed + failed == 0 {
            let which = self.filter.map_or("test_…".to_owned(), |filter| format!("test_… that matches `{filter}`"));
            return Err(Error::Input(format!("found no tests: no main contract has an entrypoint {which}")));
        }
        for file in files {
            self.compiler.warn(&file.warnings.0, &file.warnings.1, console);
            if !console.json {
                self.print_file(console, file);
            }
        }
        let mut json = json!({ "passed": passed, "failed": failed, "seed": self.seed });
        json["files"] = files.iter().map(file_json).collect();
        if !warnings.is_empty() {
            json["warnings"] = json!(warnings);
        }
        let is_whole = failed == 0 && self.filter.is_none() && self.paths.is_empty();
        let has_same_gas = self.reports.finish(console, &results, (earlier_gas, is_whole), &mut json)?;
        let style = if failed == 0 { GOOD } else { BAD };
        console.result(&json, format_args!("{style}{passed} passed, {failed} failed{style:#}"));
        if let Some(path) = &self.junit {
            output::write(path, &Vec::from_iter(inputs.iter().map(PathBuf::as_path)), testing::junit(files))?;
        }
        Ok(Verdict::of(failed == 0 && has_same_gas))
    }

    fn run(&self, console: &mut Console) -> Result<Results, Error> {
        let mut settings = Settings::default();
        settings.options = self.compiler.own_options();
        settings.project = Project::current()?;
        settings.engine = self.engine.start(console);
        settings.filter = self.filter.clone().unwrap_or_default();
        (settings.runs, settings.seed, settings.gas) = (self.runs, self.seed, self.gas);
        (settings.jobs, settings.trace) = (self.jobs, self.trace);
        (settings.depth, settings.profile) = (self.depth, self.profile);
        self.reports.apply(&mut settings);
        let bar = progress("testing", None);
        testing::run(&self.paths, &settings, &|total| {
            bar.set_length(total as u64);
            bar.inc(1);
        })
    }

    fn print_file(&self, console: &mut Console, file: &FileResult) {
        if file.tests.as_ref().is_ok_and(Vec::is_empty) {
            return;
        }
        console.line(format_args!("{STRONG}{}{STRONG:#}", shown(&file.path)));
        match &file.tests {
            Ok(tests) => tests.iter().for_each(|test| self.print_test(console, test)),
            Err(error) => {
                console.line(format_args!("  {BAD}FAIL{BAD:#} cannot be run"));
                console.error(error);
            }
        }
        console.line("");
    }

    fn print_test(&self, console: &mut Console, test: &TestResult) {
        let (gas, name) = (grouped(test.gas_used), &test.name);
        console.line(match (test.passed, test.runs, &test.counterexample) {
            (true, Some(runs), _) if let Some((calls, failed)) = test.calls.zip(test.failed_calls) => {
                let (calls, failed) = (grouped(calls), grouped(failed));
                format!(
                    "  {GOOD}ok{GOOD:#}   {name} {FAINT}({runs} runs, {calls} calls, of which {failed} failed){FAINT:#}"
                )
            }
            (false, Some(run), _) if let Some(sequence) = &test.sequence => match sequence.len() {
                0 => format!("  {BAD}FAIL{BAD:#} {name} {FAINT}(before any call){FAINT:#}"),
                _ => format!("  {BAD}FAIL{BAD:#} {name} {FAINT}(shrunk from run {run} of seed {}){FAINT:#}", self.seed),
            },
            (true, Some(runs), _) => {
                format!("  {GOOD}ok{GOOD:#}   {name} {FAINT}({runs} runs, median {gas} gas){FAINT:#}")
            }
            (true, None, _) => format!("  {GOOD}ok{GOOD:#}   {name} {FAINT}({gas} gas){FAINT:#}"),
            (false, Some(run), Some(args)) => {
                format!(
                    "  {BAD}FAIL{BAD:#} {name}({}) {FAINT}(shrunk from run {run} of seed {}){FAINT:#}",
                    console.literals(args.join(", ")),
                    self.seed
                )
            }
            (false, ..) => format!("  {BAD}FAIL{BAD:#} {name}"),
        });
        const INDENT: &str = "       ";
        for (number, call) in (1..).zip(test.sequence.iter().flatten()) {
            console.line(format_args!("{INDENT}{number}. {}", console.literals(call)));
        }
        for line in &test.printed {
            let literal = console.literals(format_args!("\"{line}\""));
            console.line(format_args!("{INDENT}> {}", &literal[1..literal.len() - 1]));
        }
        if let Some(failure) = &test.failure {
            let mut shown = failure.clone();
            shown.reason = console.literals(&failure.reason);
            console.line(format_args!("{INDENT}{}{shown}", if failure.is_abort { "aborted: " } else { "" }));
            report::print_stack(console, failure, INDENT);
        }
        let tree = test.trace.as_ref().map(|tree| console.literals(tree)).unwrap_or_default();
        let hidden = if self.trace { 0 } else { tree.lines().count().saturating_sub(SHOWN_CALLS) };
        if hidden > 0 {
            console.line(format_args!("{INDENT}{FAINT}│ … {hidden} earlier lines; --trace shows them{FAINT:#}"));
        }
        tree.lines().skip(hidden).for_each(|line| console.line(format_args!("{INDENT}{FAINT}│ {line}{FAINT:#}")));
        if let Some(profile) = &test.profile {
            console.line("");
            report::print_profile(console, profile, report::PROFILE_ROWS);
            console.line("");
        }
    }
}

fn file_json(file: &FileResult) -> Value {
    let path = file.path.display().to_string();
    match &file.tests {
        Ok(tests) => json!({ "file": path, "sophia": file.dialect.map(Dialect::number), "tests": tests }),
        Err(error) => json!({ "file": path, "tests": [], "errors": error.to_json() }),
    }
}
