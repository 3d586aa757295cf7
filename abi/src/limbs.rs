//! Unsigned multiplication and division of words, by the width that the operands really have.
//!
//! General 256-bit routines spend most of their time on limbs that are zero.

use std::{
    cmp::Ordering,
    hint::{cold_path, select_unpredictable},
};

use crate::U256;

pub type Limbs = [u64; 4];

/// Compares two magnitudes that have no leading zeros.
#[inline]
pub fn compare(a: &[u64], b: &[u64]) -> Ordering {
    a.len().cmp(&b.len()).then_with(|| a.iter().rev().cmp(b.iter().rev()))
}

#[inline(always)]
pub fn split(x: U256) -> Limbs {
    let (high, low) = x.into_words();
    [low as u64, (low >> 64) as u64, high as u64, (high >> 64) as u64]
}

#[inline(always)]
fn pair(high: u64, low: u64) -> u128 {
    u128::from(high) << 64 | u128::from(low)
}

#[inline(always)]
pub fn join(x: Limbs) -> U256 {
    U256::from_words(pair(x[3], x[2]), pair(x[1], x[0]))
}

#[inline(always)]
fn wide(a: u64, b: u64) -> u128 {
    u128::from(a) * u128::from(b)
}

/// The whole product of two 128-bit numbers.
#[inline(always)]
fn mul_128(a: u128, b: u128) -> U256 {
    let (a0, a1, b0, b1) = (a as u64, (a >> 64) as u64, b as u64, (b >> 64) as u64);
    let low = wide(a0, b0);
    let left = wide(a1, b0) + (low >> 64);
    let right = wide(a0, b1) + u128::from(left as u64);
    U256::from_words(wide(a1, b1) + (left >> 64) + (right >> 64), pair(right as u64, low as u64))
}

/// `a * b`, unless it needs more than 256 bits.
#[inline(always)]
pub fn checked_mul(a: U256, b: U256) -> Option<U256> {
    let ((a1, a0), (b1, b0)) = (a.into_words(), b.into_words());
    let (high, low) = mul_128(a0, b0).into_words();
    let cross = match (a1, b1) {
        (0, 0) => 0,
        (0, _) => a0.checked_mul(b1)?,
        (_, 0) => a1.checked_mul(b0)?,
        _ => return None,
    };
    Some(U256::from_words(high.checked_add(cross)?, low))
}

/// Quotient and remainder of `high:low` by `divisor`, where `high < divisor`.
#[inline(always)]
fn div_2_by_1(high: u64, low: u64, divisor: u64) -> (u64, u64) {
    assert!(high < divisor);
    #[cfg(target_arch = "x86_64")]
    {
        let (quotient, remainder);
        // Rust's own 128-bit division is a library call that cannot know the quotient fits.
        #[allow(unsafe_code)]
        // SAFETY: DIV touches only these registers, and faults only if `high >= divisor`, which was just ruled out.
        unsafe {
            std::arch::asm!("div {0}", in(reg) divisor, inout("rax") low => quotient, inout("rdx") high => remainder,
                options(pure, nomem, nostack));
        }
        (quotient, remainder)
    }
    #[cfg(not(target_arch = "x86_64"))]
    {
        let quotient = (pair(high, low) / u128::from(divisor)) as u64;
        (quotient, low.wrapping_sub(quotient.wrapping_mul(divisor)))
    }
}

/// Quotient and remainder. The divisor must not be zero.
#[inline(always)]
pub(crate) fn div_rem(a: U256, b: U256) -> (U256, U256) {
    divide(split(a), split(b), None)
}

/// Divides, and gets faster when the divisor repeats, as a modulus does.
#[derive(Clone, Copy, Debug, Default)]
pub struct Divider {
    /// The leading 128 bits of the last long divisor, and their reciprocal once they have come twice.
    leading: u128,
    reciprocal: Option<u64>,
}

impl Divider {
    /// The unsigned quotient and remainder. The divisor must not be zero.
    #[inline(always)]
    pub fn div_rem(&mut self, a: U256, b: U256) -> (U256, U256) {
        divide(split(a), split(b), Some(self))
    }

