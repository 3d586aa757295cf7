//! Names in their normal form, their hashes and their prices.
//!
//! The normal form resembles IDNA's, but no library for that gives the reference's answers.

mod label;
mod punycode;
mod table;

use aevm_abi::{Protocol, blake2b};

use crate::{Hash, InvalidTransaction, Natural};

/// Longer names are not auctioned, unless the network says otherwise.
const LONGEST_AUCTIONED: usize = 12;

/// A name such as `example.chain`, lower-cased and in Punycode. Dots at its end are part of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AsciiName {
    text: String,
    suffix: Suffix,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Suffix {
    Test,
    Chain,
}

impl Suffix {
    fn of(name: &[u8]) -> Result<Self, InvalidTransaction> {
        let end = name.iter().rposition(|&byte| byte != b'.').map_or(0, |last| last + 1);
        let mut parts = name[..end].split(|&byte| byte == b'.').skip(1);
        match (parts.next(), parts.next()) {
            (_, Some(_)) => Err(InvalidTransaction::MultipleNamespaces),
            (Some(b"chain"), _) => Ok(Self::Chain),
            (Some(b"test"), _) => Ok(Self::Test),
            (Some(_), _) => Err(InvalidTransaction::RegistrarUnknown),
            (None, _) => Err(InvalidTransaction::NoRegistrar),
        }
    }

    fn len(self) -> usize {
        match self {
            Self::Test => "test".len(),
            Self::Chain => "chain".len(),
        }
    }
}

impl AsciiName {
    /// Normalises a name given in UTF-8.
    ///
    /// # Errors
    /// Unless it is a valid label followed by `.chain` or `.test`.
    pub fn new(name: &[u8]) -> Result<Self, InvalidTransaction> {
        let suffix = Suffix::of(name)?;
        let mut mapped = String::with_capacity(name.len());
        for point in str::from_utf8(name).map_err(|_| InvalidTransaction::Crash)?.chars() {
            table::push_mapped(point, &mut mapped).ok_or(InvalidTransaction::InvalidCodepoint)?;
        }
        let normalised = if mapped.is_ascii() { mapped } else { label::normalised(&mapped) };
        let mut text = String::with_capacity(normalised.len());
        // A wide dot has become a plain one by now, so there can be any number of labels.
        for label in normalised.split('.') {
            if !text.is_empty() {
                text.push('.');
            }
            label::push_ascii(label, &mut text).ok_or(InvalidTransaction::BadLabel)?;
        }
        if text.contains('.') { Ok(Self { text, suffix }) } else { Err(InvalidTransaction::NoLabel) }
    }

