//! Sets of bits.

use aevm_abi::fate::Opcode;
use num_bigint::BigInt;

use super::{
    Done, bad_arguments,
    integers::{check_bits, magnitude, with_big},
};
use crate::{
    allowance::Work,
    fate::{
        contract::Instruction,
        halt::Halt,
        machine::Machine,
        value::{Value, integer::Int},
    },
};

fn give<'a>(m: &mut Machine<'a>, i: Instruction<'a>, bits: Int<'a>) -> Done<'a> {
    m.write(i, m.heap().bits(bits.into()))
}

/// Pays for a position, before anything else is checked.
fn pay_for<'a>(m: &mut Machine<'a>, position: Value<'a>) -> Result<Int<'a>, Halt<'a>> {
    let position = position.as_integer().ok_or(Halt::Abort("a bit's position is no integer"))?;
    m.meter().cells_for_bits(position).map(|()| position)
}

/// BITS_NONE, BITS_ALL, and their forms for the stack.
pub(super) fn constant<'a>(m: &mut Machine<'a>, i: Instruction<'a>, bits: i64) -> Done<'a> {
    m.meter().cells(1)?;
    give(m, i.or_on_stack(), Int::small(bits))
}

pub(super) fn all_n<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [count] = m.sources(i)?;
    let count = pay_for(m, count)?;
    if count.is_negative() {
        return give(m, i, Int::small(-1));
    }
    check_bits(magnitude(count))?;
    give(m, i, m.heap().big(&((BigInt::from(1) << magnitude(count)) - 1)))
}

/// BITS_SET, BITS_CLEAR and BITS_TEST.
pub(super) fn one_bit<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands @ [bits, position] = m.sources(i)?;
    let position = pay_for(m, position)?;
    let bits = bits.as_bits().ok_or_else(|| bad_arguments(i, &operands))?;
    if position.is_negative() {
        return Err(Halt::arithmetic("negative_bit_position"));
    }
    let position = magnitude(position);
    check_bits(position)?;
    if i.opcode == Opcode::BitsTest {
        let is_set = match bits.as_small() {
            Some(small) => small >> position.min(63) & 1 == 1,
            None if !bits.is_negative() => bits.bit(position),
            None => !with_big(m.heap(), [bits], |[bits]| bits.bit(position).into())?.is_zero(),
        };
        return m.write(i, Value::boolean(is_set));
    }
    let is_set = i.opcode == Opcode::BitsSet;
    let changed = match bits.as_small() {
        Some(small) if position < 62 => Int::small(small & !(1 << position) | i64::from(is_set) << position),
        _ => with_big(m.heap(), [bits], |[mut bits]| {
            bits.set_bit(position, is_set);
            bits
        })?,
    };
    give(m, i, changed)
}

pub(super) fn sum<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [value] = m.sources(i)?;
    let bits = value.as_bits().ok_or_else(|| bad_arguments(i, &[value]))?;
    if bits.is_negative() {
        return Err(Halt::arithmetic("bits_sum_on_infinite_set"));
    }
    m.heap().spend(Work::Limbs(bits.words()))?;
    m.write(i, Value::count(bits.limbs().iter().map(|limb| limb.count_ones() as usize).sum()))
}

/// BITS_OR, BITS_AND and BITS_DIFF.
pub(super) fn combine<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands = m.sources(i)?;
    let [Some(a), Some(b)] = operands.map(Value::as_bits) else { return Err(bad_arguments(i, &operands)) };
    let result = match (i.opcode, a.as_small().zip(b.as_small())) {
        (Opcode::BitsOr, Some((a, b))) => Int::small(a | b),
        (Opcode::BitsAnd, Some((a, b))) => Int::small(a & b),
        (_, Some((a, b))) => Int::small(a & !b),
        (Opcode::BitsOr, None) => with_big(m.heap(), [a, b], |[a, b]| a | b)?,
        (Opcode::BitsAnd, None) => with_big(m.heap(), [a, b], |[a, b]| a & b)?,
        (_, None) => with_big(m.heap(), [a, b], |[a, b]| a & !b)?,
    };
    give(m, i, result)
}
