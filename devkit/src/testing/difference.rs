//! Saying how the two values of a `Test.assert_eq` differ.

use aevm_frontend::ValueType;
use rustc_hash::FxHashMap;

use crate::Program;
use crate::text::abridged;

/// All that can be said of values that cannot be read.
pub(super) const DIFFERENCE: &str = "the two values differ";

pub(super) const ASSERTION: &str = "Test.assert_eq";

/// The calls that a test's own code has made. They tell the type, with its names, that the assertion was given.
#[derive(Default)]
pub(super) struct CallHistory {
    /// By the offset of each call, how many came before its latest turn.
    turns: FxHashMap<usize, u64>,
    count: u64,
}

impl CallHistory {
    pub(super) fn note(&mut self, offset: usize) {
        self.turns.insert(offset, self.count);
        self.count += 1;
    }

    /// The type of each value, once the assertion's own call of the runner has been noted.
    pub(super) fn compared_type(&self, test: &Program) -> Option<ValueType> {
        let map = test.main().origin.as_ref()?.source_map()?;
        let mut offsets: Vec<_> = self.turns.iter().map(|(&offset, &turn)| (turn, offset)).collect();
        offsets.sort_unstable();
        let latest_first = offsets.iter().rev().flat_map(|&(_, offset)| map.locations(offset));
        let places: Vec<_> = latest_first.filter_map(|location| location.span).collect();
        test.compiled()?.checked.argument_type(ASSERTION, &places)
    }
}

/// Long literals are cut so that the place where they part can be seen.
pub(super) fn describe(literals: Option<[String; 2]>) -> String {
    const CONTEXT: usize = 60;
    let Some([actual, expected]) = literals else { return DIFFERENCE.to_owned() };
    let is_long = [&actual, &expected].iter().any(|&text| abridged(text) != *text);
    let shared = actual.chars().zip(expected.chars()).take_while(|(a, b)| a == b).count();
    let skipped = if is_long { shared.saturating_sub(CONTEXT) } else { 0 };
    let cut = |text: &str| {
        abridged(&(skipped > 0).then_some('…').into_iter().chain(text.chars().skip(skipped)).collect::<String>())
    };
    format!("expected {}, but got {}", cut(&expected), cut(&actual))
}
