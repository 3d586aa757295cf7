//! The runner of Sophia tests: the `test_*` and `invariant_*` entrypoints of a file's main contract.
//!
//! `discover` finds the files, and `skipped` what only looks like a test. `suite` compiles one and runs its tests,
//! `property` those with arguments, and `invariant` its invariants. A test runs on a `chain` of its own, through `aevm` or `fate`, which make each of its
//! calls for whichever account it acts as. `library` answers `Test.aes`, with `signing` and `console`. `measuring` adds up
//! `coverage` and gas over all runs, and `junit` and `snapshot` are files made of the results.

mod aevm;
mod as_deployed;
mod chain;
mod console;
mod coverage;
mod difference;
mod discover;
mod fate;
mod generate;
mod invariant;
mod junit;
mod library;
mod machine;
mod measuring;
mod property;
mod shrink;
mod signing;
mod skipped;
mod snapshot;
mod suite;

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use aevm_frontend::{Diagnostic, Dialect, Options, Sources};
use aevm_jit::Engine;
use rayon::prelude::*;
use serde::Serialize;

pub use self::coverage::{Branch, FileCoverage, lcov};
use self::discover::{Candidate, discover};
pub use self::junit::junit;
pub use self::measuring::EntrypointGas;
use self::measuring::Measuring;
use self::skipped::TestedFiles;
pub use self::snapshot::Snapshot;
use self::suite::Suite;
use crate::Error;
use crate::limits::{DEFAULT_INVARIANT_DEPTH, DEFAULT_PROPERTY_RUNS, DEFAULT_TEST_GAS};
use crate::project::Project;
use crate::trace::{CallTree, Failure, Profile};

/// Values may be nested 2,048 deep, and dropping or comparing one recurses.
const THREAD_STACK_BYTES: usize = 16 << 20;

/// How to run tests. Start from [`Settings::default`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// How to compile the test files.
    pub options: Options,
    /// It completes those options. `Test.deploy` takes its dialect and target from here alone, as `aevm deploy` would.
    pub project: Project,
    /// What runs them.
    pub engine: Engine,
    /// Only tests whose `Contract.test_name` contains this are run.
    pub filter: String,
    /// How many sets of arguments a property is tried on, and how many sequences of calls an invariant.
    pub runs: NonZeroUsize,
    /// How many calls each such sequence has.
    pub depth: NonZeroUsize,
    /// Equal seeds give equal arguments.
    pub seed: u64,
    /// The gas of one run of one test.
    pub gas: u64,
    /// How many tests run at once; by default, one for each core.
    pub jobs: Option<NonZeroUsize>,
    /// Whether tests that pass get a call tree too.
    pub trace: bool,
    /// Whether tests without arguments get a profile.
    pub profile: bool,
    /// Whether to fill [`Results::coverage`]. The optimiser is then off.
    pub coverage: bool,
    /// Whether to fill [`Results::gas_report`].
    pub gas_report: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            options: Options::default(),
            project: Project::default(),
            engine: Engine::default(),
            filter: String::new(),
            runs: DEFAULT_PROPERTY_RUNS,
            depth: DEFAULT_INVARIANT_DEPTH,
            seed: 0,
            gas: DEFAULT_TEST_GAS,
            jobs: None,
            trace: false,
            profile: false,
            coverage: false,
            gas_report: false,
        }
    }
}

/// What became of all files.
#[derive(Debug)]
#[non_exhaustive]
pub struct Results {
    /// Those that have tests or cannot be run, in order of name.
    pub files: Vec<FileResult>,
    /// A line for whatever looks like a test and did not run, and for each tested contract that cannot be deployed.
    pub warnings: Vec<String>,
    /// What detection did, for each source in which it passed over Sophia 8.
    pub notes: Vec<String>,
    /// Every file that a test was compiled from.
    pub inputs: Vec<PathBuf>,
    /// For each of the user's files that has code outside tests, in order of name.
    pub coverage: Option<Vec<FileCoverage>>,
    /// For each entrypoint that the tests have called, in order of name.
    pub gas_report: Option<Vec<EntrypointGas>>,
}

/// What became of one file.
#[derive(Debug)]
#[non_exhaustive]
pub struct FileResult {
    /// The file.
    pub path: PathBuf,
    /// Its tests in the order of the source, or why it could not be read or compiled.
    pub tests: Result<Vec<TestResult>, Error>,
    /// The dialect that it was read as, if it compiles.
    pub dialect: Option<Dialect>,
    /// The compiler's warnings about it, and the files that they refer to.
    pub warnings: (Vec<Diagnostic>, Sources),
}

