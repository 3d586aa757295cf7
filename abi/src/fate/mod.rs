//! FATE's formats and tables: values, types, their encodings and orders, opcodes and code.
//!
//! ```
//! use aevm_abi::fate::{FunctionId, Value, encode_calldata};
//!
//! let calldata = encode_calldata(FunctionId::of("f"), &[Value::from(41)])?;
//! assert_eq!(calldata, [0x2b, 0x11, 0xe0, 0xbe, 0xfc, 0x61, 0x1b, 0x52]);
//! # Ok::<(), aevm_abi::fate::EncodeError>(())
//! ```

mod calldata;
mod code;
mod constant;
mod decode;
mod encode;
mod opcode;
mod order;
#[cfg(test)]
mod tests;
mod token;
mod types;
mod value;
mod version;

pub use calldata::{FunctionId, decode_calldata, encode_calldata};
pub use code::{Code, CodeError, Function, Instruction, Operand};
pub use constant::Constant;
pub use decode::DecodeError;
pub use encode::EncodeError;
pub use opcode::Opcode;
pub use token::ObjectKind;
pub use types::{Type, TypeKind, TypeRef, Types};
pub use value::{MAX_DEPTH, Value};
pub use version::FateVersion;

/// The ABI number that transactions and oracles give for FATE.
pub const ABI: u16 = 3;

/// Values as streams of tokens. The encoding and the orders are written once, over these, for every way of holding a
/// value. It changes together with `aevm-vm`, and is not for other crates.
#[doc(hidden)]
pub mod stream {
    pub use super::{
        decode::{read_value, read_whole_value, token as read_token},
        encode::{put_limbs, put_token},
        order::{Order, compare},
        token::{Arities, Token},
    };
}
