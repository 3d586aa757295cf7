//! Extended grapheme clusters, by the rules of UAX 29 for Unicode 14.0.
//!
//! The reference's runtime, Erlang/OTP 25, departs from them within an emoji, and so do we: a spacing mark there counts
//! as an extender, and after a joiner only a pictograph goes on. No vector shows this; the runtime's `unicode_util` does.

use super::properties::{Role, role};

pub(super) fn clusters(mut text: &[char]) -> impl Iterator<Item = &[char]> {
    std::iter::from_fn(move || {
        let mut roles = text.iter().map(|&character| role(character));
        let mut cluster = Cluster::new(roles.next()?);
        text.split_off(..=roles.take_while(|&next| cluster.take(next)).count())
    })
}

/// What the rules need to know of a cluster so far, so that none has to look back.
struct Cluster {
    last: Role,
    /// It ends in a pictograph and any number of extenders.
    ends_in_emoji: bool,
    /// It ends in those and a joiner.
    awaits_pictograph: bool,
    /// It ends in both halves of a flag.
    ends_in_flag: bool,
}

impl Cluster {
    fn new(first: Role) -> Self {
        Self { last: first, ends_in_emoji: first == Role::Pictograph, awaits_pictograph: false, ends_in_flag: false }
    }

    /// Adds a code point, and says whether it belongs.
    fn take(&mut self, next: Role) -> bool {
        use Role::*;
        let belongs = match (self.last, next) {
            _ if self.awaits_pictograph => next == Pictograph,
            (CarriageReturn, LineFeed) => true,
            (CarriageReturn | LineFeed | Control, _) | (_, CarriageReturn | LineFeed | Control) => false,
            (Lead, Lead | Vowel | OpenSyllable | ClosedSyllable)
            | (OpenSyllable | Vowel, Vowel | Trail)
            | (ClosedSyllable | Trail, Trail)
            | (_, Extend | Joiner | SpacingMark)
            | (Prepend, _) => true,
            (RegionalIndicator, RegionalIndicator) => !self.ends_in_flag,
            _ => false,
        };
        *self = Self {
            last: next,
            ends_in_emoji: next == Pictograph || (self.ends_in_emoji && matches!(next, Extend | SpacingMark)),
            awaits_pictograph: self.ends_in_emoji && next == Joiner,
            ends_in_flag: self.last == RegionalIndicator && next == RegionalIndicator,
        };
        belongs
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_cut_by_every_rule() {
        for expected in [
            "a|\r\n|\u{301}|\n|\r",
            "e\u{301}\u{200d}\u{903}|x",
            "\u{1100}\u{1100}\u{1161}\u{11a8}\u{11a8}|\u{1161}|각\u{11a8}|가\u{1161}",
            "\u{600}\u{600}1|\u{600}|\0",
            "👩\u{1f3fd}\u{200d}🚀|a\u{200d}|🚀",
            "👩\u{903}\u{200d}🚀\u{200d}|\u{301}",
            "🇦🇹|🇨🇭|🇩",
            // From Unicode 15.1 on, this conjunct is one cluster.
            "\u{915}\u{94d}|\u{937}",
        ] {
            let text: Vec<char> = expected.chars().filter(|&character| character != '|').collect();
            assert_eq!(clusters(&text).map(String::from_iter).collect::<Vec<_>>().join("|"), expected);
        }
    }
}
