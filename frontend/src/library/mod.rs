//! The standard library, embedded.
//!
//! In its sources, a comment such as `// Sophia 4 to 6` limits the lines up to the next empty one to those dialects,
//! and `// AEVM` or `// FATE` to that machine.

use std::ops::RangeInclusive;

use crate::dialect::Dialect::{self, V4, V6, V7, V8};

/// The dialect that the sources are parsed as, whichever includes them: the last in which `band` is a name.
pub(crate) const SYNTAX: Dialect = V6;

/// The module that ranges and comprehensions are compiled to.
pub(crate) const LIST_INTERNAL: &str = "ListInternal.aes";

pub(crate) struct Module {
    pub(crate) name: &'static str,
    pub(crate) dialects: RangeInclusive<Dialect>,
    source: &'static str,
}

macro_rules! modules {
    ($($name:literal $dialects:expr,)*) => {
        &[$(Module { name: $name, dialects: $dialects, source: include_str!($name) },)*]
    };
}

static MODULES: &[Module] = modules! {
    "AENSCompat.aes" V8..=V8,
    "BLS12_381.aes" V6..=V8,
    "Bitwise.aes" V6..=V7,
    "Frac.aes" V4..=V8,
    "Func.aes" V4..=V8,
    "List.aes" V4..=V8,
    "ListInternal.aes" V4..=V8,
    "Option.aes" V4..=V8,
    "Pair.aes" V4..=V8,
    "Set.aes" V6..=V8,
    "String.aes" V6..=V8,
    "Triple.aes" V4..=V8,
};

pub(crate) fn find(name: &str) -> Option<&'static Module> {
    MODULES.iter().find(|module| module.name == name)
}

pub(crate) fn names<'a>() -> impl Iterator<Item = &'a str> {
    MODULES.iter().map(|module| module.name)
}

impl Module {
    /// The source, with what other dialects and the other machine have left blank so that line numbers hold.
    pub(crate) fn text(&self, dialect: Dialect, is_for_fate: bool) -> String {
        let mut text = String::with_capacity(self.source.len());
        let mut wanted = true;
        for line in self.source.lines() {
            wanted = match line.trim_start() {
                "" => true,
                "// AEVM" => !is_for_fate,
                "// FATE" => is_for_fate,
                line => limit(line).map_or(wanted, |dialects| dialects.contains(&dialect)),
            };
            text += if wanted { line } else { "" };
            text.push('\n');
        }
        text
    }
}

fn limit(line: &str) -> Option<RangeInclusive<Dialect>> {
    let range = line.strip_prefix("// Sophia ")?;
    let (first, last) = range.split_once(" to ").unwrap_or((range, range));
    Some(first.parse().ok()?..=last.parse().ok()?)
}