    /// The normal form.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The name hash.
    pub fn hash(&self) -> Hash {
        match self.suffix {
            Suffix::Chain => blake2b(&[self.text.as_bytes()]),
            Suffix::Test => {
                let labels = self.text.split('.');
                labels.fold(Hash::default(), |hash, label| blake2b(&[&hash, &blake2b(&[label.as_bytes()])]))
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
            Suffix::Chain => Ok(blake2b(&[self.text.as_bytes(), &word])),
            Suffix::Test => Ok(blake2b(&[&self.hash(), &word])),
        }
    }

    /// The least name fee, which follows the Fibonacci numbers as the name gets shorter.
    pub fn price(&self, protocol: Protocol) -> Natural {
        if protocol < Protocol::Lima {
            return Natural::ZERO;
        }
        let (units, _) = (self.length()..31).fold((3, 2), |(price, longer), _| (price + longer, price));
        Natural::new(units * 10u128.pow(14))
    }

    /// The length that sets price and auction. Each dot at the end adds one.
    fn length(&self) -> usize {
        self.text.len() - self.suffix.len() - 1
    }

    /// How many labels stand before the suffix.
    pub(crate) fn label_count(&self) -> usize {
        self.text.trim_end_matches('.').matches('.').count()
    }

    pub(crate) fn is_sold_under(&self, protocol: Protocol) -> bool {
        (self.suffix == Suffix::Chain) == (protocol >= Protocol::Lima)
    }

    /// For how many blocks it is auctioned from Lima on, unless the network says otherwise.
    pub(crate) fn auction_length(&self, protocol: Protocol) -> u64 {
        let [shortest, short] = if protocol >= Protocol::Ceres { [2400, 960] } else { [29_760, 14_880] };
        match self.length() {
            ..=4 => shortest,
            5..=8 => short,
            9..=LONGEST_AUCTIONED => 480,
            _ => 0,
        }
    }

    /// For how many blocks at least an auction goes on after a bid, in Ceres. The protocol's documents say 120.
    pub(crate) fn auction_extension(&self) -> u64 {
        if self.length() <= LONGEST_AUCTIONED { 240 } else { 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(name: impl AsRef<[u8]>, expected: Result<&str, &str>) {
        let ascii = AsciiName::new(name.as_ref());
        let found = ascii.as_ref().map(AsciiName::as_str).map_err(InvalidTransaction::reason);
        assert_eq!(found, expected, "{}", String::from_utf8_lossy(name.as_ref()));
    }

    #[test]
    fn dots_are_counted_before_mapping_and_kept_at_the_end() {
        check("Example.chain..", Ok("example.chain.."));
        check("sub。name.test", Ok("sub.name.test"));
        check("name．.test", Ok("name..test"));
        check("。name.chain", Ok("name.chain"));
        check("", Err("no_registrar"));
        check("chain.", Err("no_registrar"));
        check("a..chain", Err("multiple_namespaces"));
        check("a.Chain", Err("registrar_unknown"));
        check(".chain", Err("no_label_in_registrar"));
        check("\u{ad}.test", Err("no_label_in_registrar"));
    }

    #[test]
    fn letters_follow_the_tables_of_the_reference() {
        check("Bücher.test", Ok("xn--bcher-kva.test"));
        check("STRAẞE.chain", Ok("strasse.chain"));
        check("xn--abc-.chain", Ok("xn--abc-.chain"));
        check("xn--bcher-kva.chain", Ok("xn--bcher-kva.chain"));
        check("l·l.chain", Ok("xn--ll-0ea.chain"));
        check(format!("{}{}.chain", "x".repeat(63), "\u{ad}".repeat(100)), Ok(&format!("{}.chain", "x".repeat(63))));
        check(b"abc\xc3.test", Err("crash"));
        check("a\u{a7c1}.chain", Err("invalid_codepoint"));
        let contextual = ["a·b", "al·la", "a\u{375}", "a・b", "a\u{200c}", "\u{660}\u{6f0}", "aא", "\u{301}a"];
        let plain = ["a_b", "-a", "a-", "ab--c", "a b", "😀", "ᄀa", "xn--a", "xn--", "xn--99999999999999999999a"];
        for label in contextual.into_iter().chain(plain).chain([&"x".repeat(64)[..], &"é".repeat(60)]) {
            check(format!("{label}.chain"), Err("bad_label"));
        }
    }

    #[test]
    fn prices_follow_the_fibonacci_numbers() {
        let price = |length| AsciiName::new(("x".repeat(length) + ".chain").as_bytes()).unwrap().price(Protocol::Lima);
        let expected = [5_702_887, 8, 5, 3, 3].map(|units| Natural::new(units * 10u128.pow(14)));
        assert_eq!([1, 29, 30, 31, 63].map(price), expected);
    }

    #[test]
    fn a_dot_at_the_end_makes_another_and_longer_name() {
        let [plain, dotted] =
            [&b"twelvecharsx.chain"[..], b"twelvecharsx.chain."].map(|it| AsciiName::new(it).unwrap());
        assert_ne!(plain.hash(), dotted.hash());
        assert_eq!([plain, dotted].map(|name| name.auction_length(Protocol::Lima)), [480, 0]);
    }
}