    /// The reciprocal of `leading`, if it has been worth working out.
    #[inline(always)]
    fn reciprocal(&mut self, leading: u128) -> Option<u64> {
        if self.leading != leading {
            *self = Self { leading, reciprocal: None };
            return None;
        }
        // The low 64 bits of (2^192 - 1) / leading.
        Some(*self.reciprocal.get_or_insert_with(|| div_3_by_2(!leading, u64::MAX, leading).0))
    }
}

#[inline(always)]
fn divide(u: Limbs, v: Limbs, divider: Option<&mut Divider>) -> (U256, U256) {
    let (quotient, remainder) = match v {
        [divisor, 0, 0, 0] => short_division(u, divisor),
        [_, _, 0, 0] => long_division::<2>(u, v, divider),
        [_, _, _, 0] => long_division::<3>(u, v, divider),
        _ => long_division::<4>(u, v, divider),
    };
    (join(quotient), join(remainder))
}

/// The high limb of `high:low` shifted left by less than 64.
#[inline(always)]
fn shift_left(high: u64, low: u64, shift: u32) -> u64 {
    high.wrapping_shl(shift) | (low >> 1).wrapping_shr(!shift)
}

/// The low limb of `high:low` shifted right by less than 64.
#[inline(always)]
fn shift_right(high: u64, low: u64, shift: u32) -> u64 {
    low.wrapping_shr(shift) | (high << 1).wrapping_shl(!shift)
}

/// Quotient and remainder by one limb, which must not be zero.
#[inline(always)]
pub fn short_division(u: Limbs, divisor: u64) -> (Limbs, Limbs) {
    if divisor.is_power_of_two() {
        let limb = |i: usize| shift_right(u.get(i + 1).copied().unwrap_or(0), u[i], divisor.trailing_zeros());
        return ([limb(0), limb(1), limb(2), limb(3)], [u[0] & (divisor - 1), 0, 0, 0]);
    }
    let (mut quotient, mut rest) = ([0; 4], 0);
    for i in (0..4).rev() {
        (quotient[i], rest) = if rest == 0 && u[i] < divisor { (0, u[i]) } else { div_2_by_1(rest, u[i], divisor) };
    }
    (quotient, [rest, 0, 0, 0])
}

/// Quotient and remainder of `high:low` by `divisor`, whose top bit is set and which is greater than `high`.
#[inline(always)]
fn div_3_by_2(high: u128, low: u64, divisor: u128) -> (u64, u128) {
    let (top, divisor_top) = ((high >> 64) as u64, (divisor >> 64) as u64);
    if top >= divisor_top {
        return div_3_by_2_at_the_edge(high, low, divisor);
    }
    // At most two too large. The first correction is needed about as often as not, so it has no branch.
    let (digit, rest) = div_2_by_1(top, high as u64, divisor_top);
    let (rest, negative) = pair(rest, low).overflowing_sub(wide(digit, divisor as u64));
    let (rest, carried) = rest.overflowing_add(select_unpredictable(negative, divisor, 0));
    if negative == carried { (digit - u64::from(negative), rest) } else { (digit - 2, rest.wrapping_add(divisor)) }
}

/// The same when the top limbs are equal, so that the quotient is one of the two greatest.
#[cold]
fn div_3_by_2_at_the_edge(high: u128, low: u64, divisor: u128) -> (u64, u128) {
    let (dividend, divisor) = (U256::from(high) << 64u32 | U256::from(low), U256::from(divisor));
    let digit = u64::MAX - u64::from(checked_mul(divisor, u64::MAX.into()) > Some(dividend));
    (digit, (dividend - divisor * U256::from(digit)).as_u128())
}

