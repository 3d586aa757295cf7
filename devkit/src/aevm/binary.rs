//! Calldata, results and messages as the AEVM encodes them.

use aevm_abi::{Container, FunctionInfo, Hash, TypeRep, Value, binary};
use aevm_frontend::Signature;

use crate::Error;

pub(crate) fn revert_message(bytes: &[u8]) -> Result<Vec<u8>, Error> {
    match Value::decode(&TypeRep::string(), bytes) {
        Ok(Value::String(message)) => Ok(message),
        _ => Err(Error::not_a_revert()),
    }
}

/// A function's result as a tree.
///
/// # Errors
/// If the bytes are not of its result type.
pub fn result_value(function: &Signature, bytes: &[u8]) -> Result<Value, Error> {
    let typerep = TypeRep::decode(&function.info().out_type, aevm_abi::VmVersion::Vm128);
    let value = typerep.and_then(|typerep| Value::decode(&typerep, bytes));
    Ok(value.map_err(|_| aevm_frontend::CodecError::Binary(function.result.to_string()))?)
}

/// The hash by which calldata names its function.
pub(crate) fn called_hash(calldata: &[u8]) -> Option<&Hash> {
    binary::word_at(calldata, binary::small_word_at(calldata, 0)?)
}

/// The arguments in a function's calldata, as trees.
pub fn argument_values(function: &Signature, calldata: &[u8]) -> Option<Vec<Value>> {
    let arguments = TypeRep::decode(&function.info().arg_type, aevm_abi::VmVersion::Vm128).ok()?;
    let parts = |value| if let Value::Tuple(parts) = value { Some(parts) } else { None };
    parts(parts(Value::decode(&TypeRep::tuple([TypeRep::word(), arguments]), calldata).ok()?)?.pop()?)
}

/// A container that describes functions, and has no instructions.
pub(crate) fn types_only(functions: Vec<FunctionInfo>) -> Container {
    let (source_hash, bytecode, compiler_version) = Default::default();
    Container { version: 3, source_hash, functions, bytecode, compiler_version, payable: true }
}
