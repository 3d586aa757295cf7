//! Compiler vectors: what the reference compilers made of each source file, under the versions it was written for.
//!
//! Where the reference is no guide, the case is held to the right answer instead. Each run lists those files by
//! [`Departure`] on standard error.

mod aci;
mod format;
mod warnings;

use std::{collections::BTreeMap, fs, path::Path};

use aevm_abi::FunctionInfo;
use aevm_frontend::{Diagnostic, DiagnosticKind, Dialect, Options, Rejection, Sources, compile};
use anyhow::{Context, Result};
use num_bigint::BigUint;
use rayon::prelude::*;
use serde_json::Value;

pub(super) use self::aci::difference as aci_difference;
pub(super) use self::format::RecordedFunction;
use self::format::{Answer, File, Index, Recorded, Remark, TypeInfo};
use crate::Tally;

/// Why a case is not held to the recorded answer.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Departure {
    Crashed,
    BackEndFellShort,
    NoAevmType,
    PointeeMistyped,
}

impl Departure {
    fn describe(self) -> &'static str {
        match self {
            Self::Crashed => "the reference crashed on an ill-formed file, and we report its errors",
            Self::BackEndFellShort => "only the reference's AEVM back end failed, and we compile it",
            Self::NoAevmType => "FATE takes a polymorphic entrypoint or a number over 256 bits, and we refuse it",
            Self::PointeeMistyped => "the reference's AEVM typerep of a name's pointee lacks a constructor",
        }
    }
}

/// What became of one file under one version.
#[derive(Default)]
struct Findings {
    wrong: Vec<String>,
    departure: Option<Departure>,
}

pub(super) fn check(path: &Path, text: &str) -> Result<Tally> {
    let index: Index = serde_json::from_str(text)?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let cases: Vec<(&File, &String)> =
        index.files.iter().flat_map(|file| file.home.iter().map(move |version| (file, version))).collect();
    let findings = cases.par_iter().map(|&(file, version)| {
        let name = format!("{} under {version}", file.file);
        let recorded = file.results.get(version).with_context(|| format!("{name} has no result"))?;
        let findings = check_file(&folder.join(&file.file), dialect_of(version)?, recorded);
        Ok((findings.with_context(|| name.clone())?, name))
    });

    let (mut tally, mut departures) = (Tally::default(), BTreeMap::<Departure, Vec<String>>::new());
    for (findings, name) in findings.collect::<Result<Vec<_>>>()? {
        tally = tally + Tally::case(&name, &findings.wrong);
        if let Some(departure) = findings.departure {
            departures.entry(departure).or_default().push(name);
        }
    }
    for (departure, names) in departures {
        eprintln!("Where {} ({}):\n  {}", departure.describe(), names.len(), names.join("\n  "));
    }
    Ok(tally)
}

/// The dialect of a compiler version such as `4.3.0`.
pub(super) fn dialect_of(version: &str) -> Result<Dialect> {
    Ok(version.split('.').next().unwrap_or(version).parse()?)
}

pub(super) fn options_for(dialect: Dialect) -> Options {
    let mut options = Options::default();
    options.dialect = Some(dialect);
    options
}

fn check_file(path: &Path, dialect: Dialect, recorded: &Recorded) -> Result<Findings> {
    let (name, source) = (path.display().to_string(), fs::read(path)?);
    let files = |path: &Path| fs::read(path);
    let accepts = |answer: &Answer| answer.verdict == "accept";
    let crashed_in_back_end = recorded.answer.internal_error && recorded.answer.phase.as_deref() == Some("codegen");
    let fell_short = !accepts(&recorded.answer) && recorded.fate.as_ref().map_or(crashed_in_back_end, accepts);
    // Sophia 6 is what FATE makes of it, and its AEVM back end lets some ill-formed files through.
    let fate_rejects = dialect == Dialect::V6 && recorded.fate.as_ref().is_some_and(|fate| !accepts(fate));
    let compiled = compile(&name, &source, &files, &options_for(dialect));

    let mut findings = Findings::default();
    if fate_rejects || !accepts(&recorded.answer) && !fell_short {
        findings.departure = recorded.answer.internal_error.then_some(Departure::Crashed);
        match compiled {
            Ok(_) => findings.wrong.push("accepted, but the reference rejects it".to_owned()),
            Err(rejection) => findings.wrong.extend(misplaced(&rejection, recorded)),
        }
        return Ok(findings);
    }

    if let Err(rejection) = aevm_frontend::check(&name, &source, &files, &Options::default()) {
        findings.wrong.push(format!("rejected when the dialect is not named: {}", rejection.errors[0].message));
    }
    let checked = match compiled {
        Ok(compiled) => {
            findings.departure = fell_short.then_some(Departure::BackEndFellShort);
            if let Some(info) = &recorded.aevm {
                let container = &compiled.artifact.container;
                findings.compare_type_info(info, &container.functions, container.payable, compiled.checked.aci());
            }
            compiled.checked
        }
        Err(rejection) if lacks_aevm_types(&rejection, recorded) => {
            findings.departure = Some(Departure::NoAevmType);
            aevm_frontend::check(&name, &source, &files, &options_for(dialect))?
        }
        Err(rejection) => {
            findings.wrong.push(format!("rejected, but the reference accepts it:\n{rejection}"));
            return Ok(findings);
        }
    };
    if let Some(aci) = &recorded.aci {
        findings.wrong.extend(aci::difference(aci, &checked));
    }
    if let Some(recorded) = &recorded.warnings {
        let is_accepted =
            |text: &str| aevm_frontend::check(&name, text.as_bytes(), &files, &options_for(dialect)).is_ok();
        findings.wrong.extend(warnings::differences(recorded, &checked, is_accepted));
    }
    Ok(findings)
}

