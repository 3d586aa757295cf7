//! Arithmetic on integers of any size.

#![allow(missing_docs, reason = "only `aevm-jit` sees these")]

use std::cmp::Ordering;

use aevm_abi::{Integer, limbs};
use num_bigint::BigInt;
use smallvec::{SmallVec, smallvec};

use super::{Heap, Value};
use crate::allowance::Work;

/// It holds a product of two numbers of 2,048 bits without allocating.
type Scratch = SmallVec<[u64; 64]>;

/// From this many limbs in the shorter factor, num-bigint's multiplication makes up for converting to and from it.
const LONG_FACTOR: usize = 48;

/// An integer value.
#[derive(Clone, Copy)]
pub(crate) struct Int<'a> {
    value: Value<'a>,
    is_negative: bool,
    /// The magnitude if it is small.
    small: [u64; 1],
    /// The magnitude otherwise.
    wide: &'a [u64],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Sub,
    Mul,
    /// Rounds toward zero.
    Div,
    /// Has the sign of the dividend.
    Mod,
}

impl<'a> Value<'a> {
    #[inline(always)]
    pub(crate) fn as_integer(self) -> Option<Int<'a>> {
        match self.as_small() {
            Some(small) => Some(Int { value: self, is_negative: small < 0, small: [small.unsigned_abs()], wide: &[] }),
            None => self.as_wide().map(|(is_negative, wide)| Int { value: self, is_negative, small: [0], wide }),
        }
    }
}

impl<'a> From<Int<'a>> for Value<'a> {
    #[inline(always)]
    fn from(integer: Int<'a>) -> Self {
        integer.value
    }
}

impl Int<'_> {
    pub(crate) const ZERO: Self = Self::small(0);
    pub(crate) const ONE: Self = Self::small(1);

    /// An integer that is known to fit 63 bits.
    #[inline(always)]
    pub(crate) const fn small(small: i64) -> Self {
        Self { value: Value::small(small), is_negative: small < 0, small: [small.unsigned_abs()], wide: &[] }
    }

    #[inline(always)]
    pub(crate) fn as_small(self) -> Option<i64> {
        self.value.as_small()
    }

    #[inline(always)]
    pub(crate) fn is_negative(self) -> bool {
        self.is_negative
    }

    #[inline(always)]
    pub(crate) fn is_zero(self) -> bool {
        self.value.is(Value::ZERO)
    }

    /// The magnitude, from its least significant limb. Zero has one limb, and nothing else has a leading zero.
    #[inline(always)]
    pub(crate) fn limbs(&self) -> &[u64] {
        if self.wide.is_empty() { &self.small } else { self.wide }
    }

    /// The 64-bit words in the magnitude, at least 1.
    #[inline(always)]
    pub(crate) fn words(self) -> usize {
        self.wide.len().max(1)
    }

    /// The bits in the magnitude.
    #[inline]
    pub(crate) fn bit_len(self) -> u64 {
        64 * self.words() as u64 - u64::from(self.limbs()[self.words() - 1].leading_zeros())
    }

    /// A bit of the magnitude.
    pub(crate) fn bit(self, position: u64) -> bool {
        self.limbs().get((position / 64) as usize).is_some_and(|limb| limb >> (position % 64) & 1 == 1)
    }

    #[inline]
    pub(crate) fn compare(self, other: Int<'_>) -> Ordering {
        let magnitudes = limbs::compare(self.limbs(), other.limbs());
        other.is_negative.cmp(&self.is_negative).then(if self.is_negative { magnitudes.reverse() } else { magnitudes })
    }

    #[inline]
    pub(crate) fn to_integer(self) -> Integer {
        self.as_small().map_or_else(|| Integer::from_limbs(self.is_negative, self.wide), Integer::from)
    }

    pub(crate) fn to_big(self) -> BigInt {
        (&self.to_integer()).into()
    }

    /// Its big-endian bytes, unless it is negative or needs more than `N`, which is a multiple of 8.
    pub(crate) fn to_array<const N: usize>(self) -> Option<[u8; N]> {
        let mut array = [0; N];
        array.rchunks_mut(8).zip(self.limbs()).for_each(|(chunk, limb)| chunk.copy_from_slice(&limb.to_be_bytes()));
        (!self.is_negative && 8 * self.words() <= N).then_some(array)
    }
}

impl Arithmetic {
    /// The result, if the operands and it are small. Not for a divisor of zero.
    #[inline(always)]
    pub(crate) fn on_small(self, a: Value<'_>, b: Value<'_>) -> Option<Value<'static>> {
        let (a, b) = Value::doubled(a, b)?;
        match self {
            Self::Add => a.checked_add(b).map(Value::halved),
            Self::Sub => a.checked_sub(b).map(Value::halved),
            Self::Mul => a.checked_mul(b >> 1).map(Value::halved),
            Self::Div => Value::try_small(a.checked_div(b)?),
            Self::Mod => a.checked_rem(b).map(Value::halved),
        }
    }

    /// What it takes on these operands.
    #[inline]
    pub(crate) fn work(self, a: Int<'_>, b: Int<'_>) -> Work {
        let (a, b) = (a.words(), b.words());
        match self {
            Self::Add | Self::Sub => Work::Limbs(a.max(b)),
            Self::Mul => Work::Limbs(a * b),
            Self::Div | Self::Mod => Work::Limbs(a + (a + 1).saturating_sub(b) * b),
        }
    }
}

