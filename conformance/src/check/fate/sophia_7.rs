//! What aesophia 7 makes of source files, and small cases that tell Sophia 6, 7 and 8 apart.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use aevm_devkit::Target;
use aevm_frontend::{Dialect, compile};
use anyhow::{Result, bail, ensure};
use rayon::prelude::*;
use serde::Deserialize;
use serde_json::Value;

use super::containers::{Entrypoint, check_entrypoints};
use crate::Tally;
use crate::check::compiler::{aci_difference, dialect_of, options_for};
use crate::check::find_above;

#[derive(Deserialize)]
struct Vectors {
    version: String,
    files: Vec<File>,
    cases: Vec<Case>,
}

#[derive(Deserialize)]
struct File {
    /// From the top of the vectors.
    file: String,
    #[serde(flatten)]
    verdict: Verdict,
}

#[derive(Deserialize)]
struct Case {
    name: String,
    source: String,
    /// By the compiler's version.
    results: BTreeMap<String, Verdict>,
}

#[derive(Clone, Deserialize)]
#[serde(tag = "verdict", rename_all = "lowercase")]
enum Verdict {
    Accept { payable: bool, aci: Value, entrypoints: Vec<Entrypoint> },
    Reject { message: Option<String> },
}

/// One case for each file, and for each small case under each version.
pub(in crate::check) fn check(path: &Path, text: &str) -> Result<Tally> {
    let Vectors { version, files, cases } = serde_json::from_str(text)?;
    let of_files = files.par_iter().map(|File { file, verdict }| {
        let check = || {
            let source = find_above(path, file)?;
            verdict.check(&source.to_string_lossy(), &fs::read(&source)?, dialect_of(&version)?)
        };
        Tally::outcome(format_args!("{file} under {version}"), check())
    });
    let of_cases = cases.par_iter().flat_map(|Case { name, source, results }| {
        results.par_iter().map(move |(version, verdict)| {
            let verdict = right_answer(source, verdict, results).unwrap_or_else(|| verdict.clone());
            let outcome = dialect_of(version).and_then(|it| verdict.check("case.aes", source.as_bytes(), it));
            Tally::outcome(format_args!("{name} under {version}"), outcome)
        })
    });
    Ok(of_files.chain(of_cases).reduce(Tally::default, |a, b| a + b))
}

/// The verdict of a later version, where the recorded one comes from a fault that we do not copy.
fn right_answer(source: &str, recorded: &Verdict, by_version: &BTreeMap<String, Verdict>) -> Option<Verdict> {
    let later = match recorded {
        // Inside a namespace, its own name led only to the functions that happened to be checked already.
        Verdict::Reject { message: Some(message) } => {
            let unbound = message.strip_prefix("Unbound variable ").and_then(|rest| rest.split(' ').next());
            let is_defined = |name: &str| source.contains(&format!("function {}(", name.trim_matches('`')));
            by_version.values().next_back().filter(|_| unbound.is_some_and(is_defined))
        }
        // Sophia 6 let one contract run another's entrypoint as if it were its own.
        _ => by_version.values().find(|verdict| {
            matches!(verdict, Verdict::Reject { message: Some(it) } if it.starts_with("Invalid call to contract entrypoint"))
        }),
    };
    // Each version's ACI has a shape of its own.
    later.cloned().map(|verdict| match verdict {
        Verdict::Accept { payable, entrypoints, .. } => Verdict::Accept { payable, aci: Value::Null, entrypoints },
        rejected => rejected,
    })
}

impl Verdict {
    fn check(&self, name: &str, source: &[u8], dialect: Dialect) -> Result<()> {
        let mut options = options_for(dialect);
        (if dialect == Dialect::V8 { Target::Ceres } else { Target::Iris }).set(&mut options);
        match (self, compile(name, source, &|path: &Path| fs::read(path), &options)) {
            (Self::Reject { .. }, Err(_)) => Ok(()),
            (Self::Reject { .. }, Ok(_)) => bail!("accepted, but the reference rejects it"),
            (Self::Accept { .. }, Err(rejection)) => bail!("rejected, but the reference accepts it:\n{rejection}"),
            (Self::Accept { payable, aci, entrypoints }, Ok(compiled)) => {
                ensure!(compiled.artifact.container.payable == *payable, "the payable flag differs");
                check_entrypoints(&compiled.artifact.container, entrypoints)?;
                aci_difference(aci, &compiled.checked)
                    .filter(|_| !aci.is_null())
                    .map_or(Ok(()), |difference| bail!(difference))
            }
        }
    }
}
