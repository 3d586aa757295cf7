//! Unbounded naturals that cost no more than a `u128` while they fit in one.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, AddAssign, Mul};
use std::str::FromStr;

use aevm_abi::{Integer, U256};
use num_bigint::BigUint;

/// An amount, a nonce or a height. The protocol bounds none of them.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Natural(Repr);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Repr {
    /// Two halves rather than a `u128`, whose alignment would pad every transaction and account.
    Small { high: u64, low: u64 },
    /// Always 2^128 or more, so that equal numbers have equal forms.
    Big(Box<BigUint>),
}

impl Natural {
    /// Nothing.
    pub const ZERO: Self = Self::new(0);

    /// The natural with this value.
    #[inline]
    pub const fn new(value: u128) -> Self {
        Self(Repr::Small { high: (value >> 64) as u64, low: value as u64 })
    }

    /// Reads a big-endian number of any length.
    #[inline]
    pub fn from_be_bytes(bytes: &[u8]) -> Self {
        if bytes.len() > 16 {
            return BigUint::from_bytes_be(bytes).into();
        }
        Self::new(bytes.iter().fold(0, |value, &byte| value << 8 | u128::from(byte)))
    }

    /// Whether this is 0.
    #[inline]
    pub fn is_zero(&self) -> bool {
        self.to_u128() == Some(0)
    }

    /// The value, if it fits.
    #[inline]
    pub fn to_u128(&self) -> Option<u128> {
        match self.0 {
            Repr::Small { high, low } => Some(u128::from(high) << 64 | u128::from(low)),
            Repr::Big(_) => None,
        }
    }

    /// The value, if it fits.
    #[inline]
    pub fn to_u64(&self) -> Option<u64> {
        self.to_u128()?.try_into().ok()
    }

    /// The value modulo 2^256, which is what a contract sees of it.
    #[inline]
    pub fn to_word(&self) -> U256 {
        match self.to_u128() {
            Some(small) => U256::new(small),
            None => self.with_be_bytes(|bytes| {
                let kept = &bytes[bytes.len().saturating_sub(32)..];
                let mut word = [0; 32];
                word[32 - kept.len()..].copy_from_slice(kept);
                U256::from_be_bytes(word)
            }),
        }
    }

    /// The same number, as a machine takes it.
    #[inline]
    pub(crate) fn to_integer(&self) -> Integer {
        self.to_u128().map_or_else(|| self.with_be_bytes(Integer::from_be_bytes), Integer::from)
    }

    /// The same number, unless it is negative.
    #[inline]
    pub(crate) fn from_integer(value: &Integer) -> Option<Self> {
        let wide = || (!value.is_negative()).then(|| Self::from_be_bytes(&value.to_be_bytes()));
        value.to_u128().map(Self::new).or_else(wide)
    }

    /// `self − other`, unless that is negative.
    #[inline]
    pub fn checked_sub(&self, other: &Self) -> Option<Self> {
        match (self.to_u128(), other.to_u128()) {
            (Some(a), Some(b)) => a.checked_sub(b).map(Self::new),
            _ => (self >= other).then(|| (self.to_big() - other.to_big()).into()),
        }
    }

    /// `self / divisor`, rounded down.
    pub(crate) fn div_floor(&self, divisor: u64) -> Self {
        self.to_u128().map_or_else(|| (self.to_big() / divisor).into(), |small| Self::new(small / u128::from(divisor)))
    }

    /// `self / divisor`, rounded up.
    pub(crate) fn div_ceil(&self, divisor: u64) -> Self {
        match &self.0 {
            Repr::Big(big) => ((&**big + (divisor - 1)) / divisor).into(),
            Repr::Small { .. } => Self::new(self.to_u128().unwrap_or_default().div_ceil(divisor.into())),
        }
    }

    /// Lends the fewest big-endian bytes that hold the value. Zero takes one byte.
    #[inline]
    pub(crate) fn with_be_bytes<T>(&self, use_bytes: impl FnOnce(&[u8]) -> T) -> T {
        match self.to_u128() {
            Some(small) => use_bytes(&small.to_be_bytes()[(small | 1).leading_zeros() as usize / 8..]),
            None => use_bytes(&self.to_big().to_bytes_be()),
        }
    }