/// The same by multiplying with the divisor's reciprocal (Möller and Granlund, "Improved division by invariant
/// integers", algorithm 5).
#[inline(always)]
fn div_3_by_2_with(reciprocal: u64, high: u128, low: u64, divisor: u128) -> (u64, u128) {
    let estimate = wide(reciprocal, (high >> 64) as u64).wrapping_add(high);
    let digit = (estimate >> 64) as u64;
    let rest = pair((high as u64).wrapping_sub(digit.wrapping_mul((divisor >> 64) as u64)), low);
    let rest = rest.wrapping_sub(wide(digit, divisor as u64)).wrapping_sub(divisor);
    let overshot = (rest >> 64) as u64 >= estimate as u64;
    let (digit, rest) =
        (digit.wrapping_add((!overshot).into()), rest.wrapping_add(select_unpredictable(overshot, divisor, 0)));
    if rest < divisor {
        return (digit, rest);
    }
    cold_path();
    (digit + 1, rest - divisor)
}

/// Schoolbook division by a divisor of exactly `N` limbs.
#[inline(always)]
fn long_division<const N: usize>(u: Limbs, v: Limbs, divider: Option<&mut Divider>) -> (Limbs, Limbs) {
    let shift = v[N - 1].leading_zeros();
    let up = |high: u64, low: u64| shift_left(high, low, shift);
    let v: [u64; N] = std::array::from_fn(|i| up(v[i], if i == 0 { 0 } else { v[i - 1] }));
    let mut u = [up(u[0], 0), up(u[1], u[0]), up(u[2], u[1]), up(u[3], u[2]), up(0, u[3])];
    let reciprocal = divider.and_then(|divider| divider.reciprocal(pair(v[N - 1], v[N - 2])));
    // Spelt out rather than looped, so that every limb stays in a register.
    let quotient_2 = next_digit::<N, 2>(&mut u, v, reciprocal);
    let quotient_1 = next_digit::<N, 1>(&mut u, v, reciprocal);
    let quotient_0 = next_digit::<N, 0>(&mut u, v, reciprocal);
    let remainder = |i: usize| if i < N { shift_right(if i + 1 < N { u[i + 1] } else { 0 }, u[i], shift) } else { 0 };
    ([quotient_0, quotient_1, quotient_2, 0], [remainder(0), remainder(1), remainder(2), remainder(3)])
}

/// Digit `J` of the quotient. Leaves the remainder in the `N` limbs of `u` from `J` on.
#[inline(always)]
fn next_digit<const N: usize, const J: usize>(u: &mut [u64; 5], v: [u64; N], reciprocal: Option<u64>) -> u64 {
    if J + N > 4 || (u[J + N] == 0 && u[J + N - 1] < v[N - 1]) {
        return 0;
    }
    let (high, low, leading) = (pair(u[J + N], u[J + N - 1]), u[J + N - 2], pair(v[N - 1], v[N - 2]));
    let (mut digit, rest, overflowed) = match reciprocal {
        _ if N > 2 && high == leading => {
            cold_path();
            let (rest, overflowed) = leading.overflowing_add(low.into());
            (u64::MAX, rest, overflowed)
        }
        Some(reciprocal) => {
            let (digit, rest) = div_3_by_2_with(reciprocal, high, low, leading);
            (digit, rest, false)
        }
        None => {
            let (digit, rest) = div_3_by_2(high, low, leading);
            (digit, rest, false)
        }
    };
    let mut owed = 0;
    for i in 0..N - 2 {
        let product = wide(digit, v[i]) + u128::from(owed);
        let (limb, borrowed) = u[J + i].overflowing_sub(product as u64);
        (u[J + i], owed) = (limb, (product >> 64) as u64 + u64::from(borrowed));
    }
    let (rest, negative) = rest.overflowing_sub(owed.into());
    (u[J + N - 1], u[J + N - 2]) = ((rest >> 64) as u64, rest as u64);
    if negative && !overflowed {
        cold_path();
        digit -= 1;
        let mut carry = false;
        for i in 0..N {
            (u[J + i], carry) = u[J + i].carrying_add(v[i], carry);
        }
    }
    digit
}

/// `a * b mod m` with the product not truncated. The modulus must not be zero.
pub(crate) fn mul_mod(a: U256, b: U256, m: U256) -> U256 {
    if let Some(product) = checked_mul(a, b) {
        return div_rem(product, m).1;
    }
    let [a, b, m] = [a, b, m].map(|x| ruint::aliases::U256::from_limbs(split(x)));
    join(a.mul_mod(b, m).into_limbs())
}
