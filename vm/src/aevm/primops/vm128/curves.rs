//! The primops of BLS12-381, and Poseidon.

use aevm_abi::{Kind, Primop, PrimopFamily, TypeRef, U256, Value};
use aevm_curves::{Fp, Group, check_fp, check_fr, gt, poseidon};

use super::{Request, bad_argument, flag, word};
use crate::{Error, aevm::halt::Halt};

impl From<aevm_curves::Error> for Halt {
    fn from(error: aevm_curves::Error) -> Self {
        bad_argument(error.reason())
    }
}

pub(super) fn run(request: &Request<'_>) -> Result<Value, Halt> {
    use Primop::*;
    let (primop, operands) = (request.primop, request.operands()?);
    let [first, second] = [0, 1].map(|index| operands.get(index).map_or(Vec::new(), numbers));
    let group = if primop.family() == PrimopFamily::G1 { Group::G1 } else { Group::G2 };
    let result = match primop {
        Poseidon => return Ok(word(poseidon(&request.bytes32(0), &request.bytes32(1))?)),
        IntToFr | FrToInt => return Ok(check_fr(&request.bytes32(0)).map(|()| Value::Word(request.word(0)))?),
        FpToInt => return fp_to_int(&request.flat(0)),
        G1Valid | G2Valid => return Ok(flag(group.contains(&first)?)),
        G1IsZero | G2IsZero => return Ok(flag(group.is_zero(&first)?)),
        GtIsOne => return Ok(flag(gt::is_one(&first)?)),
        IntToFp => {
            let mut number = [0; 48];
            number[16..].copy_from_slice(&request.natural(request.word(0))?.to_be_bytes());
            vec![number]
        }
        G1Neg | G2Neg => group.neg(&first)?,
        G1Norm | G2Norm => group.norm(&first)?,
        G1Add | G2Add => group.add(&first, &second)?,
        G1Mul | G2Mul => group.mul(&request.bytes32(0), &second)?,
        GtInv => gt::inv(&first)?,
        GtAdd => gt::add(&first, &second)?,
        GtMul => gt::mul(&first, &second)?,
        GtPow => gt::pow(&first, &request.bytes32(1))?,
        Pairing => gt::pairing(&first, &second)?,
        MillerLoop => gt::miller_loop(&first, &second)?,
        FinalExp => gt::final_exp(&first)?,
        _ => return Err(Halt::failed("there is no such primop")),
    };
    let mut words = result.iter().flat_map(|number| {
        let mut padded = [[0; 32]; 2];
        padded.as_flattened_mut()[..48].copy_from_slice(number);
        padded
    });
    Ok(shaped(request.signature.result.root(), &mut words))
}

fn fp_to_int(number: &Fp) -> Result<Value, Halt> {
    check_fp(number)?;
    match number.split_last_chunk() {
        Some((high, low)) if high == [0; 16] && U256::from_be_bytes(*low).as_i256() >= 0 => Ok(word(*low)),
        _ => Err(Halt::Error(Error::Arithmetic, "the field element does not fit an int")),
    }
}

/// The `fp`s in nested tuples, from left to right.
fn numbers(value: &Value) -> Vec<Fp> {
    let Value::Tuple(fields) = value else { return Vec::new() };
    match fields.as_slice() {
        [Value::Word(high), Value::Word(low)] => {
            let bytes = [high.to_be_bytes(), low.to_be_bytes()];
            vec![std::array::from_fn(|index| bytes.as_flattened()[index])]
        }
        _ => fields.iter().flat_map(numbers).collect(),
    }
}

/// The value of `ty`, a nest of tuples, that holds `words` from left to right.
fn shaped(ty: TypeRef<'_>, words: &mut impl Iterator<Item = [u8; 32]>) -> Value {
    match ty.kind() {
        Kind::Tuple(fields) => Value::Tuple(fields.map(|field| shaped(field, words)).collect()),
        _ => word(words.next().unwrap_or_default()),
    }
}
