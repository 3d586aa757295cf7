//! Unicode as the reference's runtime has it, for FATE's strings and for names.
//!
//! The tables are those of Unicode 14.0. A code point that was assigned later has no case, no decomposition and the
//! combining class 0.

mod clusters;
mod normalise;
mod properties;

pub use normalise::nfc;

/// The capitals for `character`, which never depend on its neighbours.
pub fn to_upper(character: char) -> impl Iterator<Item = char> {
    mapped(character, unicode_14_case_mapping::to_uppercase(character))
}

/// The small letters for `character`, which never depend on its neighbours.
pub fn to_lower(character: char) -> impl Iterator<Item = char> {
    mapped(character, unicode_14_case_mapping::to_lowercase(character))
}

/// The characters of a case mapping, which is padded with zeros, and all zeros for a character that stays.
pub fn mapped<const N: usize>(original: char, mapping: [u32; N]) -> impl Iterator<Item = char> {
    let replacement = mapping.into_iter().take_while(|&point| point != 0).filter_map(char::from_u32);
    replacement.chain((mapping[0] == 0).then_some(original))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn case_has_no_context() {
        assert_eq!("Straße ǰ\0".chars().flat_map(to_upper).collect::<String>(), "STRASSE J\u{30c}\0");
        assert_eq!("İ ΟΔΟΣ".chars().flat_map(to_lower).collect::<String>(), "i\u{307} οδοσ");
    }

    #[test]
    fn case_is_that_of_unicode_14() {
        // Vithkuqi came with Unicode 14, and the capital of U+0264 with Unicode 16.
        assert!(to_lower('\u{10570}').eq(['\u{10597}']));
        assert!(to_upper('\u{264}').eq(['\u{264}']));
    }
}
