//! Prices that depend on operands or sizes. Base prices are in [`crate::opcode`] and [`crate::Primop`].

/// The gas that one micro block holds, and what GASLIMIT pushes.
pub const BLOCK_LIMIT: u64 = crate::BLOCK_GAS_LIMIT;
/// The most gas that one call can use. It leaves room to add prices in 63 bits.
pub const MAX: u64 = 1 << 59;

/// Per word of memory, before the quadratic part.
pub const MEMORY_WORD: u64 = 3;
/// The quadratic part of memory's price is the square of its words, shifted right by this.
pub const MEMORY_SQUARE_SHIFT: u32 = 9;
/// Per byte of EXP's exponent.
pub const EXP_BYTE: u64 = 50;
/// Per word that SHA3 reads.
pub const SHA3_WORD: u64 = 6;
/// Per word that CODECOPY and EXTCODECOPY write.
pub const COPY_WORD: u64 = 3;
/// Per byte of a log's data.
pub const LOG_BYTE: u64 = 8;
/// Every CALL.
pub const CALL: u64 = 700;
/// A CALL with a value, on top of [`CALL`].
pub const CALL_VALUE: u64 = 9000;
/// Per byte that a save writes, from Lima on.
pub const STORE_BYTE: u64 = 5;

/// `M(w)`: the price of `words` words of memory. Saturates above [`MAX`].
#[inline]
pub const fn memory(words: u64) -> u64 {
    if words >= 1 << 31 { 1 << 60 } else { MEMORY_WORD * words + ((words * words) >> MEMORY_SQUARE_SHIFT) }
}

/// `L(g)`: the reference's loose bound on the words that `gas` pays for. Its exact value is observable.
#[inline]
pub const fn size_limit(gas: u64) -> u64 {
    if gas == 0 {
        return 0;
    }
    let mut limit = gas / MEMORY_WORD + 1;
    // The quadratic part alone rules out 2^too_many words, which settles all but the last halvings.
    let too_many = (gas.ilog2() + 1 + MEMORY_SQUARE_SHIFT).div_ceil(2);
    if gas <= MAX {
        limit >>= limit.ilog2().saturating_sub(too_many);
    }
    while memory(limit / 2) > gas {
        limit /= 2;
    }
    limit
}

/// The most gas that a CALL hands on when `left` remains.
#[inline]
pub const fn call_cap(left: u64) -> u64 {
    left - left / 64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn size_limits_match_the_specified_points() {
        assert_eq!([0, 1, 100, 1000, 10_000, 100_000, 1_000_000].map(size_limit), [0, 1, 34, 334, 1667, 8333, 41666]);
    }

    #[test]
    fn size_limits_are_those_of_halving_all_the_way() {
        let near_powers = (0..64).flat_map(|bits| (-3..=3).map(move |by| (1u64 << bits).wrapping_add_signed(by)));
        let spread = std::iter::successors(Some(5000u64), |gas| gas.checked_add(gas / 100));
        for gas in (0..5000).chain(near_powers).chain(spread).filter(|&gas| gas > 0) {
            let mut halves = std::iter::successors(Some(gas / MEMORY_WORD + 1), |limit| Some(limit / 2));
            assert_eq!(Some(size_limit(gas)), halves.find(|limit| memory(limit / 2) <= gas), "{gas}");
        }
    }

    #[test]
    fn huge_memory_is_unaffordable() {
        assert_eq!(memory(1024), 3072 + 2048);
        assert!(memory(1 << 31) > MAX && memory(u64::MAX) > MAX);
    }
}