/// What became of one test.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct TestResult {
    /// Its contract.
    pub contract: String,
    /// Its entrypoint.
    pub name: String,
    /// Whether it passed.
    pub passed: bool,
    /// Its gas, with that of all its calls. For a property that passed, the median.
    pub gas_used: u64,
    /// For a property, how many sets of arguments were tried, those that it discarded aside.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub runs: Option<usize>,
    /// The simplest arguments found on which a property fails.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub counterexample: Option<Vec<String>>,
    /// For an invariant that holds, how many calls its sequences had in all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub calls: Option<usize>,
    /// How many of those failed, and so changed nothing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failed_calls: Option<usize>,
    /// The shortest sequence of calls found after which an invariant fails.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sequence: Option<Vec<String>>,
    /// What it and its callees have printed, with the escapes of a string literal.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub printed: Vec<String>,
    /// Where its gas went.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub profile: Option<Profile>,
    /// Why and where it failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
    /// The calls that it made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<CallTree>,
    /// How long it took.
    #[serde(skip)]
    pub seconds: f64,
}

/// Runs the tests of these files, and of the `.aes` files under these folders. No paths mean the current folder.
/// Whenever a test is done, `progress` is told how many there are in all.
///
/// # Errors
/// If a path cannot be read, or the threads cannot be started.
pub fn run(paths: &[PathBuf], settings: &Settings, progress: &(dyn Fn(usize) + Sync)) -> Result<Results, Error> {
    let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
    let threads = settings.jobs.map_or(cores, |jobs| jobs.get().min(4 * cores));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(THREAD_STACK_BYTES).build();
    let pool = pool.map_err(|error| Error::Input(format!("cannot start {threads} threads: {error}")))?;
    pool.install(|| run_in_pool(paths, settings, progress))
}

fn run_in_pool(paths: &[PathBuf], settings: &Settings, progress: &(dyn Fn(usize) + Sync)) -> Result<Results, Error> {
    let mut warnings = Vec::new();
    let candidates = discover(paths, &mut warnings)?;
    let measuring = Arc::new(Measuring::new(settings));
    let suites: Vec<_> = candidates.par_iter().map(|file| Suite::prepare(&file.path, settings, &measuring)).collect();

    let mut tested = TestedFiles::of(suites.iter().flatten());
    let counts = |(file, suite): (_, &Result<Suite<'_>, Error>)| match suite {
        Ok(suite) => suite.has_tests(),
        Err(error) => tested.is_broken_test(file, error),
    };
    let counted: Vec<bool> = candidates.iter().zip(&suites).map(counts).collect();
    let is_broken = |&index: &usize| counted[index] && suites[index].is_err();
    let broken: Vec<_> = (0..suites.len()).filter(is_broken).map(|index| &*candidates[index].path).collect();
    warnings.extend(tested.warnings(paths, &broken));

    let inputs = suites.iter().flatten().flat_map(Suite::files).map(PathBuf::from).collect();
    let total = suites.iter().flatten().map(|suite| suite.tests().len()).sum();
    let remarks = Mutex::new((BTreeSet::from_iter(warnings), BTreeSet::new()));
    let run_suite = |suite: Suite<'_>| {
        let results = suite.tests().into_par_iter().map(|test| suite.run(test)).inspect(|_| progress(total)).collect();
        let (warnings, notes) = &mut *remarks.lock().unwrap_or_else(PoisonError::into_inner);
        notes.extend(suite.detection_notes());
        warnings.extend(suite.undeployable);
        results
    };
    let run_file = |((file, suite), _): ((Candidate, Result<Suite<'_>, Error>), bool)| FileResult {
        path: file.path,
        dialect: suite.as_ref().ok().and_then(Suite::dialect),
        warnings: suite.as_ref().map(Suite::warnings).unwrap_or_default(),
        tests: suite.map(run_suite),
    };
    let files = candidates.into_par_iter().zip(suites).zip(counted).filter(|it| it.1).map(run_file).collect();
    let (warnings, notes) = remarks.into_inner().unwrap_or_else(PoisonError::into_inner);
    let totals = measuring.totals();
    let (coverage, gas_report) =
        (settings.coverage.then(|| totals.coverage.by_file()), settings.gas_report.then(|| totals.gas_report()));
    Ok(Results {
        files,
        warnings: Vec::from_iter(warnings),
        notes: Vec::from_iter(notes),
        inputs,
        coverage,
        gas_report,
    })
}
