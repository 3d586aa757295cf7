//! Small pieces of text that several tools read or write.

use aevm_abi::text::{self, Prefix};
use aevm_chain::Natural;

use crate::Error;

const AETTO_DIGITS: usize = 18;

/// A word has 78 digits, and no contract can see a larger amount.
const MAX_AMOUNT_DIGITS: usize = 76;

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

/// A number with its digits in groups of three.
pub fn grouped(number: impl ToString) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// The start of a text that may be too long for a line.
pub(crate) fn abridged(text: &str) -> String {
    const SHOWN: usize = 200;
    text.chars().take(SHOWN).chain(text.chars().nth(SHOWN).map(|_| '…')).collect()
}

/// Reads an amount of coins: a whole number of aettos, or a number of AE such as `1.5ae`. Digits may be grouped by `_`.
///
/// # Errors
/// If the text is neither.
pub fn parse_amount(text: &str) -> Result<Natural, Error> {
    let plain = text.trim().replace('_', "").to_ascii_lowercase();
    let digits = match plain.strip_suffix("ae").map(str::trim_end) {
        Some(coins) => {
            let (whole, fraction) = coins.split_once('.').unwrap_or((coins, ""));
            let is_exact = !whole.is_empty() && fraction.len() <= AETTO_DIGITS;
            is_exact.then(|| format!("{whole}{fraction:0<AETTO_DIGITS$}"))
        }
        None => Some(plain),
    };
    let is_amount = |digits: &String| digits.len() <= MAX_AMOUNT_DIGITS && digits.bytes().all(|it| it.is_ascii_digit());
    digits.filter(is_amount).and_then(|digits| digits.parse().ok()).ok_or_else(|| {
        Error::Input(format!("give a whole number of aettos below 10^{MAX_AMOUNT_DIGITS}, or of AE as in `1.5ae`"))
    })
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_are_exact() {
        let parsed = |text| parse_amount(text).ok().map(|amount| amount.to_string());
        assert_eq!(parsed("1_000").as_deref(), Some("1000"));
        assert_eq!(parsed("1.5AE").as_deref(), Some("1500000000000000000"));
        assert_eq!(parsed("0.000000000000000001 ae").as_deref(), Some("1"));
        for wrong in ["", "ae", "-1", "+1", "1.5", "1,000", "1e18", "0.0000000000000000001ae", &"9".repeat(77)] {
            assert_eq!(parsed(wrong), None, "{wrong}");
        }
    }

    #[test]
    fn control_characters_are_shown_and_others_kept() {
        assert_eq!(printable("é \"a\"\n\u{1b}[2J"), "é \"a\"\\n\\u{1b}[2J");
        assert_eq!([grouped(0), grouped(999), grouped(1_234_567)], ["0", "999", "1,234,567"]);
    }
}
