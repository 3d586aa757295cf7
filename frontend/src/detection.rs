//! The choice of a dialect for a source that names none, and the account of that choice.

use std::cell::Cell;

use crate::compile::{Checked, Rejection, Request, Stage};
use crate::diagnostic::wording::blames_dialect;
use crate::diagnostic::{Colour, DiagnosticKind};
use crate::dialect::Dialect::{self, V0, V1, V2, V3, V4, V6, V7, V8};
use crate::dialect::Feature;
use crate::fate;
use crate::limits::{MAX_DETECTION_BYTES, MAX_ERRORS, MAX_SOURCE_BYTES};
use crate::text::decode;

/// Why a source was not read as Sophia 8, and what follows from that.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Detection {
    /// The dialect that was taken.
    pub dialect: Dialect,
    /// Sophia 8's first error, and no other. `None` if the source has no `entrypoint` and is valid there all the same.
    pub sophia_8: Option<Rejection>,
    /// The library files, such as `String.aes`, whose missing includes are all that Sophia 8 objects to. Empty if it
    /// objects to anything else.
    pub missing_includes: Vec<&'static str>,
}

impl Detection {
    /// What the source means or allows in its dialect that it would not in Sophia 8, the gravest first.
    pub fn changes(&self) -> Vec<&'static str> {
        let lacks = |feature| !self.dialect.has(feature);
        let changes = [
            (lacks(Feature::Entrypoints), "anyone can call a `function` that is not `private`"),
            (lacks(Feature::CheckedStateful), "any function can spend coins and change the state, without `stateful`"),
            (lacks(Feature::Payable), "the contract and all its entrypoints accept coins"),
            (lacks(Feature::FateSemantics), "`mod` is unsigned, so `-7 mod 2` is 1"),
            (lacks(Feature::FateSemantics), "`String.length` counts bytes, and operands run in another order"),
            (lacks(Feature::FateSemantics), "the code is for an older VM, on which a failed match uses all gas"),
            (!lacks(Feature::FateSemantics), "a name's pointers cannot hold data; all else means the same"),
        ];
        changes.into_iter().filter(|&(applies, _)| applies).map(|(_, change)| change).collect()
    }

    /// The whole account, for a person: the dialect, its changes, and Sophia 8's first error. It ends in a newline.
    pub fn render(&self, colour: Colour) -> String {
        let mut text = format!("this source is read as Sophia {}, not Sophia 8. There:\n", self.dialect);
        text.extend(self.changes().iter().flat_map(|change| ["  - ", change, "\n"]));
        if let Some(rejection) = &self.sophia_8 {
            text.extend(["Sophia 8 refuses it:\n", &rejection.render(colour)]);
        }
        text + &format!("`--sophia {}` names the dialect, and so silences this note\n", self.dialect)
    }
}

