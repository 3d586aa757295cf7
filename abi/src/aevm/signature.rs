//! How a container names and describes an AEVM function.

use crate::{FunctionInfo, Hash, TypeRep, blake2b};

/// The hash by which calldata names a function. `arguments` is the tuple of its argument types.
pub fn function_hash(name: &[u8], arguments: &TypeRep, result: &TypeRep) -> Hash {
    blake2b(&[name, &arguments.encode(), &result.encode()])
}

impl FunctionInfo {
    /// The entry that a compiler writes for this signature.
    pub fn new(name: &str, arguments: &TypeRep, result: &TypeRep, payable: bool) -> Self {
        Self {
            hash: function_hash(name.as_bytes(), arguments, result).to_vec(),
            name: name.into(),
            payable,
            arg_type: arguments.encode(),
            out_type: result.encode(),
        }
    }
}
