//! Numbers as people type them: `1_000`, `1,000`, `0x10`, `1e18`, `1.5ae`.

use std::str::FromStr;

use aevm_abi::U256;
use aevm_chain::Natural;

use super::{abridged, quoted_length};
use crate::Error;

const AETTO_DIGITS: usize = 18;

/// A word has 78 digits, and no contract can see a larger amount.
const MAX_AMOUNT_DIGITS: usize = 76;

const MAX_EXPONENT: usize = 1_000;

/// Reads a count, such as an amount of gas or of blocks.
///
/// # Errors
/// If the text is not a whole number that `T` holds. The message says what to type.
pub fn parse_whole<T: FromStr>(text: &str) -> Result<T, Error> {
    let digits = decimal_digits(text.trim().trim_start_matches('+'), false)?;
    digits.parse().map_err(|_| refusal(text, if digits == "0" { "is too small" } else { "is too large" }))
}

/// Reads an amount of coins: a whole number of aettos, or a number of AE such as `1.5ae`.
///
/// # Errors
/// If the text is neither. The message says what to type.
pub fn parse_amount(text: &str) -> Result<Natural, Error> {
    let digits = Some(decimal_digits(text, true)?).filter(|digits| digits.len() <= MAX_AMOUNT_DIGITS);
    let too_large = || refusal(text, &format!("is too large; an amount is below 10^{MAX_AMOUNT_DIGITS} aettos"));
    digits.and_then(|digits| digits.parse().ok()).ok_or_else(too_large)
}

/// A Sophia literal in which numbers such as `1e18` and `1.5ae`, which Sophia lacks, are written out. Commas can group
/// digits only if the whole literal `is_number`.
pub(crate) fn with_plain_numbers(literal: &str, is_number: bool) -> Result<String, Error> {
    let trimmed = literal.trim();
    let (sign, magnitude) = trimmed.strip_prefix('-').map_or(("", trimmed), |rest| ("-", rest));
    let is_decimal = |word: &str| word.starts_with(|first: char| first.is_ascii_digit()) && hex_digits(word).is_none();
    if is_number && is_decimal(magnitude) && !magnitude.contains([':', '/']) {
        return Ok(format!("{sign}{}", decimal_digits(magnitude, true)?));
    }
    let is_in_word = |character: char| character.is_alphanumeric() || "_.#$".contains(character);
    let (mut plain, mut rest) = (String::with_capacity(literal.len()), literal);
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '"' | '\'' => quoted_length(rest),
            // A name may end in `'`.
            _ if is_in_word(first) => rest.find(|it| !is_in_word(it) && it != '\'').unwrap_or(rest.len()),
            _ => first.len_utf8(),
        };
        let (token, after) = rest.split_at(length);
        let is_short_form = is_decimal(token) && token.contains(['e', 'E']);
        plain += &if is_short_form { decimal_digits(token, true)? } else { token.to_owned() };
        rest = after;
    }
    Ok(plain)
}

fn refusal(text: &str, problem: &str) -> Error {
    Error::Input(format!("`{}` {problem}", abridged(text.trim())))
}

fn hex_digits(text: &str) -> Option<&str> {
    text.strip_prefix("0x").or(text.strip_prefix("0X"))
}

/// The digits of a natural number, without leading zeros.
fn decimal_digits(text: &str, may_be_coins: bool) -> Result<String, Error> {
    let examples = if may_be_coins { "1000, 1_000, 1e18 or, for AE, 1.5ae" } else { "1000, 1_000 or 1e6" };
    let refuse = |problem: &str| refusal(text, &format!("{problem}; write a number as in {examples}"));
    let plain = text.trim().replace('_', "").to_ascii_lowercase();
    let are_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    if let Some(Ok(number)) = hex_digits(&plain).map(|digits| U256::from_str_radix(digits, 16)) {
        return Ok(number.to_string());
    }
    let (number, unit) = match plain.strip_suffix("ae").filter(|_| may_be_coins) {
        Some(coins) => (coins.trim_end(), AETTO_DIGITS),
        None => (&plain[..], 0),
    };
    let (mantissa, exponent) = number.split_once('e').unwrap_or((number, "0"));
    let exponent = exponent.parse::<usize>().map_err(|_| refuse("is not a whole number"))?;
    if exponent > MAX_EXPONENT {
        return Err(refusal(text, &format!("has an exponent above {MAX_EXPONENT}")));
    }
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    if whole.contains(',') {
        let mut groups = whole.split(',');
        let is_grouped = groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'))
            && groups.all(|group| group.len() == 3);
        // In much of the world `1,500ae` is one and a half.
        if !is_grouped || whole.len() < plain.len() {
            return Err(refuse("has a comma that could be a decimal point"));
        }
    }
    let digits = whole.replace(',', "") + fraction;
    if whole.is_empty() || !are_digits(&digits) {
        return Err(refuse(if plain.starts_with('-') { "is negative" } else { "is not a number" }));
    }
    // For the same reason `1.000` is not read as 1.
    let zeros = (unit + exponent).checked_sub(fraction.len()).ok_or_else(|| refuse("is not a whole number"))?;
    let significant = digits.trim_start_matches('0');
    Ok(if significant.is_empty() { "0".to_owned() } else { significant.to_owned() + &"0".repeat(zeros) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_are_exact() {
        let parsed = |text: &str| parse_amount(text).ok().map(|amount| amount.to_string());
        for thousand in ["1_000", "1,000", "1e3", "0.1E4", "0x3e8", " 01000 ", "0.000000000000001 ae"] {
            assert_eq!(parsed(thousand).as_deref(), Some("1000"), "{thousand}");
        }
        assert_eq!(parsed("1.5AE").as_deref(), Some("1500000000000000000"));
        let doubtful =
            ["1.5", "1.000", "1,5", "0,100", "1,500ae", "1 000", "1.25e1", "1e-3", "0.0000000000000000001ae"];
        for wrong in doubtful.into_iter().chain(["", "ae", "e3", "-1", "+1", "1e76", "1e99999999999", "0x"]) {
            assert_eq!(parsed(wrong), None, "{wrong}");
        }
    }

    #[test]
    fn only_numbers_are_written_out_in_a_literal() {
        let literal = r#"{x' = [-1e2, 0x1ae, #1e], s = ("\"1e2", '\'', 2.5e1), who = $a1e2}"#;
        let plain = r#"{x' = [-100, 0x1ae, #1e], s = ("\"1e2", '\'', 25), who = $a1e2}"#;
        assert_eq!(with_plain_numbers(literal, false).unwrap(), plain);
        assert_eq!(with_plain_numbers("[1,000]", false).unwrap(), "[1,000]");
        assert_eq!(with_plain_numbers("-1,000", true).unwrap(), "-1000");
    }
}
