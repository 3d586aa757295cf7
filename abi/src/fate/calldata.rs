//! How a call names its function and carries its arguments.

use std::fmt;

use super::{DecodeError, EncodeError, Value, encode::put_token, token::Token};
use crate::blake2b;

/// The four bytes that name a function in code and in calldata.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FunctionId(pub [u8; 4]);

impl FunctionId {
    /// The id of `init`.
    pub const INIT: Self = Self([0x44, 0xd6, 0x44, 0x1f]);

    /// The id that compilers give to a function of this name.
    pub fn of(name: &str) -> Self {
        let [a, b, c, d, ..] = blake2b(&[name.as_bytes()]);
        Self([a, b, c, d])
    }

    /// The id as code and calldata hold it: a string.
    pub fn to_value(self) -> Value {
        Value::String(self.0.into())
    }
}

/// In hexadecimal.
impl fmt::Display for FunctionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08x}", u32::from_be_bytes(self.0))
    }
}

/// The calldata of a call.
///
/// # Errors
/// If an argument has no encoding.
pub fn encode_calldata(function: FunctionId, arguments: &[Value]) -> Result<Vec<u8>, EncodeError> {
    let mut out = Vec::new();
    for token in [Token::Tuple(2), Token::String(&function.0), Token::Tuple(arguments.len())] {
        put_token(&mut out, &token)?;
    }
    arguments.iter().try_for_each(|argument| argument.put(&mut out, false, 0))?;
    Ok(out)
}

/// The function and the arguments in calldata.
///
/// # Errors
/// If it is not the pair of a four-byte string and a tuple.
pub fn decode_calldata(calldata: &[u8]) -> Result<(FunctionId, Vec<Value>), DecodeError> {
    if let Value::Tuple(pair) = Value::decode(calldata)?
        && let Ok([Value::String(id), Value::Tuple(arguments)]) = <[Value; 2]>::try_from(pair)
        && let Ok(id) = id.try_into()
    {
        return Ok((FunctionId(id), arguments));
    }
    Err(DecodeError::Malformed("the pair of a function's id and its arguments"))
}
