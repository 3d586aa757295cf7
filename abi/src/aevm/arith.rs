//! What the arithmetic, comparison and bit instructions compute.
//!
//! Operands are given top of the stack first. `None` is `arithmetic_error`. `checked` is
//! [`VmVersion::is_checked`].

#[doc(hidden)]
pub use crate::limbs::Divider;
use crate::{I256, U256, VmVersion, limbs, opcode as op};

/// The result of the pure instruction `byte` on `operands`. `None` also if it is no such instruction in this VM.
pub fn evaluate(byte: u8, operands: &[U256], vm: VmVersion) -> Option<U256> {
    op::info(byte, vm)?;
    match (byte, operands) {
        (op::ISZERO, &[a]) => Some(U256::from(a == 0)),
        (op::NOT, &[a]) => Some(!a),
        (op::ADDMOD, &[a, b, m]) => add_mod(a, b, m, vm.is_checked()),
        (op::MULMOD, &[a, b, m]) => mul_mod(a, b, m, vm.is_checked()),
        (_, &[a, b]) => binary(byte, a, b, vm.is_checked()),
        _ => None,
    }
}

/// The result of a two-operand instruction. A constant `byte` inlines to just that instruction.
#[inline(always)]
pub fn binary(byte: u8, a: U256, b: U256, checked: bool) -> Option<U256> {
    let (signed_a, signed_b) = (a.as_i256(), b.as_i256());
    match byte {
        op::ADD => {
            let sum = a.wrapping_add(b);
            (!checked || !is_negative((a ^ sum) & (b ^ sum))).then_some(sum)
        }
        op::SUB => {
            let difference = a.wrapping_sub(b);
            (!checked || !is_negative((a ^ b) & (a ^ difference))).then_some(difference)
        }
        op::MUL if checked => checked_mul(a, b),
        op::MUL => Some(a.wrapping_mul(b)),
        op::DIV | op::SDIV | op::MOD | op::SMOD if b == 0 => by_zero(checked),
        // Alone among the divisions, DIV has no range check.
        op::DIV => Some(limbs::div_rem(a, b).0),
        op::MOD => fit_unsigned(limbs::div_rem(a, b).1, checked),
        op::SDIV => {
            let quotient = limbs::div_rem(magnitude(a), magnitude(b)).0;
            if is_negative(a ^ b) { Some(quotient.wrapping_neg()) } else { fit_unsigned(quotient, checked) }
        }
        op::SMOD => {
            let remainder = limbs::div_rem(magnitude(a), magnitude(b)).1;
            Some(if is_negative(a) { remainder.wrapping_neg() } else { remainder })
        }
        op::EXP if checked && is_negative(b) => None,
        op::EXP => power(a, b, |x, y| if checked { checked_mul(x, y) } else { Some(x.wrapping_mul(y)) }),
        op::SIGNEXTEND => {
            // Unlike the EVM, the byte count is taken modulo 32.
            let unused = 248 - 8 * (a.as_u32() % 32);
            Some(((b << unused).as_i256() >> unused).as_u256())
        }
        op::LT => Some(U256::from(a < b)),
        op::GT => Some(U256::from(a > b)),
        op::SLT => Some(U256::from(signed_a < signed_b)),
        op::SGT => Some(U256::from(signed_a > signed_b)),
        op::EQ => Some(U256::from(a == b)),
        op::AND => Some(a & b),
        op::OR => Some(a | b),
        op::XOR => Some(a ^ b),
        op::BYTE => Some(if a < 32 { U256::from(b.to_be_bytes()[a.as_usize()]) } else { U256::ZERO }),
        op::SHL | op::SHR | op::SAR if a > 255 => None,
        op::SHL => Some(b << a.as_u32()),
        op::SHR => Some(b >> a.as_u32()),
        op::SAR => Some((signed_b >> a.as_u32()).as_u256()),
        _ => None,
    }
}

/// ADDMOD.
pub fn add_mod(a: U256, b: U256, m: U256, checked: bool) -> Option<U256> {
    if m == 0 {
        return by_zero(checked);
    }
    let (sum, carried) = limbs::div_rem(a, m).1.overflowing_add(limbs::div_rem(b, m).1);
    fit_unsigned(if carried || sum >= m { sum.wrapping_sub(m) } else { sum }, checked)
}

/// MULMOD.
pub fn mul_mod(a: U256, b: U256, m: U256, checked: bool) -> Option<U256> {
    if m == 0 { by_zero(checked) } else { fit_unsigned(limbs::mul_mod(a, b, m), checked) }
}

/// The bytes of EXP's exponent that are charged for.
#[inline]
pub fn exponent_bytes(exponent: U256) -> u64 {
    u64::from(256 - exponent.leading_zeros()).div_ceil(8)
}

