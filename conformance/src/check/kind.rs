//! The kinds of vector file.

use std::path::Path;

use anyhow::Result;
use serde_json::Value;

use super::{Checker, aevm, blocks, compiler, fate, language, names, recompiled, scenario};
use crate::Tally;

pub(super) struct Kind {
    /// The fields by which a file's first object shows this kind.
    fields: &'static [&'static str],
    /// Whether its cases run our compiler.
    pub(super) compiles: bool,
    pub(super) check: fn(&Checker, &Path, &str) -> Result<Tally>,
}

const SCENARIO: &[&str] = &["steps", "network_id"];

const RECOMPILED: Kind = Kind { fields: SCENARIO, compiles: true, check: recompiled::check };

/// The first that fits counts.
const RECORDED: &[Kind] = &[
    Kind { fields: &["calldata", "vm_version"], compiles: false, check: fate::ops::check },
    Kind { fields: &["kind", "expect"], compiles: false, check: fate::ops::check },
    Kind { fields: &["calldata", "code"], compiles: false, check: aevm::opcodes::check },
    Kind { fields: SCENARIO, compiles: false, check: scenario::check },
    Kind { fields: &["steps", "dialect"], compiles: true, check: language::check },
    Kind { fields: &["transactions", "expect"], compiles: false, check: blocks::check },
    Kind { fields: &["name", "ascii"], compiles: false, check: |_, path, text| names::check(path, text) },
    Kind { fields: &["name", "rejected"], compiles: false, check: |_, path, text| names::check(path, text) },
    Kind { fields: &["fuzz"], compiles: false, check: saved_by_fuzzer },
    Kind { fields: &["files", "versions"], compiles: true, check: |_, path, text| compiler::check(path, text) },
    Kind {
        fields: &["container", "entrypoints"],
        compiles: true,
        check: |_, path, text| fate::containers::check(path, text),
    },
    Kind { fields: &["files", "cases"], compiles: true, check: |_, path, text| fate::sophia_7::check(path, text) },
    Kind { fields: &["flows", "gas_limit"], compiles: true, check: fate::flow_gas::check },
    Kind { fields: &["prelude", "states"], compiles: true, check: |_, path, text| fate::codec::check(path, text) },
    Kind { fields: &["prelude", "values"], compiles: true, check: |_, _, text| aevm::codec::check(text) },
];

impl Kind {
    /// The kind of a file that starts with `first`.
    pub(super) fn of(first: &Value, recompile: bool) -> Option<&'static Self> {
        let mut kinds = recompile.then_some(&RECOMPILED).into_iter().chain(RECORDED);
        kinds.find(|kind| kind.fields.iter().all(|field| first.get(field).is_some()))
    }
}

fn saved_by_fuzzer(_: &Checker, path: &Path, text: &str) -> Result<Tally> {
    Ok(Tally::case(path.display(), &crate::fuzz::replay(text)?))
}
