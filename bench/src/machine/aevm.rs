//! Scalars as the AEVM encodes them.

use aevm_abi::{Container, TypeRep, U256, Value};
use anyhow::{Context, Result};
use num_bigint::BigUint;

use super::{Kernel, Scalar};

pub(super) fn call_data(container: &Container, function: &str, arguments: &[Scalar]) -> Result<Vec<u8>> {
    let info = container.function(function).with_context(|| format!("the contract has no function `{function}`"))?;
    let hash = Value::Word(U256::from_be_bytes(info.hash[..].try_into()?));
    Ok(Value::Tuple(vec![hash, Value::Tuple(arguments.iter().copied().map(value).collect())]).encode())
}

pub(super) fn result(scalar: Scalar) -> Vec<u8> {
    value(scalar).encode()
}

pub(super) fn kernel(call_data: &[u8], result: &[u8]) -> Option<Kernel> {
    let ty = TypeRep::tuple([TypeRep::word(), TypeRep::tuple([TypeRep::word()])]);
    let is_one_word = Value::decode(&ty, call_data).is_ok_and(|call| call.encode() == call_data);
    let (argument, result) =
        (call_data.last_chunk::<32>()?, BigUint::from_bytes_be(<&[u8; 32]>::try_from(result).ok()?));
    is_one_word.then(|| Kernel { argument: BigUint::from_bytes_be(argument), result })
}

fn value(scalar: Scalar) -> Value {
    Value::Word(match scalar {
        Scalar::Number(number) => U256::new(number),
        Scalar::Account(address) => U256::from_be_bytes(address),
        Scalar::True => U256::ONE,
    })
}