#[inline(always)]
fn is_negative(x: U256) -> bool {
    (*x.high() as i128) < 0
}

#[inline(always)]
fn magnitude(x: U256) -> U256 {
    if is_negative(x) { x.wrapping_neg() } else { x }
}

#[inline(always)]
fn by_zero(checked: bool) -> Option<U256> {
    (!checked).then_some(U256::ZERO)
}

#[inline(always)]
fn fit_unsigned(x: U256, checked: bool) -> Option<U256> {
    (!checked || !is_negative(x)).then_some(x)
}

#[inline(always)]
fn checked_mul(a: U256, b: U256) -> Option<U256> {
    if !is_negative(a | b) {
        return fit_unsigned(limbs::checked_mul(a, b)?, true);
    }
    let product = limbs::checked_mul(magnitude(a), magnitude(b))?;
    if is_negative(a ^ b) {
        (product <= I256::MIN.as_u256()).then(|| product.wrapping_neg())
    } else {
        fit_unsigned(product, true)
    }
}

/// Left-to-right squaring: every intermediate divides the result, so it overflows only if the result does.
fn power(base: U256, exponent: U256, mul: impl Fn(U256, U256) -> Option<U256>) -> Option<U256> {
    if let (Ok(base), Ok(exponent)) = (u64::try_from(base), u32::try_from(exponent))
        && let Some(result) = base.checked_pow(exponent)
    {
        return Some(result.into());
    }
    let mut result = U256::ONE;
    for bit in (0..256 - exponent.leading_zeros()).rev() {
        result = mul(result, result)?;
        if (exponent >> bit).as_u8() & 1 == 1 {
            result = mul(result, base)?;
        }
    }
    Some(result)
}

#[cfg(test)]
mod tests {
    use num_bigint::{BigInt, Sign};
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    fn word() -> impl Strategy<Value = U256> {
        let limb = || prop_oneof![Just(0), Just(0), Just(1), Just(u64::MAX), Just(1 << 63), any::<u64>()];
        ([limb(), limb(), limb(), limb()], 0..4u32, any::<bool>()).prop_map(|(limbs, drop, negate)| {
            let x = limbs.iter().fold(U256::ZERO, |x, &limb| x << 64 | U256::from(limb)) >> (64 * drop);
            if negate { x.wrapping_neg() } else { x }
        })
    }

    fn unsigned(x: U256) -> BigInt {
        BigInt::from_bytes_be(Sign::Plus, &x.to_be_bytes())
    }

    fn signed(x: U256) -> BigInt {
        BigInt::from_signed_bytes_be(&x.to_be_bytes())
    }

    fn fit(x: BigInt) -> Option<BigInt> {
        (signed(I256::MIN.as_u256())..=signed(I256::MAX.as_u256())).contains(&x).then_some(x)
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 20_000, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]
        #[test]
        fn checked_arithmetic_agrees_with_big_integers(a in word(), b in word(), m in word()) {
            let run = |byte| binary(byte, a, b, true).map(signed);
            prop_assert_eq!(run(op::ADD), fit(signed(a) + signed(b)));
            prop_assert_eq!(run(op::SUB), fit(signed(a) - signed(b)));
            prop_assert_eq!(run(op::MUL), fit(signed(a) * signed(b)));
            if b != 0 && m != 0 {
                prop_assert_eq!(binary(op::DIV, a, b, true).map(unsigned), Some(unsigned(a) / unsigned(b)));
                let mut divider = Divider::default();
                for a in [a, a, m, !a] {
                    prop_assert_eq!(divider.div_rem(a, b), (a / b, a % b));
                }
                prop_assert_eq!(run(op::MOD), fit(unsigned(a) % unsigned(b)));
                prop_assert_eq!(run(op::SDIV), fit(signed(a) / signed(b)));
                prop_assert_eq!(run(op::SMOD), fit(signed(a) % signed(b)));
                prop_assert_eq!(add_mod(a, b, m, true).map(signed), fit((unsigned(a) + unsigned(b)) % unsigned(m)));
                prop_assert_eq!(mul_mod(a, b, m, true).map(signed), fit(unsigned(a) * unsigned(b) % unsigned(m)));
            }
        }
    }

    #[test]
    fn powers_fit_up_to_the_edge() {
        let minus_two = I256::new(-2).as_u256();
        assert_eq!(binary(op::EXP, minus_two, U256::new(255), true), Some(I256::MIN.as_u256()));
        assert_eq!(binary(op::EXP, U256::new(2), U256::new(255), true), None);
        assert_eq!(binary(op::EXP, U256::new(2), U256::new(256), false), Some(U256::ZERO));
        assert_eq!(binary(op::EXP, U256::ZERO, U256::ZERO, true), Some(U256::ONE));
    }
}
