//! The kinds of vector file.

use std::path::Path;

use anyhow::Result;
use serde_json::Value;

use super::{Checker, aevm, blocks, chains, compiler, fate, language, names, recompiled, scenario};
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

/// Those whose file is a list, told by its first item. Steps of the coinbase have no fields, and so come last.
const LISTS: &[Kind] = &[
    Kind { fields: &["hash", "header"], compiles: false, check: |_, path, text| chains::records::headers(path, text) },
    Kind { fields: &["hash", "tx"], compiles: false, check: |_, path, text| chains::records::transactions(path, text) },
    Kind { fields: &[], compiles: false, check: |_, path, text| chains::records::coinbase(path, text) },
];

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
    Kind { fields: &["network", "blocks"], compiles: false, check: chains::check },
    Kind {
        fields: &["network", "genesis"],
        compiles: false,
        check: |_, path, text| chains::records::genesis(path, text),
    },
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
        match first.get(0) {
            Some(item) => LISTS.iter().find(|kind| kind.fits(item)),
            None => recompile.then_some(&RECOMPILED).into_iter().chain(RECORDED).find(|kind| kind.fits(first)),
        }
    }

    fn fits(&self, value: &Value) -> bool {
        self.fields.iter().all(|field| value.get(field).is_some()) && self.fields.is_empty() == value.is_array()
    }
}

fn saved_by_fuzzer(_: &Checker, path: &Path, text: &str) -> Result<Tally> {
    Ok(Tally::case(path.display(), &crate::fuzz::replay(text)?))
}