/// Takes the first dialect that accepts the source. If none does, the errors are those of the likeliest.
pub(crate) fn detect(request: &Request) -> Result<Checked, Rejection> {
    let attempts = Attempts { request, bytes_read: Cell::new(0) };
    let (likely, others) = match request.options.fate.map(fate::dialects) {
        Some(dialects @ [_, ..]) => (dialects, &[][..]),
        _ => candidates(request.source),
    };
    let (mut readings, mut sophia_8, mut by_earlier_release) = (Vec::new(), None, None);
    for &dialect in likely.iter().chain(others).take_while(|_| attempts.may_go_on()) {
        // One error is enough to rule a dialect out.
        match attempts.check_as(dialect, 1) {
            // A dialect whose own release meets the pragmas goes first.
            Ok(checked) if checked.wants_earlier_release => _ = by_earlier_release.get_or_insert(checked),
            Ok(checked) => return Ok(attempts.account_for(checked, sophia_8)),
            Err((rejection, Stage::Elaboration)) if by_earlier_release.is_none() => return Err(rejection),
            Err((rejection, stage)) => {
                let is_misread = rejection.errors.iter().any(|error| error.kind == DiagnosticKind::Parse);
                readings.push((dialect, (stage == Stage::Parsing, is_misread, others.contains(&dialect))));
                sophia_8 = if dialect == V8 { Some(rejection) } else { sophia_8 };
            }
        }
    }
    if let Some(checked) = by_earlier_release {
        return Ok(attempts.account_for(checked, sophia_8));
    }
    // The likeliest is among those that read the text best, and has the fewest errors.
    let best = readings.iter().map(|&(_, reading)| reading).min();
    let mut finalists = readings.iter().filter(|&&(_, reading)| Some(reading) == best).map(|&(dialect, _)| dialect);
    let in_full = |dialect| attempts.check_as(dialect, MAX_ERRORS).map_err(|(rejection, _)| rejection);
    let weight = |outcome: &Result<Checked, Rejection>| {
        let errors = outcome.as_ref().err().map_or(&[][..], |rejection| &rejection.errors);
        errors.len() + errors.iter().filter(|error| blames_dialect(error)).count()
    };
    let first = in_full(finalists.next().unwrap_or(V8));
    // Sophia 0 is so lenient that it would win too often.
    let rivals = finalists.filter(|&dialect| dialect != V0 && attempts.may_go_on()).map(in_full);
    rivals.fold(first, |best, rival| if weight(&rival) < weight(&best) { rival } else { best })
}

/// The dialects to try first, and the rest. The word `entrypoint` divides them, but a comment may hold it too.
///
/// Sophia 7 comes last, so that it takes only what no other dialect does.
fn candidates(source: &[u8]) -> (&'static [Dialect], &'static [Dialect]) {
    let (new, old) = (&[V8, V6, V4, V3, V7], &[V2, V1, V0]);
    let text = if source.len() <= MAX_SOURCE_BYTES { decode(source).unwrap_or_default() } else { String::new() };
    if text.contains("entrypoint") || !text.contains("function") { (new, old) } else { (old, new) }
}

struct Attempts<'a> {
    request: &'a Request<'a>,
    bytes_read: Cell<usize>,
}

impl Attempts<'_> {
    fn may_go_on(&self) -> bool {
        self.bytes_read.get() <= MAX_DETECTION_BYTES
    }

    fn check_as(&self, dialect: Dialect, max_errors: usize) -> Result<Checked, (Rejection, Stage)> {
        let outcome = self.request.check_as(dialect, max_errors);
        let sources = outcome.as_ref().map_or_else(|(rejection, _)| &rejection.sources, Checked::sources);
        let read: usize = sources.files().iter().map(|file| file.text().len()).sum();
        // A few lines can keep inference as busy as megabytes would.
        let gave_up = matches!(outcome, Err((_, Stage::GivingUp)));
        self.bytes_read.update(|sum| sum + read + if gave_up { MAX_DETECTION_BYTES / 2 } else { 0 });
        outcome
    }

    /// `sophia_8` is that dialect's answer, if it has been asked.
    fn account_for(&self, mut checked: Checked, sophia_8: Option<Rejection>) -> Checked {
        let dialect = checked.dialect();
        let could_be_8 = self.request.options.fate.is_none_or(|target| fate::dialects(target).contains(&V8));
        if dialect == V8 || !could_be_8 {
            return checked;
        }
        let ask = |max_errors| self.check_as(V8, max_errors).err().map(|(rejection, _)| rejection);
        let mut sophia_8 = sophia_8.or_else(|| ask(1));
        let mut missing_includes = Vec::new();
        if sophia_8.iter().flat_map(|rejection| &rejection.errors).any(|error| error.missing_include.is_some()) {
            sophia_8 = ask(MAX_ERRORS);
            let errors = sophia_8.iter().flat_map(|rejection| &rejection.errors);
            missing_includes = errors.map(|error| error.missing_include).collect::<Option<_>>().unwrap_or_default();
            missing_includes.sort_unstable();
            missing_includes.dedup();
        }
        sophia_8.iter_mut().for_each(|rejection| rejection.errors.truncate(1));
        checked.detection = Some(Box::new(Detection { dialect, sophia_8, missing_includes }));
        checked
    }
}
