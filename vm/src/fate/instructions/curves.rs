//! BLS12-381: its values to and from the forms that `aevm-curves` computes on.

use aevm_abi::{Integer, fate::Opcode};
use aevm_curves::fate::{self as bls, Fp, Fr, G1, G2, Gt, Unreduced, g1, g2, gt};

use super::{Done, bad_arguments};
use crate::fate::{
    contract::Instruction,
    halt::Halt,
    machine::Machine,
    value::{Heap, Value},
};

/// Something of the curve's that a value can stand for.
trait FromValue: Sized {
    fn from_value(value: Value<'_>) -> Option<Self>;
}

trait ToValue {
    fn to_value<'a>(&self, heap: Heap<'a>) -> Value<'a>;
}

pub(super) fn execute<'a>(m: &mut Machine<'a>, i: Instruction<'a>) -> Done<'a> {
    use Opcode::*;
    match i.opcode {
        BlsG1Neg => unary(m, i, g1::neg),
        BlsG1Norm => unary(m, i, g1::norm),
        BlsG1Valid => unary(m, i, g1::valid),
        BlsG1IsZero => unary(m, i, g1::is_zero),
        BlsG1Add => binary(m, i, g1::add),
        BlsG1Mul => binary(m, i, g1::mul),
        BlsG2Neg => unary(m, i, g2::neg),
        BlsG2Norm => unary(m, i, g2::norm),
        BlsG2Valid => unary(m, i, g2::valid),
        BlsG2IsZero => unary(m, i, g2::is_zero),
        BlsG2Add => binary(m, i, g2::add),
        BlsG2Mul => binary(m, i, g2::mul),
        BlsGtInv => unary(m, i, gt::inv),
        BlsGtAdd => binary(m, i, gt::add),
        BlsGtMul => binary(m, i, gt::mul),
        BlsGtPow => binary(m, i, gt::pow),
        BlsGtIsOne => unary(m, i, gt::is_one),
        BlsPairing => binary(m, i, bls::pairing),
        BlsMillerLoop => binary(m, i, bls::miller_loop),
        BlsFinalExp => unary(m, i, bls::final_exp),
        BlsIntToFr => from_integer(m, i, bls::int_to_fr),
        BlsIntToFp => from_integer(m, i, bls::int_to_fp),
        BlsFrToInt => to_integer(m, i, bls::fr_to_int),
        _ => to_integer(m, i, bls::fp_to_int),
    }
}

fn unary<'a, A: FromValue, R: ToValue>(
    m: &mut Machine<'a>,
    i: Instruction<'a>,
    operation: fn(&A) -> Result<R, Unreduced>,
) -> Done<'a> {
    let [a] = m.sources(i)?;
    let result = operation(&A::from_value(a).ok_or_else(|| bad_arguments(i, &[a]))?)?;
    m.write(i, result.to_value(m.heap()))
}

fn binary<'a, A: FromValue, B: FromValue, R: ToValue>(
    m: &mut Machine<'a>,
    i: Instruction<'a>,
    operation: fn(&A, &B) -> Result<R, Unreduced>,
) -> Done<'a> {
    let operands @ [a, b] = m.sources(i)?;
    let (a, b) = A::from_value(a).zip(B::from_value(b)).ok_or_else(|| bad_arguments(i, &operands))?;
    m.write(i, operation(&a, &b)?.to_value(m.heap()))
}

fn from_integer<'a, const N: usize>(
    m: &mut Machine<'a>,
    i: Instruction<'a>,
    convert: fn(&[u8; N]) -> Option<[u8; N]>,
) -> Done<'a> {
    let [value] = m.sources(i)?;
    let element = value.as_integer().and_then(|integer| convert(&integer.to_array()?));
    m.write(i, m.heap().bytes(&element.ok_or_else(|| bad_arguments(i, &[value]))?))
}

type ToInteger<const N: usize> = fn(&[u8; N]) -> Result<Option<[u8; N]>, Unreduced>;

fn to_integer<'a, const N: usize>(m: &mut Machine<'a>, i: Instruction<'a>, convert: ToInteger<N>) -> Done<'a> {
    let [value] = m.sources(i)?;
    let digits = convert(value.as_array().ok_or_else(|| bad_arguments(i, &[value]))?)?;
    let digits = digits.ok_or(Halt::Abort("a field element is too large for the reference to give as an integer"))?;
    m.write(i, m.heap().integer(&Integer::from_be_bytes(&digits)))
}

impl From<Unreduced> for Halt<'_> {
    fn from(Unreduced: Unreduced) -> Self {
        Self::Unspecified("the bytes of a field element of BLS12-381 are not below its modulus")
    }
}

/// A tuple of `N` field elements.
fn elements<const N: usize>(value: Value<'_>) -> Option<[Fp; N]> {
    let parts = value.as_tuple()?.iter().map(|part| part.as_array().copied());
    parts.take(N + 1).collect::<Option<Vec<Fp>>>()?.try_into().ok()
}

fn tuple_of<'a>(heap: Heap<'a>, elements: &[Fp]) -> Value<'a> {
    heap.tuple(&Vec::from_iter(elements.iter().map(|element| heap.bytes(element))))
}

impl FromValue for Fr {
    fn from_value(value: Value<'_>) -> Option<Self> {
        value.as_array().copied()
    }
}

impl FromValue for G1 {
    fn from_value(value: Value<'_>) -> Option<Self> {
        elements(value)
    }
}

impl FromValue for G2 {
    fn from_value(value: Value<'_>) -> Option<Self> {
        let &[x, y, z] = value.as_tuple()? else { return None };
        [elements::<2>(x)?, elements(y)?, elements(z)?].as_flattened().try_into().ok()
    }
}

impl FromValue for Gt {
    fn from_value(value: Value<'_>) -> Option<Self> {
        elements(value)
    }
}

impl ToValue for bool {
    fn to_value<'a>(&self, _: Heap<'a>) -> Value<'a> {
        Value::boolean(*self)
    }
}

impl ToValue for G1 {
    fn to_value<'a>(&self, heap: Heap<'a>) -> Value<'a> {
        tuple_of(heap, self)
    }
}

impl ToValue for G2 {
    fn to_value<'a>(&self, heap: Heap<'a>) -> Value<'a> {
        heap.tuple(&Vec::from_iter(self.chunks(2).map(|coordinate| tuple_of(heap, coordinate))))
    }
}

impl ToValue for Gt {
    fn to_value<'a>(&self, heap: Heap<'a>) -> Value<'a> {
        tuple_of(heap, self)
    }
}