/// Whether each error marks a number that no signed word holds, or an entrypoint that the recorded ACI has as
/// polymorphic.
fn lacks_aevm_types(rejection: &Rejection, recorded: &Recorded) -> bool {
    let is_explained = |error: &Diagnostic| {
        let marked = rejection.sources.text(error.primary.span);
        let marked = marked.rsplit([' ', '-']).next().unwrap_or(marked);
        let number = match marked.strip_prefix("0x") {
            Some(digits) => BigUint::parse_bytes(digits.as_bytes(), 16),
            None => marked.parse().ok(),
        };
        let is_polymorphic = recorded.aci.as_ref().is_some_and(|aci| aci::mentions(aci, marked, "\"'"));
        error.kind == DiagnosticKind::Code && (is_polymorphic || number.is_some_and(|number| number.bits() > 255))
    };
    recorded.aevm.is_none() && rejection.errors.iter().all(is_explained)
}

/// Complains unless one of our errors is on a line that the reference named.
fn misplaced(rejection: &Rejection, recorded: &Recorded) -> Option<String> {
    let errors = recorded.answer.errors.iter().chain(recorded.fate.iter().flat_map(|fate| &fate.errors));
    let named: Vec<(&Remark, u32)> = errors.flat_map(|error| error.lines().map(move |line| (error, line))).collect();
    let is_named = |ours: &Diagnostic| named.iter().any(|(error, line)| error.is_at(*line, ours, &rejection.sources));
    if named.is_empty() || rejection.errors.iter().any(is_named) {
        return None;
    }
    let lines: Vec<u32> = named.iter().map(|&(_, line)| line).collect();
    Some(format!("the reference's errors are on lines {lines:?}, but ours are:\n{rejection}"))
}

impl Remark {
    /// Its line, and the one in its text: 3.2.0 reports some errors at the next token, as "In FILE at LINE:COLUMN".
    fn lines(&self) -> impl Iterator<Item = u32> {
        let in_text = self.message.split_once(".aes at ").and_then(|(_, place)| place.split(':').next()?.parse().ok());
        self.line.into_iter().chain(in_text)
    }

    fn is_at(&self, line: u32, ours: &Diagnostic, sources: &Sources) -> bool {
        let position = sources.position(ours.primary.span);
        let is_same_file = self.included.as_ref().is_none_or(|included| position.file.ends_with(included));
        position.line == line && is_same_file
    }
}

impl Findings {
    fn compare_type_info(&mut self, recorded: &TypeInfo, ours: &[FunctionInfo], payable: bool, aci: &Value) {
        if recorded.payable.is_some_and(|recorded| recorded != payable) {
            self.wrong.push("the container's payable flag differs".to_owned());
        }
        let mut differing = differing_functions(&recorded.functions, ours);
        let before = differing.len();
        differing.retain(|name| !aci::mentions(aci, name, "AENS.pointee"));
        if differing.len() < before {
            self.departure = Some(Departure::PointeeMistyped);
        }
        self.wrong.extend(differing.iter().map(|name| format!("the type info of `{name}` differs")));
    }
}

/// The names of the entries that only one side has, or that the two have differently.
pub(super) fn differing_functions(recorded: &[RecordedFunction], ours: &[FunctionInfo]) -> Vec<String> {
    let is_same = |theirs: &RecordedFunction, own: &FunctionInfo| {
        theirs.name.as_bytes() == own.name
            && [&theirs.fun_hash, &theirs.arg, &theirs.out]
                == [&own.hash, &own.arg_type, &own.out_type].map(hex::encode).each_ref()
            && theirs.payable.is_none_or(|payable| payable == own.payable)
    };
    let missing = recorded.iter().filter(|theirs| !ours.iter().any(|own| is_same(theirs, own)));
    let extra = ours.iter().filter(|own| !recorded.iter().any(|theirs| theirs.name.as_bytes() == own.name));
    let extra = extra.map(|own| String::from_utf8_lossy(&own.name).into_owned());
    missing.map(|theirs| theirs.name.clone()).chain(extra).collect()
}
