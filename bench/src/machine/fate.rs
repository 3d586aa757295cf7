//! Scalars as FATE encodes them.

use aevm_abi::Integer;
use aevm_abi::fate::{FunctionId, ObjectKind, Value, decode_calldata, encode_calldata};
use anyhow::Result;
use num_bigint::BigUint;

use super::{Kernel, Scalar};

pub(super) fn call_data(function: &str, arguments: &[Scalar]) -> Result<Vec<u8>> {
    let arguments: Vec<Value> = arguments.iter().copied().map(value).collect();
    Ok(encode_calldata(FunctionId::of(function), &arguments)?)
}

pub(super) fn result(scalar: Scalar) -> Result<Vec<u8>> {
    Ok(value(scalar).encode()?)
}

pub(super) fn kernel(call_data: &[u8], result: &[u8]) -> Option<Kernel> {
    let (_, arguments) = decode_calldata(call_data).ok()?;
    let [argument] = &arguments[..] else { return None };
    Some(Kernel { argument: natural(argument)?, result: natural(&Value::decode(result).ok()?)? })
}

fn value(scalar: Scalar) -> Value {
    match scalar {
        Scalar::Number(number) => Value::Integer(Integer::from_be_bytes(&number.to_be_bytes())),
        Scalar::Account(address) => Value::Object(ObjectKind::Address, address.to_vec()),
        Scalar::True => Value::Boolean(true),
    }
}

fn natural(value: &Value) -> Option<BigUint> {
    match value {
        Value::Integer(number) => number.to_string().parse().ok(),
        _ => None,
    }
}
