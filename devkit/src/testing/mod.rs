//! The runner of Sophia tests: the `test_*` entrypoints of a file's main contract.
//!
//! `discover` finds the files. `suite` compiles one and runs its tests, `property` those with arguments. A test runs
//! against `host`, which makes each of its calls for whichever account it acts as, and answers `Test.aes` through
//! `helpers`.

mod comparison;
mod discover;
mod generate;
mod helpers;
mod host;
mod junit;
mod property;
mod shrink;
mod suite;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use aevm_frontend::{Diagnostic, Options, Sources};
use aevm_jit::Engine;
use rayon::prelude::*;
use serde::Serialize;

pub use self::discover::discover;
pub use self::junit::junit;
use self::suite::Suite;
use crate::Error;
use crate::limits::{DEFAULT_PROPERTY_RUNS, DEFAULT_TEST_GAS};
use crate::trace::{CallTree, Failure};

/// Values may be nested 2,048 deep, and dropping or comparing one recurses.
const THREAD_STACK_BYTES: usize = 16 << 20;

/// How to run tests. Start from [`Settings::default`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// How to compile the test files.
    pub options: Options,
    /// What runs them.
    pub engine: Engine,
    /// Only tests whose `Contract.test_name` contains this are run.
    pub filter: String,
    /// How many sets of arguments a property is tried on.
    pub runs: NonZeroUsize,
    /// Equal seeds give equal arguments.
    pub seed: u64,
    /// The gas of one run of one test.
    pub gas: u64,
    /// How many tests run at once; by default, one for each core.
    pub jobs: Option<NonZeroUsize>,
    /// Whether tests that pass get a call tree too.
    pub trace: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            options: Options::default(),
            engine: Engine::default(),
            filter: String::new(),
            runs: DEFAULT_PROPERTY_RUNS,
            seed: 0,
            gas: DEFAULT_TEST_GAS,
            jobs: None,
            trace: false,
        }
    }
}

/// What became of one file.
#[derive(Debug)]
#[non_exhaustive]
pub struct FileResult {
    /// The file.
    pub path: PathBuf,
    /// Its tests in the order of the source, or why it could not be read or compiled.
    pub tests: Result<Vec<TestResult>, Error>,
    /// The compiler's warnings about it, and the files that they refer to.
    pub warnings: (Vec<Diagnostic>, Sources),
}

/// What became of one test.
#[derive(Clone, Debug, Serialize)]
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

/// Runs the tests of these files. Whenever one is done, `progress` is told how many there are in all.
///
/// # Errors
/// If the threads cannot be started.
pub fn run(
    files: &[PathBuf],
    settings: &Settings,
    progress: &(dyn Fn(usize) + Sync),
) -> Result<Vec<FileResult>, Error> {
    let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
    let threads = settings.jobs.map_or(cores, |jobs| jobs.get().min(4 * cores));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(THREAD_STACK_BYTES).build();
    let pool = pool.map_err(|error| Error::Input(format!("cannot start {threads} threads: {error}")))?;
    Ok(pool.install(|| {
        let suites: Vec<_> = files.par_iter().map(|path| Suite::prepare(path, settings)).collect();
        let total = suites.iter().flatten().map(|suite| suite.tests().len()).sum();
        let run_file = |(path, suite): (&PathBuf, Result<Suite<'_>, Error>)| FileResult {
            path: path.clone(),
            warnings: suite.as_ref().map(Suite::warnings).unwrap_or_default(),
            tests: suite.map(|suite| {
                suite.tests().into_par_iter().map(|test| suite.run(test)).inspect(|_| progress(total)).collect()
            }),
        };
        files.par_iter().zip(suites).map(run_file).collect()
    }))
}
