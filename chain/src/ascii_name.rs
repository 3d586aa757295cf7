//! Names in their normal form, their hashes and their prices.

use aevm_abi::{Protocol, blake2b};
use idna::uts46::{AsciiDenyList, DnsLength, Hyphens, Uts46};
use unicode_general_category::{GeneralCategory, get_general_category};

use crate::{Hash, InvalidTransaction, Natural};

/// The characters in a label of the DNS.
const MAX_LABEL: usize = 63;

/// A name such as `example.chain`, lower-cased and in Punycode.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AsciiName {
    label: String,
    suffix: Suffix,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Suffix {
    Test,
    Chain,
}

impl AsciiName {
    /// Normalises a name given in UTF-8.
    ///
    /// # Errors
    /// Unless it is one valid label followed by `.chain` or `.test`.
    pub fn new(name: &[u8]) -> Result<Self, InvalidTransaction> {
        let end = name.iter().rposition(|&byte| byte != b'.').map_or(0, |last| last + 1);
        let mut parts = name[..end].split(|&byte| byte == b'.');
        let (label, suffix) = match (parts.next(), parts.next(), parts.next()) {
            (_, _, Some(_)) => return Err(InvalidTransaction::MultipleNamespaces),
            (Some(label), Some(b"chain"), _) => (label, Suffix::Chain),
            (Some(label), Some(b"test"), _) => (label, Suffix::Test),
            (_, Some(_), _) => return Err(InvalidTransaction::RegistrarUnknown),
            (_, None, _) => return Err(InvalidTransaction::NoRegistrar),
        };
        if label.is_empty() {
            return Err(InvalidTransaction::NoLabel);
        }
        Ok(Self { label: label_to_ascii(label).ok_or(InvalidTransaction::BadLabel)?, suffix })
    }

    /// The name hash.
    pub fn hash(&self) -> Hash {
        let label = self.label.as_bytes();
        match self.suffix {
            Suffix::Chain => blake2b(&[label, b".chain"]),
            Suffix::Test => {
                [label, b"test"].iter().fold(Hash::default(), |hash, part| blake2b(&[&hash, &blake2b(&[part])]))
            }
        }
    }

    /// What a preclaim with this salt commits to.
    ///
    /// # Errors
    /// If the salt of a `.chain` name is 0, which marks a bid.
    pub fn commitment(&self, salt: &Natural) -> Result<Hash, InvalidTransaction> {
        let word = salt.to_word().to_be_bytes();
        match self.suffix {
            Suffix::Chain if salt.is_zero() => Err(InvalidTransaction::IllegalSalt),
            Suffix::Chain => Ok(blake2b(&[self.label.as_bytes(), b".chain", &word])),
            Suffix::Test => Ok(blake2b(&[&self.hash(), &word])),
        }
    }

    /// The least name fee, which follows the Fibonacci numbers as the name gets shorter.
    pub fn price(&self, protocol: Protocol) -> Natural {
        if protocol < Protocol::Lima {
            return Natural::ZERO;
        }
        let (units, _) = (self.label.len()..31).fold((3, 2), |(price, longer), _| (price + longer, price));
        Natural::new(units * 10u128.pow(14))
    }

    pub(crate) fn is_sold_under(&self, protocol: Protocol) -> bool {
        (self.suffix == Suffix::Chain) == (protocol >= Protocol::Lima)
    }

    /// For how many blocks it is auctioned from Lima on, unless the network says otherwise.
    pub(crate) fn auction_length(&self, protocol: Protocol) -> u64 {
        let [shortest, short] = if protocol >= Protocol::Ceres { [2400, 960] } else { [29_760, 14_880] };
        match self.label.len() {
            ..=4 => shortest,
            5..=8 => short,
            9..=12 => 480,
            _ => 0,
        }
    }
}

fn label_to_ascii(label: &[u8]) -> Option<String> {
    let (mapper, rules, hyphens) = (Uts46::new(), AsciiDenyList::STD3, Hyphens::Check);
    // Punycode takes quadratic time, and never makes a label shorter.
    if label.len() > MAX_LABEL && mapper.to_unicode(label, rules, hyphens).0.chars().nth(MAX_LABEL).is_some() {
        return None;
    }
    let ascii = mapper.to_ascii(label, rules, hyphens, DnsLength::Verify).ok()?;
    let (unicode, _) = mapper.to_unicode(ascii.as_bytes(), rules, hyphens);
    unicode.chars().all(is_allowed_by_idna2008).then(|| ascii.to_string())
}

/// The reference maps by UTS 46 but validates by IDNA2008, which has no symbols or punctuation: no emoji, and no
/// ideographic full stop that would become a second dot.
fn is_allowed_by_idna2008(letter: char) -> bool {
    use GeneralCategory::{
        DecimalNumber, LowercaseLetter, ModifierLetter, NonspacingMark, OtherLetter, SpacingMark, UppercaseLetter,
    };
    match letter {
        // The exceptions of RFC 5892, and the characters that it allows in some contexts.
        '-' | '\u{6fd}' | '\u{6fe}' | '\u{f0b}' | '\u{3007}' => true,
        '\u{b7}' | '\u{375}' | '\u{5f3}' | '\u{5f4}' | '\u{30fb}' | '\u{200c}' | '\u{200d}' => true,
        '\u{640}' | '\u{7fa}' | '\u{302e}' | '\u{302f}' | '\u{3031}'..='\u{3035}' | '\u{303b}' => false,
        _ => matches!(
            get_general_category(letter),
            LowercaseLetter
                | UppercaseLetter
                | OtherLetter
                | ModifierLetter
                | DecimalNumber
                | NonspacingMark
                | SpacingMark
        ),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(name: &str, expected: Result<&str, &str>) {
        let label = AsciiName::new(name.as_bytes()).map(|name| name.label);
        assert_eq!(label.as_deref().map_err(InvalidTransaction::reason), expected, "{name}");
    }

    #[test]
    fn names_are_normalised_or_refused() {
        check("Example.chain..", Ok("example"));
        check("Bücher.test", Ok("xn--bcher-kva"));
        check(&format!("{}{}.chain", "x".repeat(63), "\u{ad}".repeat(100)), Ok(&"x".repeat(63)));
        check("", Err("no_registrar"));
        check("chain.", Err("no_registrar"));
        check("a.b.chain", Err("multiple_namespaces"));
        check("a.Chain", Err("registrar_unknown"));
        check(".chain", Err("no_label_in_registrar"));
        for label in ["a_b", "-a", "a b", "a。b", "😀", &"x".repeat(64), &"é".repeat(64)] {
            check(&format!("{label}.chain"), Err("bad_label"));
        }
    }

    #[test]
    fn prices_follow_the_fibonacci_numbers() {
        let price = |length| AsciiName::new(("x".repeat(length) + ".chain").as_bytes()).unwrap().price(Protocol::Lima);
        let expected = [5_702_887, 8, 5, 3, 3].map(|units| Natural::new(units * 10u128.pow(14)));
        assert_eq!([1, 29, 30, 31, 63].map(price), expected);
    }
}
