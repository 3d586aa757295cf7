//! A contract's code and type information, parsed once and shared by all its calls.

use std::sync::{Arc, OnceLock};

use aevm_abi::{Container, FunctionInfo, Hash, TypeRep, VmVersion};

use crate::code::Code;

/// What the VM needs of a container. Keep it between calls: it holds the decoded code and the parsed types.
#[derive(Debug)]
pub struct Contract {
    code: Arc<Code>,
    /// Sorted by hash, with only the first entry of each.
    functions: Vec<Function>,
}

#[derive(Debug)]
pub(crate) struct Function {
    hash: Hash,
    pub(crate) info: FunctionInfo,
    signature: OnceLock<Option<Signature>>,
}

#[derive(Debug)]
pub(crate) struct Signature {
    /// The pair of the function hash and the arguments.
    pub(crate) calldata: TypeRep,
    pub(crate) result: TypeRep,
}

impl Contract {
    /// Prepares a container's contents for running on `vm`.
    pub fn new(container: &Container, vm: VmVersion) -> Self {
        let function = |info: &FunctionInfo| {
            Some(Function {
                hash: info.hash.as_slice().try_into().ok()?,
                info: info.clone(),
                signature: OnceLock::new(),
            })
        };
        let mut functions: Vec<Function> = container.functions.iter().filter_map(function).collect();
        functions.sort_by_key(|function| function.hash);
        functions.dedup_by_key(|function| function.hash);
        Self { code: Arc::new(Code::new(&container.bytecode, vm)), functions }
    }

    /// The version that runs it.
    pub fn vm(&self) -> VmVersion {
        self.code.vm()
    }

    /// The raw bytecode.
    pub fn bytecode(&self) -> &[u8] {
        self.code.bytes()
    }

    /// The type-info entry that calldata with this hash calls.
    pub fn function_info(&self, hash: &Hash) -> Option<&FunctionInfo> {
        self.function(hash).map(|function| &function.info)
    }

    #[doc(hidden)]
    pub fn code(&self) -> &Arc<Code> {
        &self.code
    }

    pub(crate) fn function(&self, hash: &Hash) -> Option<&Function> {
        self.functions.binary_search_by(|function| function.hash.cmp(hash)).ok().map(|index| &self.functions[index])
    }
}

impl Function {
    /// Its types, unless they do not parse.
    pub(crate) fn signature(&self, vm: VmVersion) -> Option<&Signature> {
        let parse = || {
            let arguments = TypeRep::decode(&self.info.arg_type, vm).ok()?;
            let result = TypeRep::decode(&self.info.out_type, vm).ok()?;
            Some(Signature { calldata: TypeRep::tuple([TypeRep::word(), arguments]), result })
        };
        self.signature.get_or_init(parse).as_ref()
    }
}
