//! The reference's normal form.

use std::ops::RangeInclusive;

use super::{
    clusters::clusters,
    properties::{combining_class, composite, decompose},
};

/// No text of code points below this one changes.
const FIRST_MARK: char = '\u{300}';

const HANGUL_LEADS: RangeInclusive<char> = '\u{1100}'..='\u{1112}';
const HANGUL_VOWELS: RangeInclusive<char> = '\u{1161}'..='\u{1175}';
/// One before the first trailing consonant. The reference takes it for a trail that adds nothing to its syllable.
const EMPTY_HANGUL_TRAIL: char = '\u{11a7}';

/// Close to NFC, but within a grapheme cluster things compose only onto its first code point.
///
/// So a vowel sign of two parts stays split after a consonant. `vectors/fate/ops/strings` pins this.
pub fn nfc(text: &[char]) -> Vec<char> {
    if text.iter().all(|&character| character < FIRST_MARK) {
        return text.to_vec();
    }
    let mut normal = Vec::with_capacity(text.len());
    let mut parts = Vec::new();
    for cluster in clusters(text) {
        parts.clear();
        for &character in cluster {
            decompose(character, |part| parts.push(Part { character: part, class: combining_class(part) }));
        }
        // There are few classes, and on few distinct keys this sort is linear.
        parts.split_mut(|part| part.class == 0).for_each(|marks| marks.sort_by_key(|mark| mark.class));
        compose(&parts, &mut normal);
    }
    normal
}

/// A code point of a decomposition, with its combining class.
#[derive(Clone, Copy)]
struct Part {
    character: char,
    class: u8,
}

fn compose(mut parts: &[Part], normal: &mut Vec<char>) {
    while let Some(&first) = parts.split_off_first() {
        if !HANGUL_LEADS.contains(&first.character) {
            return compose_onto(first, parts, normal);
        }
        if parts.first().is_some_and(|next| HANGUL_VOWELS.contains(&next.character)) {
            return compose_syllable(first.character, parts, normal);
        }
        normal.push(first.character);
    }
}

fn compose_onto(base: Part, rest: &[Part], normal: &mut Vec<char>) {
    let position = normal.len();
    normal.push(base.character);
    let mut last_class = base.class;
    for part in rest {
        // Unlike in NFC, a kept code point of class 0 blocks nothing.
        let is_blocked = last_class != 0 && last_class >= part.class;
        if !is_blocked && let Some(composite) = composite(normal[position], part.character) {
            normal[position] = composite;
        } else {
            normal.push(part.character);
            last_class = part.class;
        }
    }
}

/// `rest` starts with a vowel.
fn compose_syllable(lead: char, mut rest: &[Part], normal: &mut Vec<char>) {
    let mut syllable = lead;
    while let Some(longer) = rest.first().and_then(|next| composite(syllable, next.character)) {
        syllable = longer;
        rest = &rest[1..];
    }
    let lacks_trail = composite(syllable, '\u{11a8}').is_some();
    if lacks_trail && rest.first().is_some_and(|next| next.character == EMPTY_HANGUL_TRAIL) {
        rest = &rest[1..];
    }
    normal.push(syllable);
    normal.extend(rest.iter().map(|part| part.character));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn check(text: &str, expected: &str) {
        assert_eq!(String::from_iter(nfc(&Vec::from_iter(text.chars()))), expected);
    }

    #[test]
    fn marks_are_ordered_and_composed() {
        check("e\u{301}\u{212b}", "éÅ");
        check("d\u{307}\u{323}", "\u{1e0d}\u{307}");
        check("a\u{305}\u{301}", "a\u{305}\u{301}");
        check("\u{958}", "\u{915}\u{93c}");
    }

    #[test]
    fn only_the_first_code_point_of_a_cluster_is_a_base() {
        check("\u{9cb}", "\u{9cb}");
        check("\u{995}\u{9cb}", "\u{995}\u{9c7}\u{9be}");
        check("\u{600}é", "\u{600}e\u{301}");
        check("e\u{200d}\u{301}", "é\u{200d}");
    }

    #[test]
    fn hangul_composes_once_in_a_cluster() {
        check("\u{1100}\u{1161}\u{11a8}\u{11a8}", "각\u{11a8}");
        check("\u{1100}\u{1100}\u{1161}", "\u{1100}가");
        check("\u{1113}가", "\u{1113}\u{1100}\u{1161}");
        check("가\u{11a7}\u{11a7}", "가\u{11a7}");
    }

    #[test]
    fn later_code_points_are_left_alone() {
        // Unicode 16 makes U+105C9 of these two.
        check("\u{105d2}\u{307}", "\u{105d2}\u{307}");
        check("\u{105c9}", "\u{105c9}");
    }

    #[test]
    fn the_shortcut_changes_nothing() {
        let text: String = ('\0'..FIRST_MARK).chain(['中']).collect();
        check(&text, &text);
    }

    #[test]
    fn clusters_may_be_of_any_length() {
        let many = |part: &str| part.repeat(100_000);
        check(&format!("x{}", many("\u{301}\u{323}")), &format!("x{}{}", many("\u{323}"), many("\u{301}")));
        check(&many("\u{1100}"), &many("\u{1100}"));
        check(&many("🇦"), &many("🇦"));
    }
}
