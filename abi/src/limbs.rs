//! Unsigned multiplication and division of words, by the width that the operands really have.
//!
//! General 256-bit routines spend most of their time on limbs that are zero.

use crate::U256;

type Limbs = [u64; 4];

#[inline(always)]
fn split(x: U256) -> Limbs {
    let (high, low) = x.into_words();
    [low as u64, (low >> 64) as u64, high as u64, (high >> 64) as u64]
}

#[inline(always)]
fn pair(high: u64, low: u64) -> u128 {
    u128::from(high) << 64 | u128::from(low)
}

#[inline(always)]
fn join(x: Limbs) -> U256 {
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
pub(crate) fn checked_mul(a: U256, b: U256) -> Option<U256> {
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
    if a < b {
        return (U256::ZERO, a);
    }
    let (u, v) = (split(a), split(b));
    let (quotient, remainder) = match v {
        [divisor, 0, 0, 0] => short_division(u, divisor),
        [_, _, 0, 0] => long_division::<2>(u, v),
        [_, _, _, 0] => long_division::<3>(u, v),
        _ => long_division::<4>(u, v),
    };
    (join(quotient), join(remainder))
}

#[inline(always)]
fn short_division(u: Limbs, divisor: u64) -> (Limbs, Limbs) {
    if divisor.is_power_of_two() {
        let shift = divisor.trailing_zeros();
        let limb = |high: u64, low: u64| (pair(high, low) >> (shift & 63)) as u64;
        let quotient = [limb(u[1], u[0]), limb(u[2], u[1]), limb(u[3], u[2]), u[3] >> shift];
        return (quotient, [u[0] & (divisor - 1), 0, 0, 0]);
    }
    let (mut quotient, mut rest) = ([0; 4], 0);
    for i in (0..4).rev() {
        (quotient[i], rest) = if rest == 0 && u[i] < divisor { (0, u[i]) } else { div_2_by_1(rest, u[i], divisor) };
    }
    (quotient, [rest, 0, 0, 0])
}

/// Schoolbook division by a divisor of exactly `N` limbs (Knuth's algorithm D).
#[inline(always)]
fn long_division<const N: usize>(u: Limbs, v: Limbs) -> (Limbs, Limbs) {
    let shift = v[N - 1].leading_zeros() & 63;
    let up = |high: u64, low: u64| ((pair(high, low) << shift) >> 64) as u64;
    let v: [u64; N] = std::array::from_fn(|i| up(v[i], if i == 0 { 0 } else { v[i - 1] }));
    let mut u = [u[0] << shift, up(u[1], u[0]), up(u[2], u[1]), up(u[3], u[2]), up(0, u[3])];
    let mut quotient = [0; 4];
    for j in (0..5 - N).rev() {
        if u[j + N] == 0 && u[j + N - 1] < v[N - 1] {
            continue;
        }
        // At most two too large, since the divisor's top bit is set.
        let mut digit = if u[j + N] < v[N - 1] { div_2_by_1(u[j + N], u[j + N - 1], v[N - 1]).0 } else { u64::MAX };
        let (mut carry, mut negative) = (0, false);
        for i in 0..N {
            let product = wide(digit, v[i]) + u128::from(carry);
            carry = (product >> 64) as u64;
            (u[j + i], negative) = u[j + i].borrowing_sub(product as u64, negative);
        }
        (u[j + N], negative) = u[j + N].borrowing_sub(carry, negative);
        while negative {
            digit -= 1;
            let mut carry = false;
            for i in 0..N {
                (u[j + i], carry) = u[j + i].carrying_add(v[i], carry);
            }
            (u[j + N], carry) = u[j + N].carrying_add(0, carry);
            negative = !carry;
        }
        quotient[j] = digit;
    }
    (quotient, std::array::from_fn(|i| if i < N { (pair(u[i + 1], u[i]) >> shift) as u64 } else { 0 }))
}

/// `a * b mod m` with the product not truncated. The modulus must not be zero.
pub(crate) fn mul_mod(a: U256, b: U256, m: U256) -> U256 {
    if let Some(product) = checked_mul(a, b) {
        return div_rem(product, m).1;
    }
    let [a, b, m] = [a, b, m].map(|x| ruint::aliases::U256::from_limbs(split(x)));
    join(a.mul_mod(b, m).into_limbs())
}
