//! The properties of code points in Unicode 14.0.

use std::sync::LazyLock;

use unicode_14_properties::{
    Parser,
    hir::{Class, HirKind},
};
use unicode_normalization::char as latest;

/// A code point's part in grapheme clusters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    CarriageReturn,
    LineFeed,
    Control,
    Extend,
    Joiner,
    RegionalIndicator,
    Prepend,
    SpacingMark,
    Lead,
    Vowel,
    Trail,
    OpenSyllable,
    ClosedSyllable,
    Pictograph,
    Other,
}

static ROLES: LazyLock<Ranges<Role>> = LazyLock::new(|| {
    Ranges::of(&[
        ("gcb=CR", Role::CarriageReturn),
        ("gcb=LF", Role::LineFeed),
        ("gcb=Control", Role::Control),
        ("gcb=Extend", Role::Extend),
        ("gcb=ZWJ", Role::Joiner),
        ("gcb=Regional_Indicator", Role::RegionalIndicator),
        ("gcb=Prepend", Role::Prepend),
        ("gcb=SpacingMark", Role::SpacingMark),
        ("gcb=L", Role::Lead),
        ("gcb=V", Role::Vowel),
        ("gcb=T", Role::Trail),
        ("gcb=LV", Role::OpenSyllable),
        ("gcb=LVT", Role::ClosedSyllable),
        ("Extended_Pictographic", Role::Pictograph),
    ])
});

static ASSIGNED: LazyLock<Ranges<()>> = LazyLock::new(|| Ranges::of(&[("age=14.0", ())]));

pub(super) fn role(character: char) -> Role {
    ROLES.get(character).unwrap_or(Role::Other)
}

// Unicode never changes how an assigned code point normalises, so later tables serve for those that 14.0 had.

pub(super) fn combining_class(character: char) -> u8 {
    match latest::canonical_combining_class(character) {
        class if class != 0 && is_assigned(character) => class,
        _ => 0,
    }
}

/// Gives `emit` the full canonical decomposition.
pub(super) fn decompose(character: char, mut emit: impl FnMut(char)) {
    if is_assigned(character) { latest::decompose_canonical(character, emit) } else { emit(character) }
}

/// The primary composite of the two.
pub(super) fn composite(base: char, next: char) -> Option<char> {
    latest::compose(base, next).filter(|&composite| is_assigned(composite))
}

fn is_assigned(character: char) -> bool {
    ASSIGNED.get(character).is_some()
}

/// Sorted, disjoint ranges of code points, each with a value.
struct Ranges<T>(Vec<(char, char, T)>);

impl<T: Copy> Ranges<T> {
    fn of(properties: &[(&str, T)]) -> Self {
        let mut ranges = Vec::new();
        for &(property, value) in properties {
            match Parser::new().parse(&format!(r"\p{{{property}}}")).map(|class| class.into_kind()) {
                Ok(HirKind::Class(Class::Unicode(class))) => {
                    ranges.extend(class.iter().map(|range| (range.start(), range.end(), value)));
                }
                _ => unreachable!("the tables have {property}"),
            }
        }
        ranges.sort_unstable_by_key(|&(first, ..)| first);
        Self(ranges)
    }

    fn get(&self, character: char) -> Option<T> {
        let &(first, _, value) = self.0.get(self.0.partition_point(|&(_, last, _)| last < character))?;
        (first <= character).then_some(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_code_point_has_two_roles() {
        assert!(ROLES.0.windows(2).all(|pair| pair[0].1 < pair[1].0));
    }

    #[test]
    fn the_tables_are_those_of_unicode_14() {
        // U+1DFA came with Unicode 14, and U+10EFD with Unicode 15.
        assert_eq!((role('\u{1dfa}'), combining_class('\u{1dfa}')), (Role::Extend, 218));
        assert_eq!((role('\u{10efd}'), combining_class('\u{10efd}')), (Role::Other, 0));
    }
}
