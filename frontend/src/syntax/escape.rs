//! The contents of string and character literals.

use std::ops::Range;

use unicode_normalization::UnicodeNormalization;

use crate::dialect::{Dialect, Feature};

/// What is wrong with the escape at this range of the contents.
pub(super) enum BadEscape {
    Unknown(Range<usize>),
    NotACodePoint(Range<usize>),
    Needs(Feature, Range<usize>),
}

/// The bytes that the text between two `quote`s stands for.
pub(super) fn unescape(
    contents: &str,
    quote: char,
    dialect: Dialect,
    allows: impl Fn(Feature) -> bool,
) -> Result<Vec<u8>, BadEscape> {
    let bytes = unescape_exactly(contents, quote, dialect, allows)?;
    if dialect.has(Feature::UnicodeLiterals) && !bytes.is_ascii() {
        return Ok(String::from_utf8_lossy(&bytes).nfc().collect::<String>().into_bytes());
    }
    Ok(bytes)
}

/// The bytes of a quoted string that is all ASCII, without normalisation. A printed value must read back as it was.
pub(crate) fn exact_string(literal: &str, dialect: Dialect) -> Option<Vec<u8>> {
    let contents = literal.strip_prefix('"')?.strip_suffix('"').filter(|contents| contents.is_ascii())?;
    unescape_exactly(contents, '"', dialect, |_| true).ok()
}

fn unescape_exactly(
    contents: &str,
    quote: char,
    dialect: Dialect,
    allows: impl Fn(Feature) -> bool,
) -> Result<Vec<u8>, BadEscape> {
    let unicode = dialect.has(Feature::UnicodeLiterals);
    let mut bytes = Vec::with_capacity(contents.len());
    let mut done = 0;
    while let Some(offset) = contents[done..].find('\\') {
        let start = done + offset;
        bytes.extend_from_slice(&contents.as_bytes()[done..start]);
        let (value, end) = escape(contents, start, quote, &allows)?;
        if unicode || contents[..end].ends_with('}') {
            let character = char::from_u32(value).ok_or(BadEscape::NotACodePoint(start..end))?;
            bytes.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        } else {
            bytes.push(value as u8);
        }
        done = end;
    }
    bytes.extend_from_slice(&contents.as_bytes()[done..]);
    Ok(bytes)
}

/// The value of the escape whose backslash is at `start`, and where it ends.
fn escape(
    contents: &str,
    start: usize,
    quote: char,
    allows: impl Fn(Feature) -> bool,
) -> Result<(u32, usize), BadEscape> {
    let letter = contents[start + 1..].chars().next();
    let after = start + 1 + letter.map_or(0, char::len_utf8);
    let simple = match letter {
        Some('b') => '\x08',
        Some('e') => '\x1b',
        Some('f') => '\x0c',
        Some('n') => '\n',
        Some('r') => '\r',
        Some('t') => '\t',
        Some('v') => '\x0b',
        Some(itself) if itself == '\\' || itself == quote => itself,
        Some('x') => {
            let rest = &contents[after..];
            let (digits, end, feature) = match rest.strip_prefix('{').and_then(|inner| inner.split_once('}')) {
                Some((digits, _)) => (digits, after + digits.len() + 2, Feature::UnicodeLiterals),
                None => (rest.get(..2).unwrap_or(""), after + 2, Feature::ByteEscapes),
            };
            if digits.is_empty() || !digits.bytes().all(|digit| digit.is_ascii_hexdigit()) {
                return Err(BadEscape::Unknown(start..after));
            }
            if !allows(feature) {
                return Err(BadEscape::Needs(feature, start..end));
            }
            return Ok((u32::from_str_radix(digits, 16).map_err(|_| BadEscape::NotACodePoint(start..end))?, end));
        }
        _ => return Err(BadEscape::Unknown(start..after)),
    };
    Ok((simple as u32, after))
}
