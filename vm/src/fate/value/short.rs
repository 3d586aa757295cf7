//! Arithmetic on integers of a few words, such as amounts of tokens. It is no work worth counting.

use aevm_abi::{
    U256,
    limbs::{self, Divider},
};

use super::{Heap, Value, integer::Arithmetic};

/// The widest operands, in words.
pub const MAX_SHORT_WORDS: usize = 8;

impl<'a> Heap<'a> {
    /// The result and its words. `None` unless both operands are short integers, and for a divisor of zero.
    #[inline(always)]
    pub fn compute_short(
        self,
        divider: &mut Divider,
        operation: Arithmetic,
        a: Value<'a>,
        b: Value<'a>,
    ) -> Option<(Value<'a>, usize)> {
        match signed_word(a).zip(signed_word(b)).and_then(|(a, b)| on_words(divider, operation, a, b)) {
            Some((is_negative, magnitude)) => Some(self.of_word(is_negative, magnitude)),
            None => self.compute_past_256_bits(operation, a, b),
        }
    }

    #[inline(never)]
    fn compute_past_256_bits(self, operation: Arithmetic, a: Value<'a>, b: Value<'a>) -> Option<(Value<'a>, usize)> {
        let [a, b] = [a, b].map(|operand| operand.as_integer().filter(|integer| integer.words() <= MAX_SHORT_WORDS));
        let is_division = matches!(operation, Arithmetic::Div | Arithmetic::Mod);
        let result = self.compute(operation, a?, b.filter(|b| !(is_division && b.is_zero()))?);
        Some((result.into(), result.words()))
    }

    #[inline(always)]
    fn of_word(self, is_negative: bool, magnitude: U256) -> (Value<'a>, usize) {
        match limbs::split(magnitude) {
            [low, 0, 0, 0] if low < (1 << 62) + u64::from(is_negative) => {
                (Value::small(if is_negative { -(low as i64) } else { low as i64 }), 1)
            }
            [a, 0, 0, 0] => (self.wide(is_negative, &[a]), 1),
            [a, b, 0, 0] => (self.wide(is_negative, &[a, b]), 2),
            [a, b, c, 0] => (self.wide(is_negative, &[a, b, c]), 3),
            all => (self.wide(is_negative, &all), 4),
        }
    }
}

/// Whether it is negative, and its magnitude.
#[inline(always)]
fn signed_word(value: Value<'_>) -> Option<(bool, U256)> {
    if let Some(small) = value.as_small() {
        return Some((small < 0, small.unsigned_abs().into()));
    }
    let (is_negative, wide) = value.as_wide()?;
    let magnitude = match *wide {
        [a] => [a, 0, 0, 0],
        [a, b] => [a, b, 0, 0],
        [a, b, c] => [a, b, c, 0],
        [a, b, c, d] => [a, b, c, d],
        _ => return None,
    };
    Some((is_negative, limbs::join(magnitude)))
}

#[inline(always)]
fn on_words(
    divider: &mut Divider,
    operation: Arithmetic,
    (is_negative, a): (bool, U256),
    (other, b): (bool, U256),
) -> Option<(bool, U256)> {
    let differ = is_negative != other;
    Some(match operation {
        Arithmetic::Add | Arithmetic::Sub if differ == (operation == Arithmetic::Sub) => {
            (is_negative, a.checked_add(b)?)
        }
        Arithmetic::Add | Arithmetic::Sub if a >= b => (is_negative, a - b),
        Arithmetic::Add | Arithmetic::Sub => (!is_negative, b - a),
        Arithmetic::Mul => (differ, limbs::checked_mul(a, b)?),
        Arithmetic::Div | Arithmetic::Mod => {
            let (quotient, remainder) = match limbs::split(b) {
                [0, 0, 0, 0] => return None,
                [power, 0, 0, 0] if power.is_power_of_two() => {
                    (a >> (power.trailing_zeros() % 64), a & U256::from(power - 1))
                }
                _ => divider.div_rem(a, b),
            };
            if operation == Arithmetic::Div { (differ, quotient) } else { (is_negative, remainder) }
        }
    })
}
