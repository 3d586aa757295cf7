//! What all runs add up to, if it is asked for: coverage, and the gas of each entrypoint.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::Serialize;

use super::Settings;
use super::coverage::Tally;
use crate::Report;
use crate::trace::{CallTree, EntryKind, Visits, Watch};

/// The gas of the calls of one entrypoint that ended well, with that of their callees.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct EntrypointGas {
    /// Its contract.
    pub contract: String,
    /// Its name.
    pub function: String,
    /// How many calls there were.
    pub calls: u64,
    /// The least.
    pub min: u64,
    /// That of the middle call.
    pub median: u64,
    /// The most.
    pub max: u64,
}

pub(super) struct Measuring {
    wants_coverage: bool,
    wants_gas: bool,
    totals: Mutex<Totals>,
}

#[derive(Default)]
pub(super) struct Totals {
    pub(super) coverage: Tally,
    /// For each contract and entrypoint, how often each amount of gas was used.
    gas: BTreeMap<(String, String), BTreeMap<u64, u64>>,
}

impl Measuring {
    pub(super) fn new(settings: &Settings) -> Self {
        Self { wants_coverage: settings.coverage, wants_gas: settings.gas_report, totals: Mutex::default() }
    }

    pub(super) fn is_on(&self) -> bool {
        self.wants_coverage || self.wants_gas
    }

    /// `watch`, with all that measuring needs.
    pub(super) fn watch(&self, watch: Watch) -> Watch {
        Watch { calls: watch.calls || self.wants_gas, visits: self.wants_coverage, ..watch }
    }

    pub(super) fn totals(&self) -> MutexGuard<'_, Totals> {
        self.totals.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Lets a contract's code count for coverage, whether or not it runs.
    pub(super) fn add_program(&self, program: &crate::Program) {
        if self.wants_coverage {
            program.contracts().iter().for_each(|code| self.totals().coverage.add_code(code));
        }
    }

    pub(super) fn add_report(&self, report: &Report) {
        self.add(report.calls.as_ref(), report.visits.as_ref());
    }

    pub(super) fn add(&self, calls: Option<&CallTree>, visits: Option<&Visits>) {
        let mut totals = self.totals();
        visits.into_iter().for_each(|visits| totals.coverage.add_visits(visits));
        for entry in calls.iter().filter(|_| self.wants_gas).flat_map(|calls| &calls.entries) {
            if let EntryKind::Call { source_name, function, gas_used, failure: None, .. } = &entry.kind {
                let amounts = totals.gas.entry((source_name.to_string(), function.clone())).or_default();
                *amounts.entry(*gas_used).or_default() += 1;
            }
        }
    }
}

impl Totals {
    pub(super) fn gas_report(&self) -> Vec<EntrypointGas> {
        let row = |((contract, function), amounts): (&(String, String), &BTreeMap<u64, u64>)| {
            let (calls, mut passed) = (amounts.values().sum::<u64>(), 0);
            let middle = amounts.iter().find(|&(_, count)| {
                passed += count;
                passed > calls / 2
            });
            let (min, median, max) = (*amounts.keys().next()?, *middle?.0, *amounts.keys().next_back()?);
            Some(EntrypointGas { contract: contract.clone(), function: function.clone(), calls, min, median, max })
        };
        self.gas.iter().filter_map(row).collect()
    }
}
