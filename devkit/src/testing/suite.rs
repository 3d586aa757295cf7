//! One file of tests: compiled, deployed once, and copied for each run.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::PoisonError;
use std::time::Instant;

use aevm_abi::Value;
use aevm_frontend::{Diagnostic, Dialect, Signature, Sources};

use super::chain::{Ending, TestChain};
use super::library::{LIBRARY, LIBRARY_NAME};
use super::machine::TestCode;
use super::{Settings, TestResult, as_deployed, property};
use crate::code::BUILT_IN_FOLDER;
use crate::outline::PREFIX;
use crate::trace::{CallTree, Failure, Watch};
use crate::{Error, Program, input, notes};

pub(super) struct Suite<'s> {
    pub(super) settings: &'s Settings,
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
    pub(super) fn prepare(path: &Path, settings: &'s Settings) -> Result<Self, Error> {
        let mut own_options = settings.options.clone();
        settings.project.complete(&mut own_options);
        let mut options = own_options.clone();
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
            code: TestCode::new(program.main()),
            program,
            empty,
            ready: None,
            undeployable: Vec::new(),
        };
        if suite.has_tests() {
            suite.undeployable = as_deployed::check(&suite.program, &suite.files()[1..], &own_options)?;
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
        let mut chain = self.empty.fork();
        if !self.code.run(&mut chain, init, Vec::new()).ending.is_return() {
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
        self.program.main().interface.functions().iter().any(|function| function.name.starts_with(PREFIX))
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
            function.name.starts_with(PREFIX)
                && format!("{}.{}", code.name, function.name).contains(&self.settings.filter)
        };
        code.interface.functions().iter().filter(is_chosen).collect()
    }

    pub(super) fn run(&self, test: &Signature) -> TestResult {
        let start = Instant::now();
        let mut result = TestResult {
            contract: self.program.main().name.clone(),
            name: test.name.clone(),
            passed: false,
            gas_used: 0,
            runs: None,
            counterexample: None,
            failure: None,
            trace: None,
            seconds: 0.0,
        };
        match (&self.ready, self.program.main().interface.function("init")) {
            (None, Ok(init)) => _ = self.explain(&self.empty, init, Vec::new(), &mut result),
            (None, Err(error)) => result.failure = Some(Failure::new(error.to_string())),
            (Some(ready), _) if test.params.is_empty() => {
                let (verdict, gas_used) = self.attempt(ready, test, Vec::new());
                (result.passed, result.gas_used) = (verdict == Verdict::Passed, gas_used);
                if !result.passed || self.settings.trace {
                    self.explain(ready, test, Vec::new(), &mut result);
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
        let mut observer = finished.local.observer(Watch { calls: true, ..Watch::default() });
        let (run, difference) = self.code.watch(start, (test, args), &mut observer);
        // The chain is in memory, and no steps are written.
        let seen = observer.finish(None).unwrap_or_default();
        result.gas_used = run.gas_used;
        result.trace = seen.calls.and_then(CallTree::into_inner_calls);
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

    /// Runs a test on a copy of the chain, and gives the gas that it used.
    pub(super) fn attempt(&self, start: &TestChain, test: &Signature, args: Vec<Value>) -> (Verdict, u64) {
        let mut chain = start.fork();
        let run = self.code.run(&mut chain, test, args);
        let verdict = match complaint(&chain, &run.ending) {
            _ if chain.is_discarded => Verdict::Discarded,
            Some(_) => Verdict::Failed,
            None => Verdict::Passed,
        };
        (verdict, run.gas_used)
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
