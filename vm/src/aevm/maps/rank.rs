//! Eight bytes that order nearly all keys of a map.
//!
//! A key's binary is mostly leading zeros, so its first bytes tell little. A rank spells each word as its number of
//! significant bytes and then those bytes, which keeps the order, and takes the first eight bytes of that.

use aevm_abi::U256;

/// A key with a lower rank is the lower key. Equal ranks say nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank(u64);

impl Rank {
    pub(super) fn of(key: &[u8]) -> Self {
        let (words, rest) = key.as_chunks();
        // A stock VM takes keys of any length from a binary.
        let padded = (!rest.is_empty()).then(|| std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0)));
        let (mut rank, mut used) = (0, 0);
        for word in words.iter().chain(&padded) {
            let (spelling, length) = spell(U256::from_be_bytes(*word));
            rank |= spelling >> (8 * used);
            used += length;
            if used >= 8 {
                break;
            }
        }
        Self(rank)
    }

    #[inline(always)]
    pub(super) fn of_word(key: U256) -> Self {
        Self(spell(key).0)
    }
}

/// The first eight bytes of a word's spelling, and the length of the whole.
#[inline(always)]
fn spell(word: U256) -> (u64, u32) {
    let (zeros, leading) = match word.into_words() {
        (0, low) if low >> 64 == 0 => {
            let zeros = (low as u64).leading_zeros() / 8;
            (24 + zeros, (low as u64).wrapping_shl(8 * zeros))
        }
        _ => {
            let zeros = word.leading_zeros() / 8;
            (zeros, ((word << (8 * zeros)).high() >> 64) as u64)
        }
    };
    (u64::from(32 - zeros) << 56 | leading >> 8, 33 - zeros)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_keep_the_order_of_keys_and_tell_short_ones_apart() {
        let shifts = [0, 1, 7, 8, 47, 55, 56, 63, 64, 127, 128, 200, 248, 255];
        let powers = shifts.into_iter().flat_map(|shift: u32| [U256::ONE << shift, (U256::ONE << shift) - 1]);
        let words: Vec<[u8; 32]> = powers.chain([U256::MAX]).map(U256::to_be_bytes).collect();
        let pairs = words.iter().flat_map(|first| words.iter().map(|second| [*first, *second].concat()));
        let mut keys: Vec<Vec<u8>> = pairs.flat_map(|key| [0, 5, 32, 63, 64].map(|end| key[..end].to_vec())).collect();
        keys.sort();
        assert!(keys.is_sorted_by_key(|key| Rank::of(key)));
        assert!(words.iter().all(|word| Rank::of(word) == Rank::of_word(U256::from_be_bytes(*word))));
        let pair =
            |first: u8, second: u8| Rank::of([32, first, second].map(|it| U256::from(it).to_be_bytes()).as_flattened());
        assert!(pair(3, 200) < pair(3, 201) && pair(3, 201) < pair(4, 0));
    }
}