impl<'a> Heap<'a> {
    /// The integer with this sign and magnitude, which may have leading zeros.
    #[inline]
    pub fn integer_of(self, is_negative: bool, limbs: &[u64]) -> Value<'a> {
        self.int_of(is_negative, limbs).value
    }

    #[inline]
    fn int_of(self, is_negative: bool, limbs: &[u64]) -> Int<'a> {
        let limbs = &limbs[..limbs.iter().rposition(|&limb| limb != 0).map_or(0, |last| last + 1)];
        match *limbs {
            [] => Int::ZERO,
            [limb] if limb < (1 << 62) + u64::from(is_negative) => {
                Int::small(if is_negative { -(limb as i64) } else { limb as i64 })
            }
            _ => self.wide(is_negative, limbs).as_integer().unwrap_or(Int::ZERO),
        }
    }

    #[inline]
    pub(crate) fn int(self, integer: &Integer) -> Int<'a> {
        self.integer(integer).as_integer().unwrap_or(Int::ZERO)
    }

    pub(crate) fn big(self, big: &BigInt) -> Int<'a> {
        self.int(&big.into())
    }

    /// The exact result. The divisor must not be zero.
    #[inline]
    pub(crate) fn compute(self, operation: Arithmetic, a: Int<'_>, b: Int<'_>) -> Int<'a> {
        match operation.on_small(a.value, b.value).and_then(Value::as_small) {
            Some(small) => Int::small(small),
            None => self.compute_on_limbs(operation, a, b),
        }
    }

    fn compute_on_limbs(self, operation: Arithmetic, a: Int<'_>, b: Int<'_>) -> Int<'a> {
        let differ = a.is_negative != b.is_negative;
        match operation {
            Arithmetic::Add | Arithmetic::Sub => {
                let (a_limbs, b_limbs) = (a.limbs(), b.limbs());
                if differ == (operation == Arithmetic::Sub) {
                    self.int_of(a.is_negative, &add(a_limbs, b_limbs))
                } else if limbs::compare(a_limbs, b_limbs).is_ge() {
                    self.int_of(a.is_negative, &subtract(a_limbs, b_limbs))
                } else {
                    self.int_of(!a.is_negative, &subtract(b_limbs, a_limbs))
                }
            }
            Arithmetic::Mul if a.words().min(b.words()) >= LONG_FACTOR => self.big(&(a.to_big() * b.to_big())),
            Arithmetic::Mul => self.int_of(differ, &multiply(a.limbs(), b.limbs())),
            Arithmetic::Div => divide(a.limbs(), b.limbs(), |quotient, _| self.int_of(differ, quotient)),
            Arithmetic::Mod => divide(a.limbs(), b.limbs(), |_, remainder| self.int_of(a.is_negative, remainder)),
        }
    }
}

#[inline]
fn add(a: &[u64], b: &[u64]) -> Scratch {
    let (long, short) = if a.len() >= b.len() { (a, b) } else { (b, a) };
    let (mut sum, mut carry) = (Scratch::from_slice(long), false);
    for (index, limb) in sum.iter_mut().enumerate() {
        (*limb, carry) = limb.carrying_add(short.get(index).copied().unwrap_or(0), carry);
    }
    if carry {
        sum.push(1);
    }
    sum
}

/// `a` must not be less than `b`.
#[inline]
fn subtract(a: &[u64], b: &[u64]) -> Scratch {
    let (mut difference, mut borrow) = (Scratch::from_slice(a), false);
    for (index, limb) in difference.iter_mut().enumerate() {
        (*limb, borrow) = limb.borrowing_sub(b.get(index).copied().unwrap_or(0), borrow);
    }
    difference
}

#[inline]
fn multiply(a: &[u64], b: &[u64]) -> Scratch {
    let mut product: Scratch = smallvec![0; a.len() + b.len()];
    for (shift, &factor) in b.iter().enumerate() {
        let (row, mut carry) = (&mut product[shift..=shift + a.len()], 0);
        for (sum, &limb) in row.iter_mut().zip(a) {
            (*sum, carry) = limb.carrying_mul_add(factor, *sum, carry);
        }
        row[a.len()] = carry;
    }
    product
}

/// Shows `read` the quotient and the remainder.
#[inline]
fn divide<T>(a: &[u64], b: &[u64], read: impl FnOnce(&[u64], &[u64]) -> T) -> T {
    if a.len() < b.len() {
        return read(&[], a);
    }
    let (mut quotient, mut remainder) = (Scratch::from_slice(a), Scratch::from_slice(b));
    ruint::algorithms::div(&mut quotient, &mut remainder);
    read(&quotient, &remainder)
}
