//! Small pieces of text that several tools read or write.

mod number;

use std::path::Path;

use aevm_abi::text::{self, Prefix};
use aevm_abi::{Container, TypeRep, Value};
use aevm_frontend::{NoNames, ValueType};

pub(crate) use self::number::with_plain_numbers;
pub use self::number::{parse_amount, parse_whole};
use crate::Error;

/// Text from a contract or a file, with control characters escaped so that it cannot steer a terminal or break a line.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '\u{fffe}' | '\u{ffff}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                shown.extend(character.escape_unicode());
            }
            _ if character.is_control() => shown.extend(character.escape_default()),
            _ => shown.push(character),
        }
    }
    shown
}

/// A file's name, as [`printable`] text.
pub fn shown(path: &Path) -> String {
    printable(&path.display().to_string())
}

/// A number with its digits in groups of three.
pub fn grouped(number: impl ToString) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// The start of a text that may be too long for a line.
pub fn abridged(text: &str) -> String {
    const SHOWN: usize = 200;
    text.chars().take(SHOWN).chain(text.chars().nth(SHOWN).map(|_| '…')).collect()
}

/// The length of the string or character literal that `text` starts with. One that is left open ends with its line.
pub(crate) fn quoted_length(text: &str) -> usize {
    let (mut bytes, mut is_escaped) = (text.bytes().enumerate(), false);
    let quote = bytes.next().map(|(_, quote)| quote);
    for (offset, byte) in bytes {
        if byte == b'\n' {
            return offset;
        } else if Some(byte) == quote && !is_escaped {
            return offset + 1;
        }
        is_escaped = !is_escaped && byte == b'\\';
    }
    text.len()
}

/// Any bytes as a canonical string literal.
pub(crate) fn string_literal(bytes: &[u8]) -> String {
    ValueType::from_typerep(&TypeRep::string()).print(&Value::String(bytes.to_vec()), &NoNames).unwrap_or_default()
}

/// Bytes as `cb_…`.
pub fn encode_bytes(bytes: &[u8]) -> String {
    text::encode(Prefix::ContractBytes, bytes)
}

/// The bytes of a `cb_…` text, which may be wrapped over lines. `what` names it in an error.
///
/// # Errors
/// If it is no such text.
pub fn decode_bytes(what: &str, encoded: &str) -> Result<Vec<u8>, Error> {
    text::decode_as(Prefix::ContractBytes, &encoded.split_whitespace().collect::<String>())
        .map_err(|problem| Error::Input(format!("cannot read {what}: {problem}")))
}

/// The container in a `cb_…` text.
///
/// # Errors
/// If it holds none.
pub fn decode_container(encoded: &str) -> Result<Container, Error> {
    Container::decode(&decode_bytes("the container", encoded)?).map_err(|error| Error::Input(error.to_string()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_shown_and_others_kept() {
        assert_eq!(printable("é \"a\"\n\u{1b}[2J"), "é \"a\"\\n\\u{1b}[2J");
        assert_eq!([grouped(0), grouped(999), grouped(1_234_567)], ["0", "999", "1,234,567"]);
    }
}
