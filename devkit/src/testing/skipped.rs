//! Accounting for whatever looks like a test and does not run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use aevm_frontend::DiagnosticKind;

use super::discover::{Candidate, has_name_of_test};
use super::suite::Suite;
use crate::outline::{Lookalike, Outline, PREFIX, is_test_name};
use crate::text::{printable, shown};
use crate::{Error, input};

/// The user's files that the suites are made of, each with the suites that it is part of.
pub(super) struct TestedFiles<'a>(BTreeMap<PathBuf, (&'a Path, Vec<&'a Suite<'a>>)>);

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

fn outline(path: &Path) -> Outline {
    // Whatever is wrong with the file has been found when it was compiled.
    input::read(path).map(|bytes| Outline::of(&bytes)).unwrap_or_default()
}

impl<'a> TestedFiles<'a> {
    pub(super) fn of(suites: impl Iterator<Item = &'a Suite<'a>>) -> Self {
        let mut files = BTreeMap::new();
        for suite in suites {
            for path in suite.files() {
                files.entry(identity(path)).or_insert((path, Vec::new())).1.push(suite);
            }
        }
        Self(files)
    }

    /// Whether a file that cannot be run fails the run. It does not if it may be a library.
    pub(super) fn is_broken_test(&mut self, file: &'a Candidate, error: &Error) -> bool {
        if !file.is_certain && self.0.contains_key(&identity(&file.path)) {
            return false;
        }
        let is_unreadable = matches!(error, Error::Rejected(it) if it.errors[0].kind == DiagnosticKind::Parse);
        let is_named = has_name_of_test(&file.path) && !outline(&file.path).contracts.is_empty();
        let is_broken = file.is_certain || is_unreadable || is_named;
        if !is_broken {
            self.0.insert(identity(&file.path), (&file.path, Vec::new()));
        }
        is_broken
    }

    /// A line for each function and each file that looks like a test and is none. `broken` files have said enough.
    pub(super) fn warnings(&self, asked_for: &[PathBuf], broken: &[&Path]) -> Vec<String> {
        let [asked_for, broken]: [Vec<PathBuf>; 2] =
            [asked_for.iter().map(|it| identity(it)).collect(), broken.iter().map(|it| identity(it)).collect()];
        let mut warnings = Vec::new();
        for (identity, (path, suites)) in self.0.iter().filter(|(identity, _)| !broken.contains(identity)) {
            let outline = outline(path);
            let skipped = |function: &Lookalike| {
                let (place, name) = (format!("{}:{}", shown(path), function.line), printable(&function.name));
                Some(format!(
                    "{place}: `{name}` looks like a test, but does not run: {}",
                    why_not_run(function, suites)?
                ))
            };
            let before = warnings.len();
            warnings.extend(outline.lookalikes.iter().filter_map(skipped));
            let is_meant = asked_for.contains(identity) || has_name_of_test(path) && !outline.contracts.is_empty();
            if is_meant && warnings.len() == before && !suites.iter().any(|suite| suite.has_tests()) {
                warnings.push(format!("{} has no test: no entrypoint's name starts with `{PREFIX}`", shown(path)));
            }
        }
        warnings.dedup();
        warnings
    }
}

fn why_not_run(function: &Lookalike, suites: &[&Suite<'_>]) -> Option<String> {
    let Lookalike { name, scope, is_entrypoint, is_called, .. } = function;
    let is_in_main = suites.iter().any(|suite| suite.contract() == scope);
    if !is_entrypoint {
        (!is_called).then(|| "it is a `function`, and a test is an `entrypoint`".to_owned())
    } else if !is_test_name(name) {
        // A contract under test may call an entrypoint of its own `test` or `testMode`.
        (is_in_main || !is_called).then(|| format!("the name of a test starts with `{PREFIX}`"))
    } else if suites.iter().any(|suite| suite.runs(scope, name)) {
        None
    } else {
        Some(format!("`{}` is not the main contract of a file that is tested", printable(scope)))
    }
}
