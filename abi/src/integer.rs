//! A signed integer of any size, which needs no allocation up to 256 bits.

use std::{cmp::Ordering, fmt, str::FromStr};

use num_bigint::{BigInt, BigUint, ParseBigIntError, Sign};
use smallvec::SmallVec;

type Limbs = SmallVec<[u64; 4]>;

/// A signed integer of any size. It carries numbers about; compute with [`BigInt`], to and from which it converts.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Integer(Repr);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Repr {
    Small(i64),
    /// Never fits `Small` and has no leading zero, so that equal numbers have equal forms.
    Wide {
        is_negative: bool,
        limbs: Limbs,
    },
}

impl Integer {
    /// Zero.
    pub const ZERO: Self = Self(Repr::Small(0));

    /// The number with this sign and magnitude. The limbs go from the least significant.
    #[inline]
    pub fn from_limbs(is_negative: bool, limbs: &[u64]) -> Self {
        let limbs = &limbs[..limbs.iter().rposition(|&limb| limb != 0).map_or(0, |last| last + 1)];
        let small = match *limbs {
            [] => Some(0),
            [limb] if is_negative => 0i64.checked_sub_unsigned(limb),
            [limb] => i64::try_from(limb).ok(),
            _ => None,
        };
        Self(small.map_or_else(|| Repr::Wide { is_negative, limbs: Limbs::from_slice(limbs) }, Repr::Small))
    }

    /// As [`Self::from_limbs`], without a loop.
    #[inline(always)]
    pub(crate) fn from_magnitude(is_negative: bool, magnitude: u128) -> Self {
        let (low, high) = (magnitude as u64, (magnitude >> 64) as u64);
        let small = if is_negative { 0i64.checked_sub_unsigned(low) } else { i64::try_from(low).ok() };
        Self(match small.filter(|_| high == 0) {
            Some(small) => Repr::Small(small),
            None => Repr::Wide {
                is_negative,
                limbs: Limbs::from_buf_and_len([low, high, 0, 0], 1 + usize::from(high != 0)),
            },
        })
    }

    /// The natural number with these big-endian digits.
    #[inline]
    pub fn from_be_bytes(digits: &[u8]) -> Self {
        Self::from_limbs(false, &limbs_of(digits))
    }

    /// Shows `read` the limbs of the magnitude, from the least significant and without a leading zero.
    #[inline]
    pub fn with_limbs<T>(&self, read: impl FnOnce(&[u64]) -> T) -> T {
        match &self.0 {
            Repr::Small(0) => read(&[]),
            Repr::Small(small) => read(&[small.unsigned_abs()]),
            Repr::Wide { limbs, .. } => read(limbs),
        }
    }

    /// Whether it is below zero.
    #[inline]
    pub fn is_negative(&self) -> bool {
        matches!(self.0, Repr::Small(..0) | Repr::Wide { is_negative: true, .. })
    }

    /// Its value, if that fits.
    #[inline]
    pub fn to_i64(&self) -> Option<i64> {
        if let Repr::Small(small) = self.0 { Some(small) } else { None }
    }

    /// Its value, if that fits.
    #[inline]
    pub fn to_u64(&self) -> Option<u64> {
        self.to_i64().map_or_else(|| self.to_u128()?.try_into().ok(), |small| small.try_into().ok())
    }

    /// Its value, if that fits.
    pub fn to_u128(&self) -> Option<u128> {
        let magnitude = self.with_limbs(|limbs| match *limbs {
            [] => Some(0),
            [low] => Some(low.into()),
            [low, high] => Some(u128::from(high) << 64 | u128::from(low)),
            _ => None,
        });
        magnitude.filter(|_| !self.is_negative())
    }

    /// The big-endian digits of the magnitude, without a leading zero.
    pub fn to_be_bytes(&self) -> Vec<u8> {
        self.with_limbs(|limbs| digits_of(limbs).into_iter().skip_while(|&digit| digit == 0).collect())
    }
}

