//! What lies between two dots of a name. The rules resemble IDNA2008's, with the reference's own slips.

use aevm_abi::unicode::nfc;
use unicode_normalization::char::canonical_combining_class;

use super::punycode;
use super::table::{Direction, Letter, Script};

const MAX_LENGTH: usize = 63;
const PUNYCODE_MARK: &str = "xn--";

/// Appends the ASCII form of a label that is mapped and normalised. `None` if it is not valid.
pub(super) fn push_ascii(label: &str, out: &mut String) -> Option<()> {
    // Punycode takes quadratic time, and never makes a label shorter.
    if label.chars().nth(MAX_LENGTH).is_some() {
        return None;
    }
    let start = out.len();
    let is_valid = if label.is_ascii() {
        out.push_str(label);
        match label.strip_prefix(PUNYCODE_MARK) {
            Some(encoded) => is_valid(&punycode::decode(encoded)?),
            None => label.is_empty() || is_valid(label),
        }
    } else {
        out.push_str(PUNYCODE_MARK);
        punycode::encode(label, out);
        is_valid(label)
    };
    (is_valid && out.len() - start <= MAX_LENGTH).then_some(())
}

pub(super) fn normalised(text: &str) -> String {
    nfc(&text.chars().collect::<Vec<_>>()).into_iter().collect()
}

fn is_valid(label: &str) -> bool {
    let Some(letters) = label.chars().map(Letter::new).collect::<Option<Vec<_>>>() else { return false };
    let is_hyphen = |at: usize| letters.get(at).is_some_and(|letter| letter.point == '-');
    letters.first().is_some_and(|first| !first.is_mark)
        && !(is_hyphen(0) || is_hyphen(letters.len() - 1) || is_hyphen(2) && is_hyphen(3))
        && (label.is_ascii() || normalised(label) == label)
        && (0..letters.len()).all(|at| fits_its_place(&letters, at))
        && has_one_direction(&letters)
}

fn fits_its_place(letters: &[Letter], at: usize) -> bool {
    const VIRAMA: u8 = 9;
    let (before, after) = (letters[..at].last(), letters.get(at + 1));
    let follows_virama = || before.is_some_and(|before| canonical_combining_class(before.point) == VIRAMA);
    let is_l = |letter: Option<&Letter>| letter.is_some_and(|letter| letter.point == 'l');
    let has_none_of = |digits: std::ops::RangeInclusive<char>| !letters.iter().any(|it| digits.contains(&it.point));
    match letters[at].point {
        '\u{200d}' => follows_virama(),
        '\u{200c}' => follows_virama() || letters.iter().skip(at + 2).any(|later| later.joins),
        '\u{b7}' => is_l(before) && is_l(after) && (at == 1 || at + 2 == letters.len()),
        '\u{375}' => after.is_some_and(|after| after.script == Script::Greek),
        '\u{5f3}' | '\u{5f4}' => before.is_some_and(|before| before.script == Script::Hebrew),
        '\u{30fb}' => letters.iter().any(|other| other.script == Script::Japanese),
        '\u{660}'..='\u{669}' => has_none_of('\u{6f0}'..='\u{6f9}'),
        '\u{6f0}'..='\u{6f9}' => has_none_of('\u{660}'..='\u{669}'),
        _ => true,
    }
}

fn has_one_direction(letters: &[Letter]) -> bool {
    use Direction::{ArabicNumber, EuropeanNumber, LeftToRight, NonspacingMark, RightToLeft};
    let directions = || letters.iter().map(|letter| letter.direction);
    let has = |wanted| directions().any(|direction| direction == wanted);
    if !has(RightToLeft) && !has(ArabicNumber) {
        return true;
    }
    let last = directions().rfind(|&direction| direction != NonspacingMark);
    directions().next() == Some(RightToLeft)
        && !has(LeftToRight)
        && matches!(last, Some(RightToLeft | ArabicNumber | EuropeanNumber))
        && !(has(ArabicNumber) && has(EuropeanNumber))
}
