//! One file of tests: compiled, deployed once, and copied for each run.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::PoisonError;
use std::time::Instant;

use aevm_abi::Value;
use aevm_frontend::{Diagnostic, Dialect, Signature, Sources};
use aevm_vm::{Outcome, Status};

use super::comparison::Comparing;
use super::helpers::{LIBRARY, LIBRARY_NAME};
use super::host::TestHost;
use super::outline::PREFIX;
use super::{Settings, TestResult, as_deployed, property};
use crate::code::BUILT_IN_FOLDER;
use crate::trace::{CallTree, Failure, Watch};
use crate::{Error, Program, input, notes};

pub(super) struct Suite<'s> {
    pub(super) settings: &'s Settings,
    program: Program,
    /// Before the test contract's `init`.
    empty: TestHost,
    /// After it, if it ended well.
    ready: Option<TestHost>,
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
        let empty = TestHost::new(&program, path, settings)?;
        let mut suite = Self { settings, program, empty, ready: None, undeployable: Vec::new() };
        if suite.has_tests() {
            suite.undeployable = as_deployed::check(&suite.program, &suite.files()[1..], &own_options)?;
            suite.ready = suite.set_up()?;
        }
        Ok(suite)
    }

    fn set_up(&self) -> Result<Option<TestHost>, Error> {
        let init = self.program.main().interface.function("init")?;
        if !init.params.is_empty() {
            return Err(Error::Input(format!(
                "the `init` of a test contract takes no arguments, but this is `{init}`"
            )));
        }
        let mut host = self.empty.fork();
        Ok((host.run_test(init, Vec::new(), None).status == Status::Ok).then_some(host))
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
        let deployed = self.empty.files.programs.lock().unwrap_or_else(PoisonError::into_inner);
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
                let (verdict, gas_used) = attempt(ready, test, Vec::new());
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

    /// Runs a test again, watched, and fills in its gas, its calls and why it fails. Returns the host afterwards.
    pub(super) fn explain(
        &self,
        start: &TestHost,
        test: &Signature,
        args: Vec<Value>,
        result: &mut TestResult,
    ) -> TestHost {
        // Only a finished run knows all the names and sources that the test brings in.
        let mut finished = start.fork();
        finished.run_test(test, args.clone(), None);
        let watch = Watch { calls: true, ..Watch::default() };
        let mut tracer = Comparing::new(finished.local.observer(watch), &self.program);
        let outcome = start.fork().run_test(test, args.clone(), Some(&mut tracer));
        let (seen, comparison) = tracer.finish();
        let difference = comparison.map(|comparison| comparison.describe(start.fork(), test, args));
        result.gas_used = outcome.gas_used;
        result.trace = seen.calls.and_then(CallTree::into_inner_calls);
        result.failure = complaint(&finished, test, &outcome).map(|complaint| match (complaint, seen.failure) {
            (Complaint::Own(reason), failure) => Failure { reason, is_abort: false, ..failure.unwrap_or_default() },
            (Complaint::Ending, failure) => {
                let failure = failure.unwrap_or_default();
                Failure { reason: difference.unwrap_or(failure.reason), ..failure }
            }
        });
        finished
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

/// Runs a test on a copy of the chain, and gives the gas that it used.
pub(super) fn attempt(start: &TestHost, test: &Signature, args: Vec<Value>) -> (Verdict, u64) {
    let mut host = start.fork();
    let outcome = host.run_test(test, args, None);
    let verdict = match complaint(&host, test, &outcome) {
        _ if host.is_discarded => Verdict::Discarded,
        Some(_) => Verdict::Failed,
        None => Verdict::Passed,
    };
    (verdict, outcome.gas_used)
}

enum Complaint {
    /// The way in which the test ended says it all.
    Ending,
    Own(String),
}

fn complaint(host: &TestHost, test: &Signature, outcome: &Outcome) -> Option<Complaint> {
    let returns_false = matches!(test.result.kind(), aevm_frontend::TypeKind::Bool) && outcome.output == [0; 32];
    match (&host.expected_abort, outcome.status) {
        (Some(expected), Status::Ok | Status::Revert) => {
            super::helpers::abort_mismatch(expected, outcome).map(Complaint::Own)
        }
        (None, Status::Ok) => returns_false.then(|| Complaint::Own("the test returned false".to_owned())),
        _ => Some(Complaint::Ending),
    }
}
