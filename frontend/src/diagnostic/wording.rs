//! Phrases that several messages share.

use std::fmt::Display;
use std::ops::RangeInclusive;

use super::{Diagnostic, DiagnosticKind};
use crate::dialect::{Dialect, Feature};
use crate::source::Span;

/// The error for using a feature in a dialect that lacks it.
pub(crate) fn not_in_dialect(kind: DiagnosticKind, span: Span, feature: Feature, dialect: Dialect) -> Diagnostic {
    Diagnostic::new(kind, span, format!("{} is not allowed in Sophia {dialect}", feature.description()))
        .hint(other_dialect(&feature.dialects()))
}

/// The hint for source that would be right in these dialects.
pub(crate) fn other_dialect(dialects: &RangeInclusive<Dialect>) -> String {
    let (first, last) = (dialects.start(), dialects.end());
    let range = if first == last { first.to_string() } else { format!("{first} to {last}") };
    format!("{LOOKS_LIKE} {range}; `--sophia {last}` selects that dialect")
}

const LOOKS_LIKE: &str = "this looks like Sophia";

/// Whether an error carries the hint of [`other_dialect`].
pub(crate) fn blames_dialect(error: &Diagnostic) -> bool {
    error.hints.iter().any(|hint| hint.starts_with(LOOKS_LIKE))
}

/// Offers the candidate nearest to a misspelt name, if one is near enough.
pub(crate) fn did_you_mean<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
    const LONGEST_COMPARED: usize = 64;
    const MOST_COMPARED: usize = 2_000;
    if name.len() > LONGEST_COMPARED {
        return None;
    }
    let tolerance = (name.len() + 1) / 3;
    let lower = name.to_lowercase();
    let (_, nearest) = candidates
        .into_iter()
        .filter(|candidate| *candidate != name && candidate.len().abs_diff(name.len()) <= tolerance)
        .take(MOST_COMPARED)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= tolerance)
        .min()?;
    Some(format!("did you mean `{nearest}`?"))
}

/// "`a`, `b` and `c`", cut short if there are many.
pub(crate) fn listed(names: impl IntoIterator<Item = impl Display>) -> String {
    const SHOWN: usize = 8;
    let mut names = names.into_iter();
    let mut items: Vec<String> = names.by_ref().take(SHOWN).map(|name| format!("`{name}`")).collect();
    match names.count() {
        0 => {}
        more => items.push(format!("{more} more")),
    }
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

/// "1 argument", "2 arguments".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
