//! The gas of each test as a text file, which a later run can be checked against.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use super::FileResult;
use super::coverage::without_detours;
use crate::text::{abridged, grouped, printable};
use crate::{Error, input};

const HEADING: &str = "# aevm gas snapshot ";
const VERSION: &str = "1";

/// The gas of tests, by `file:Contract.test`. It displays as the file.
#[derive(Clone, Debug, Default)]
pub struct Snapshot(BTreeMap<String, u64>);

impl Snapshot {
    /// That of the tests that passed. For a property it has the median, and for an invariant the gas of one check.
    pub fn of(files: &[FileResult]) -> Self {
        let entries = files.iter().flat_map(|file| {
            let path =
                printable(&without_detours(&file.path.display().to_string()).replace(std::path::MAIN_SEPARATOR, "/"));
            let passed = file.tests.iter().flatten().filter(|test| test.passed);
            passed.map(move |test| (format!("{path}:{}.{}", test.contract, test.name), test.gas_used))
        });
        Self(entries.collect())
    }

    /// Reads a file.
    ///
    /// # Errors
    /// If it is unreadable, damaged, no snapshot, or of a later version. The message names the line.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let refusal =
            |problem: String| Error::Input(format!("cannot use the gas snapshot {}: {problem}", path.display()));
        let text = aevm_frontend::decode(&input::read(path)?).map_err(|problem| refusal(problem.to_string()))?;
        let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
        match lines.next().and_then(|(_, line)| line.strip_prefix(HEADING)) {
            Some(VERSION) => {}
            Some(other) => {
                return Err(refusal(format!("its version, {}, is not one that this release reads", abridged(other))));
            }
            None => return Err(refusal(format!("it does not start with `{HEADING}{VERSION}`"))),
        }
        let mut snapshot = Self::default();
        for (number, line) in lines {
            let entry = line
                .rsplit_once(char::is_whitespace)
                .and_then(|(test, gas)| Some((test.trim_end(), gas.parse().ok()?)));
            let (test, gas) = entry
                .ok_or_else(|| refusal(format!("line {number}, `{}`, is not a test and its gas", abridged(line))))?;
            if snapshot.0.insert(test.to_owned(), gas).is_some() {
                return Err(refusal(format!("line {number} has `{}` a second time", abridged(test))));
            }
        }
        Ok(snapshot)
    }

    /// Adds the tests of `earlier` that it lacks.
    pub fn complete_from(&mut self, earlier: Self) {
        earlier.0.into_iter().for_each(|(test, gas)| _ = self.0.entry(test).or_insert(gas));
    }

    /// A line for each test in which it differs from `earlier`.
    pub fn differences_from(&self, earlier: &Self) -> Vec<String> {
        let changed = self.0.iter().filter_map(|(test, &gas)| match earlier.0.get(test) {
            Some(&before) if before == gas => None,
            Some(&before) => {
                let change = i128::from(gas) - i128::from(before);
                Some(format!("{test} uses {} gas, not {} ({change:+})", grouped(gas), grouped(before)))
            }
            None => Some(format!("{test} is not in the snapshot")),
        });
        let gone = earlier.0.keys().filter(|test| !self.0.contains_key(*test));
        changed.chain(gone.map(|test| format!("{} is only in the snapshot", printable(test)))).collect()
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{HEADING}{VERSION}")?;
        self.0.iter().try_for_each(|(test, gas)| writeln!(f, "{test} {gas}"))
    }
}