    #[cold]
    fn to_big(&self) -> BigUint {
        match &self.0 {
            Repr::Big(big) => (**big).clone(),
            Repr::Small { high, low } => BigUint::from(*high) << 64 | BigUint::from(*low),
        }
    }
}

impl Default for Natural {
    fn default() -> Self {
        Self::ZERO
    }
}

impl From<u64> for Natural {
    #[inline]
    fn from(value: u64) -> Self {
        Self::new(value.into())
    }
}

impl From<U256> for Natural {
    #[inline]
    fn from(value: U256) -> Self {
        match value.into_words() {
            (0, low) => Self::new(low),
            _ => Self::from_be_bytes(&value.to_be_bytes()),
        }
    }
}

impl From<BigUint> for Natural {
    fn from(value: BigUint) -> Self {
        u128::try_from(&value).map_or_else(|_| Self(Repr::Big(Box::new(value))), Self::new)
    }
}

impl FromStr for Natural {
    type Err = num_bigint::ParseBigIntError;

    fn from_str(decimal: &str) -> Result<Self, Self::Err> {
        decimal.parse::<BigUint>().map(Self::from)
    }
}

impl Add<&Natural> for &Natural {
    type Output = Natural;

    #[inline]
    fn add(self, other: &Natural) -> Natural {
        let small = self.to_u128().zip(other.to_u128()).and_then(|(a, b)| a.checked_add(b));
        small.map_or_else(|| (self.to_big() + other.to_big()).into(), Natural::new)
    }
}

impl Add<u64> for &Natural {
    type Output = Natural;

    #[inline]
    fn add(self, other: u64) -> Natural {
        self + &Natural::from(other)
    }
}

impl AddAssign<&Natural> for Natural {
    #[inline]
    fn add_assign(&mut self, other: &Natural) {
        *self = &*self + other;
    }
}

impl Mul<&Natural> for &Natural {
    type Output = Natural;

    #[inline]
    fn mul(self, other: &Natural) -> Natural {
        let small = self.to_u128().zip(other.to_u128()).and_then(|(a, b)| a.checked_mul(b));
        small.map_or_else(|| (self.to_big() * other.to_big()).into(), Natural::new)
    }
}

impl Mul<u64> for &Natural {
    type Output = Natural;

    #[inline]
    fn mul(self, other: u64) -> Natural {
        self * &Natural::from(other)
    }
}

impl Ord for Natural {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (&self.0, &other.0) {
            (Repr::Small { .. }, Repr::Small { .. }) => self.to_u128().cmp(&other.to_u128()),
            (Repr::Small { .. }, Repr::Big(_)) => Ordering::Less,
            (Repr::Big(_), Repr::Small { .. }) => Ordering::Greater,
            (Repr::Big(a), Repr::Big(b)) => a.cmp(b),
        }
    }
}

impl PartialOrd for Natural {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Natural {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.to_big(), f)
    }
}

impl fmt::Debug for Natural {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_big_integers_around_every_change_of_form() {
        let edges = [0u32, 8, 64, 127, 128, 129, 256, 300].map(|bits| BigUint::from(1u8) << bits);
        let numbers: Vec<BigUint> = edges.iter().flat_map(|edge| [edge - 1u8, edge.clone(), edge + 1u8]).collect();
        for a in &numbers {
            let x = Natural::from(a.clone());
            assert_eq!(x.with_be_bytes(<[u8]>::to_vec), a.to_bytes_be());
            assert_eq!(Natural::from_be_bytes(&a.to_bytes_be()), x);
            assert_eq!(Natural::from(x.to_word()), (a % &edges[6]).into());
            assert_eq!(Natural::from_integer(&x.to_integer()), Some(x.clone()));
            assert_eq!(x.div_floor(7), (a / 7u8).into());
            assert_eq!(x.div_ceil(7), ((a + 6u8) / 7u8).into());
            for b in &numbers {
                let y = Natural::from(b.clone());
                assert_eq!(&x + &y, (a + b).into());
                assert_eq!(&x * &y, (a * b).into());
                assert_eq!(x.cmp(&y), a.cmp(b));
                assert_eq!(x.checked_sub(&y), (a >= b).then(|| (a - b).into()));
            }
        }
    }
}