#[inline]
pub(crate) fn limbs_of(digits: &[u8]) -> Limbs {
    let mut limbs = Limbs::with_capacity(digits.len().div_ceil(8));
    digits.rchunks(8).for_each(|chunk| limbs.push(limb_of(chunk)));
    limbs
}

/// The number with at most eight big-endian digits.
#[inline(always)]
pub(crate) fn limb_of(digits: &[u8]) -> u64 {
    // The two reads overlap, and agree where they do.
    let read = |four: &[u8; 4]| u64::from(u32::from_be_bytes(*four));
    match digits.first_chunk().zip(digits.last_chunk()) {
        Some((high, low)) => read(high) << (8 * (digits.len() - 4)) | read(low),
        None => digits.iter().fold(0, |limb, &digit| limb << 8 | u64::from(digit)),
    }
}

/// The big-endian digits, with the leading zeros of the highest limb.
#[inline]
pub(crate) fn digits_of(limbs: &[u64]) -> SmallVec<[u8; 32]> {
    let mut digits = SmallVec::from_elem(0, size_of_val(limbs));
    digits.as_chunks_mut().0.iter_mut().rev().zip(limbs).for_each(|(chunk, limb)| *chunk = limb.to_be_bytes());
    digits
}

impl Default for Integer {
    fn default() -> Self {
        Self::ZERO
    }
}

impl From<i64> for Integer {
    #[inline]
    fn from(value: i64) -> Self {
        Self(Repr::Small(value))
    }
}

impl From<u64> for Integer {
    #[inline]
    fn from(value: u64) -> Self {
        Self::from_magnitude(false, value.into())
    }
}

impl From<u128> for Integer {
    #[inline]
    fn from(value: u128) -> Self {
        Self::from_magnitude(false, value)
    }
}

impl From<&BigInt> for Integer {
    fn from(value: &BigInt) -> Self {
        Self::from_limbs(value.sign() == Sign::Minus, &value.iter_u64_digits().collect::<Limbs>())
    }
}

impl From<&Integer> for BigInt {
    fn from(value: &Integer) -> Self {
        let halves =
            value.with_limbs(|limbs| limbs.iter().flat_map(|&limb| [limb as u32, (limb >> 32) as u32]).collect());
        Self::from_biguint(if value.is_negative() { Sign::Minus } else { Sign::Plus }, BigUint::new(halves))
    }
}

impl FromStr for Integer {
    type Err = ParseBigIntError;

    fn from_str(decimal: &str) -> Result<Self, Self::Err> {
        Ok(Self::from(&decimal.parse::<BigInt>()?))
    }
}

impl Ord for Integer {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        if let (Repr::Small(a), Repr::Small(b)) = (&self.0, &other.0) {
            return a.cmp(b);
        }
        let magnitudes = self.with_limbs(|a| other.with_limbs(|b| crate::limbs::compare(a, b)));
        let signs = other.is_negative().cmp(&self.is_negative());
        signs.then(if self.is_negative() { magnitudes.reverse() } else { magnitudes })
    }
}

impl PartialOrd for Integer {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Integer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Repr::Small(small) => small.fmt(f),
            Repr::Wide { .. } => BigInt::from(self).fmt(f),
        }
    }
}

impl fmt::Debug for Integer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conversions_and_order_agree_with_num_bigint() {
        let near = |bits: u32| [-1, 0, 1].map(|offset| (BigInt::from(1) << bits) + offset);
        let numbers: Vec<BigInt> =
            [0, 63, 64, 128, 256, 300].into_iter().flat_map(near).flat_map(|n| [-&n, n]).collect();
        for a in &numbers {
            assert_eq!(BigInt::from(&Integer::from(a)), *a);
            assert_eq!(Integer::from(a).to_i64(), i64::try_from(a).ok());
            assert_eq!(Integer::from(a).to_u128(), u128::try_from(a).ok());
            for b in &numbers {
                assert_eq!(Integer::from(a).cmp(&b.into()), a.cmp(b), "{a} against {b}");
            }
        }
    }
}
