//! One file of tests: compiled, deployed once, and copied for each run.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError};
use std::time::Instant;

use aevm_abi::Value;
use aevm_frontend::{Diagnostic, Dialect, Signature, Sources};

use super::chain::{Ending, Run, TestChain};
use super::library::{LIBRARY, LIBRARY_NAME};
use super::machine::TestCode;
use super::measuring::Measuring;
use super::{Settings, TestResult, as_deployed, console, invariant, property};
use crate::code::BUILT_IN_FOLDER;
use crate::outline::{INVARIANT_PREFIX, is_test_name};
use crate::trace::{CallTree, Failure, Observations, Watch};
use crate::{Error, Program, input, notes};

pub(super) struct Suite<'s> {
    pub(super) settings: &'s Settings,
    pub(super) measuring: Arc<Measuring>,
    program: Program,
    code: TestCode,
    /// Before the test contract's `init`.
    empty: TestChain,
    /// After it, if it ended well.
    ready: Option<TestChain>,
    /// A warning for each contract under test that does not compile on its own.
    pub(super) undeployable: Vec<String>,
}

/// How one run ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Passed,
    Failed,
    /// The test does not want these arguments.
    Discarded,
}

impl<'s> Suite<'s> {
    pub(super) fn prepare(path: &Path, settings: &'s Settings, measuring: &Arc<Measuring>) -> Result<Self, Error> {
        let mut own_options = settings.options.clone();
        settings.project.complete(&mut own_options);
        let mut options = own_options.clone();
        options.optimise &= !settings.coverage;
        options.include_dirs.push(PathBuf::from(BUILT_IN_FOLDER));
        let files = |path: &Path| match path.strip_prefix(BUILT_IN_FOLDER) {
            Ok(name) if name == Path::new(LIBRARY_NAME) => Ok(LIBRARY.into()),
            Ok(_) => Err(io::ErrorKind::NotFound.into()),
            Err(_) => input::from_disk(path).map(without_main),
        };
        let program = Program::compile(&path.display().to_string(), &input::read(path)?, &files, &options)?;
        let empty = TestChain::new(&program, path, settings)?;
        let mut suite = Self {
            settings,
            measuring: measuring.clone(),
            code: TestCode::new(program.main()),
            program,
            empty,
            ready: None,
            undeployable: Vec::new(),
        };
        if suite.has_tests() {
            suite.undeployable = as_deployed::check(&suite.program, &suite.files()[1..], &own_options)?;
            measuring.add_program(&suite.program);
            suite.ready = suite.set_up()?;
        }
        Ok(suite)
    }

    fn set_up(&self) -> Result<Option<TestChain>, Error> {
        let init = self.program.main().interface.function("init")?;
        if !init.params.is_empty() {
            return Err(Error::Input(format!(
                "the `init` of a test contract takes no arguments, but this is `{init}`"
            )));
        }
        let (mut chain, run) = self.run_measured(&self.empty, init, Vec::new());
        if !run.ending.is_return() {
            return Ok(None);
        }
        // Each test would copy what is pending, and that holds the code of all tests.
        chain.local.commit()?;
        Ok(Some(chain))
    }

    pub(super) fn files(&self) -> Vec<&Path> {
        self.program.files()
    }

    pub(super) fn dialect(&self) -> Option<Dialect> {
        self.program.dialect()
    }

    pub(super) fn contract(&self) -> &str {
        &self.program.main().name
    }

    /// Whatever the filter.
    pub(super) fn has_tests(&self) -> bool {
        self.program.main().interface.functions().iter().any(|function| is_test_name(&function.name))
    }

    /// Whether this entrypoint of this contract is one of the main contract's, as it is if that inherits it.
    pub(super) fn runs(&self, contract: &str, entrypoint: &str) -> bool {
        let may_inherit = self.settings.options.extensions || self.settings.project.extensions;
        (contract == self.contract() || may_inherit) && self.program.main().interface.function(entrypoint).is_ok()
    }

    /// About its own source, and about those that it has deployed.
    pub(super) fn detection_notes(&self) -> Vec<String> {
        let deployed = self.empty.test.deployed.lock().unwrap_or_else(PoisonError::into_inner);
        let programs = deployed.values().chain([&self.program]);
        programs.filter_map(|program| notes::detection(&program.compiled()?.checked)).collect()
    }

    /// Those about the user's own files.
    pub(super) fn warnings(&self) -> (Vec<Diagnostic>, Sources) {
        let Some(checked) = self.program.compiled().map(|compiled| &compiled.checked) else {
            return Default::default();
        };
        let sources = checked.sources();
        let is_own =
            |warning: &&Diagnostic| !sources.file(warning.primary.span.file).name().starts_with(BUILT_IN_FOLDER);
        (checked.warnings().iter().filter(is_own).cloned().collect(), sources.clone())
    }

    pub(super) fn tests(&self) -> Vec<&Signature> {
        let code = self.program.main();
        let is_chosen = |function: &&Signature| {
            is_test_name(&function.name) && format!("{}.{}", code.name, function.name).contains(&self.settings.filter)
        };
        code.interface.functions().iter().filter(is_chosen).collect()
    }

