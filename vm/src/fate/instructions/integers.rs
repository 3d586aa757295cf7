//! Arithmetic. Only the size of a result has a price, so the work on large operands is counted here.

use aevm_abi::fate::Opcode;
use num_bigint::BigInt;

use super::{Done, bad_arguments};
use crate::{
    allowance::Work,
    fate::{
        contract::Instruction,
        halt::Halt,
        machine::Machine,
        value::{
            Heap, Value,
            integer::{Arithmetic, Int},
        },
    },
};

/// The reference crashes on a number of about 2^25 bits, which is the most that its runtime holds. Below the first
/// of these sizes it surely does not, and from the second it surely does.
const SAFE_BITS: u64 = 31 << 20;
const FATAL_BITS: u64 = 1 << 27;

/// Fails unless the reference can make a number of this many bits.
pub(super) fn check_bits(bits: u64) -> Result<(), Halt<'static>> {
    match bits {
        ..SAFE_BITS => Ok(()),
        SAFE_BITS..FATAL_BITS => Err(Halt::Unspecified("a number is near the largest that the reference can hold")),
        _ => Err(Halt::Abort("a number is larger than the reference can hold")),
    }
}

/// The divisor must not be zero.
pub(super) fn compute<'a>(heap: Heap<'a>, operation: Arithmetic, a: Int<'a>, b: Int<'a>) -> Result<Int<'a>, Halt<'a>> {
    if let Some(small) = operation.on_small(a.into(), b.into()).and_then(Value::as_integer) {
        return Ok(small);
    }
    heap.spend(operation.work(a, b))?;
    let result = heap.compute(operation, a, b);
    check_bits(result.bit_len()).map(|()| result)
}

/// For the operations that num-bigint does, in time that is linear in these operands.
pub(super) fn with_big<'a, const N: usize>(
    heap: Heap<'a>,
    operands: [Int<'a>; N],
    operation: impl FnOnce([BigInt; N]) -> BigInt,
) -> Result<Int<'a>, Halt<'a>> {
    heap.spend(Work::Limbs(4 * operands.iter().map(|operand| operand.words()).sum::<usize>()))?;
    Ok(heap.big(&operation(operands.map(Int::to_big))))
}

fn integers<'a, const N: usize>(m: &mut Machine<'a>, i: Instruction<'a>) -> Result<[Int<'a>; N], Halt<'a>> {
    let operands: [_; N] = m.sources(i)?;
    let integers = operands.map(Value::as_integer);
    if integers.iter().any(Option::is_none) {
        return Err(bad_arguments(i, &operands));
    }
    Ok(integers.map(|integer| integer.unwrap_or(Int::ZERO)))
}

/// Pays for a result's words, and writes it.
fn give<'a>(m: &mut Machine<'a>, i: Instruction<'a>, result: Int<'a>) -> Done<'a> {
    m.meter().cells(result.words())?;
    m.write(i, result)
}

pub(super) fn arithmetic<'a>(m: &mut Machine<'a>, i: Instruction<'a>, operation: Arithmetic) -> Done<'a> {
    let [a, b] = integers(m, i)?;
    match operation {
        Arithmetic::Div if b.is_zero() => return Err(Halt::arithmetic("division by zero")),
        Arithmetic::Mod if b.is_zero() => return Err(Halt::arithmetic("mod by zero")),
        Arithmetic::Mul if !a.is_zero() && !b.is_zero() => {
            check_bits(a.bit_len() + b.bit_len())?;
            m.meter().afford_cells(a.words() + b.words() - 1)?;
        }
        _ => {}
    }
    give(m, i, compute(m.heap(), operation, a, b)?)
}

pub(super) fn mul_mod<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [a, b, modulus] = integers(m, i)?;
    if modulus.is_zero() {
        return Err(Halt::arithmetic("mod by zero"));
    }
    let product = compute(m.heap(), Arithmetic::Mul, a, b)?;
    give(m, i, compute(m.heap(), Arithmetic::Mod, product, modulus)?)
}

pub(super) fn pow<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [Some(mut square), Some(exponent)] = m.sources(i)?.map(Value::as_integer) else {
        return Err(Halt::Abort("POW of something that is no integer"));
    };
    if exponent.is_negative() {
        return Err(Halt::arithmetic("negative_exponent"));
    }
    let mut result = Int::ONE;
    for position in 0..exponent.bit_len() {
        if position > 0 {
            square = compute(m.heap(), Arithmetic::Mul, square, square)?;
        }
        if exponent.bit(position) {
            m.meter().cells(result.words() + 3 * square.words())?;
            result = compute(m.heap(), Arithmetic::Mul, result, square)?;
        } else {
            m.meter().cells(2 * square.words())?;
        }
    }
    m.write(i, result)
}

pub(super) fn bitwise<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [a, b] = integers(m, i)?;
    let result = match (i.opcode, a.as_small().zip(b.as_small())) {
        (Opcode::Band, Some((a, b))) => Int::small(a & b),
        (Opcode::Bor, Some((a, b))) => Int::small(a | b),
        (_, Some((a, b))) => Int::small(a ^ b),
        (Opcode::Band, None) => with_big(m.heap(), [a, b], |[a, b]| a & b)?,
        (Opcode::Bor, None) => with_big(m.heap(), [a, b], |[a, b]| a | b)?,
        (_, None) => with_big(m.heap(), [a, b], |[a, b]| a ^ b)?,
    };
    give(m, i, result)
}

pub(super) fn bnot<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [a] = integers(m, i)?;
    give(m, i, compute(m.heap(), Arithmetic::Sub, Int::small(-1), a)?)
}

pub(super) fn bsl<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let operands @ [value, count] = m.sources(i)?;
    let count = count.as_integer().ok_or(Halt::Abort("a shift's count is no integer"))?;
    m.meter().cells_for_bits(count)?;
    let value = value.as_integer().ok_or_else(|| bad_arguments(i, &operands))?;
    let result =
        if count.is_negative() { shift_right(m.heap(), value, count) } else { shift_left(m.heap(), value, count) };
    m.write(i, result?)
}

pub(super) fn bsr<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    let [value, count] = integers(m, i)?;
    if !count.is_negative() || value.is_zero() {
        return give(m, i, shift_right(m.heap(), value, count)?);
    }
    let bits = value.bit_len().saturating_add(magnitude(count));
    check_bits(bits)?;
    m.meter().afford_cells(bits.div_ceil(64) as usize)?;
    give(m, i, shift_left(m.heap(), value, count)?)
}

/// The absolute value, or `u64::MAX` if that is less.
pub(super) fn magnitude(count: Int<'_>) -> u64 {
    if let &[only] = count.limbs() { only } else { u64::MAX }
}

/// Shifts by the absolute value of `count`.
fn shift_left<'a>(heap: Heap<'a>, value: Int<'a>, count: Int<'a>) -> Result<Int<'a>, Halt<'a>> {
    let count = if value.is_zero() { 0 } else { magnitude(count) };
    let bits = value.bit_len().saturating_add(count);
    check_bits(bits)?;
    match value.as_small() {
        Some(small) if bits < 63 => Ok(Int::small(small << count)),
        _ => with_big(heap, [value], |[value]| value << count),
    }
}

/// Shifts by the absolute value of `count`, and rounds down.
fn shift_right<'a>(heap: Heap<'a>, value: Int<'a>, count: Int<'a>) -> Result<Int<'a>, Halt<'a>> {
    let count = magnitude(count).min(value.bit_len());
    value
        .as_small()
        .map_or_else(|| with_big(heap, [value], |[value]| value >> count), |small| Ok(Int::small(small >> count)))
}