    pub(super) fn run(&self, test: &Signature) -> TestResult {
        let start = Instant::now();
        let mut result =
            TestResult { contract: self.contract().to_owned(), name: test.name.clone(), ..TestResult::default() };
        match (&self.ready, self.program.main().interface.function("init")) {
            (None, Ok(init)) => _ = self.explain(&self.empty, init, Vec::new(), &mut result),
            (None, Err(error)) => result.failure = Some(Failure::new(error.to_string())),
            (Some(ready), _) if test.name.starts_with(INVARIANT_PREFIX) => {
                invariant::check(self, ready, test, &mut result)
            }
            (Some(ready), _) if test.params.is_empty() => {
                let (verdict, gas_used) = self.attempt_measured(ready, test, Vec::new());
                (result.passed, result.gas_used) = (verdict == Verdict::Passed, gas_used);
                let shows_calls = !result.passed || self.settings.trace;
                if shows_calls || self.settings.profile || console::is_used_by(&self.program) {
                    self.explain(ready, test, Vec::new(), &mut result);
                    result.trace.take_if(|_| !shows_calls);
                }
            }
            (Some(ready), _) => property::check(self, ready, test, &mut result),
        }
        result.seconds = start.elapsed().as_secs_f64();
        result
    }

    /// Runs a test again, watched, and fills in its gas, its calls and why it fails. Returns the chain afterwards.
    pub(super) fn explain(
        &self,
        start: &TestChain,
        test: &Signature,
        args: Vec<Value>,
        result: &mut TestResult,
    ) -> TestChain {
        // Only a finished run knows all the names and sources that the test brings in.
        let mut finished = start.fork();
        self.code.run(&mut finished, test, args.clone());
        let watch = Watch { calls: true, profile: self.settings.profile, ..Watch::default() };
        let (run, difference, seen, printed) = self.watch([start, &finished], (test, args), watch);
        (result.gas_used, result.printed) = (run.gas_used, printed);
        (result.trace, result.profile) = (seen.calls, seen.profile);
        result.failure = complaint(&finished, &run.ending).map(|complaint| match (complaint, seen.failure) {
            (Complaint::Own(reason), failure) => Failure { reason, is_abort: false, ..failure.unwrap_or_default() },
            (Complaint::Ending, failure) => {
                let unseen =
                    || Failure::new(if let Ending::Failed(why) = &run.ending { why.clone() } else { String::new() });
                let failure = failure.unwrap_or_else(unseen);
                Failure { reason: difference.unwrap_or(failure.reason), ..failure }
            }
        });
        finished
    }

    /// Runs a test step by step, with the names and sources of a `finished` run. Also gives how the values of a failed
    /// comparison differ, and the printed lines. The call tree has neither those nor the test's own call.
    fn watch(
        &self,
        [start, finished]: [&TestChain; 2],
        call: (&Signature, Vec<Value>),
        watch: Watch,
    ) -> (Run, Option<String>, Observations, Vec<String>) {
        let mut observer = finished.local.observer(watch);
        let (run, difference) = self.code.watch(start, call, &mut observer);
        // The chain is in memory, and no steps are written.
        let mut seen = observer.finish(None).unwrap_or_default();
        let printed = seen.calls.as_mut().map(console::take_lines).unwrap_or_default();
        seen.calls = seen.calls.and_then(CallTree::into_inner_calls);
        (run, difference, seen, printed)
    }

    /// Runs an entrypoint on a copy of the chain, and counts it for coverage and the gas report.
    fn run_measured(&self, start: &TestChain, test: &Signature, args: Vec<Value>) -> (TestChain, Run) {
        let mut chain = start.fork();
        chain.measuring = self.measuring.is_on().then(|| self.measuring.clone());
        let run = self.code.run(&mut chain, test, args.clone());
        if self.measuring.is_on() && !chain.is_discarded {
            let (_, _, seen, _) = self.watch([start, &chain], (test, args), self.measuring.watch(Watch::default()));
            self.measuring.add(seen.calls.as_ref(), seen.visits.as_ref());
        }
        (chain, run)
    }

    /// As [`attempt`](Self::attempt), for a run that counts for coverage and the gas report.
    pub(super) fn attempt_measured(&self, start: &TestChain, test: &Signature, args: Vec<Value>) -> (Verdict, u64) {
        let (chain, run) = self.run_measured(start, test, args);
        (verdict(&chain, &run.ending), run.gas_used)
    }

    /// Runs a test on a copy of the chain, and gives the gas that it used.
    pub(super) fn attempt(&self, start: &TestChain, test: &Signature, args: Vec<Value>) -> (Verdict, u64) {
        let mut chain = start.fork();
        let run = self.code.run(&mut chain, test, args);
        (verdict(&chain, &run.ending), run.gas_used)
    }
}

fn verdict(chain: &TestChain, ending: &Ending) -> Verdict {
    match complaint(chain, ending) {
        _ if chain.is_discarded => Verdict::Discarded,
        Some(_) => Verdict::Failed,
        None => Verdict::Passed,
    }
}

/// An included file whose `main contract` is an ordinary one, since the test's own contract is the main one.
fn without_main(source: Vec<u8>) -> Vec<u8> {
    let Ok(text) = aevm_frontend::decode(&source) else { return source };
    let demoted = |line: &str| {
        let mut words = line.split_whitespace().filter(|&word| word != "payable");
        let is_main = (words.next(), words.next()) == (Some("main"), Some("contract"));
        match line.split_once("main").filter(|_| is_main) {
            Some((before, after)) => format!("{before}{}", after.trim_start()),
            None => line.to_owned(),
        }
    };
    text.split_inclusive('\n').map(demoted).collect::<String>().into()
}

enum Complaint {
    /// The way in which the test ended says it all.
    Ending,
    Own(String),
}

fn complaint(chain: &TestChain, ending: &Ending) -> Option<Complaint> {
    match (&chain.expected_abort, ending) {
        (_, Ending::Failed(_)) | (None, Ending::Aborted(_)) => Some(Complaint::Ending),
        (Some(expected), _) => ending.abort_mismatch(expected).map(Complaint::Own),
        (None, Ending::ReturnedFalse) => Some(Complaint::Own("the test returned false".to_owned())),
        (None, Ending::Returned) => None,
    }
}
