//! A contract's code and type information, parsed once and shared by all its calls.

use std::sync::{Arc, OnceLock};

use aevm_abi::{Container, FunctionInfo, Hash, TypeRep, VmVersion, binary, function_hash};

use crate::code::Code;

/// What the VM needs of a container. Keep it between calls: it holds the decoded code and the parsed types.
#[derive(Debug)]
pub struct Contract {
    code: Arc<Code>,
    /// Sorted by hash, with only the first entry of each.
    functions: Vec<Function>,
    /// The first state type that a call met, with its encoding. A contract's state type never changes.
    state_type: OnceLock<(Box<[u8]>, Option<TypeRep>)>,
    /// The hash of the first entry named `init`.
    init: Option<Hash>,
}

#[derive(Debug)]
pub(crate) struct Function {
    pub(crate) hash: Hash,
    pub(crate) info: FunctionInfo,
    signature: OnceLock<Option<Signature>>,
    has_true_hash: OnceLock<bool>,
}

#[derive(Debug)]
pub(crate) struct Signature {
    arguments: TypeRep,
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
                has_true_hash: OnceLock::new(),
            })
        };
        let mut functions: Vec<Function> = container.functions.iter().filter_map(function).collect();
        let init = functions.iter().find(|function| function.is_init()).map(|function| function.hash);
        functions.sort_by_key(|function| function.hash);
        functions.dedup_by_key(|function| function.hash);
        Self { code: Arc::new(Code::new(&container.bytecode, vm)), functions, init, state_type: OnceLock::new() }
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

    pub(crate) fn init(&self) -> Option<&Function> {
        self.function(&self.init?).filter(|function| function.is_init())
    }

    /// The type that `encoded` stands for, unless it is huge, does not parse, or this code first ran on another store.
    #[inline]
    pub(crate) fn state_type(&self, encoded: &[u8]) -> Option<&TypeRep> {
        // Hosts budget a contract by the size of its container, so it must not grow by much.
        if encoded.len() > 4096 + 4 * self.bytecode().len() {
            return None;
        }
        let (known, ty) = self.state_type.get_or_init(|| (encoded.into(), TypeRep::decode(encoded, self.vm()).ok()));
        ty.as_ref().filter(|_| **known == *encoded)
    }

    pub(crate) fn function(&self, hash: &Hash) -> Option<&Function> {
        self.functions.binary_search_by(|function| function.hash.cmp(hash)).ok().map(|index| &self.functions[index])
    }
}

impl Function {
    pub(crate) fn is_init(&self) -> bool {
        self.info.name == b"init"
    }

    /// Whether its hash is that of its name and types. A stock caller trusts the container, so that a callee can hand
    /// it any word where it expects a pointer.
    pub(crate) fn has_true_hash(&self, vm: VmVersion) -> bool {
        let hash = || {
            let Signature { arguments, result, .. } = self.signature(vm)?;
            Some(function_hash(&self.info.name, arguments, result))
        };
        *self.has_true_hash.get_or_init(|| hash() == Some(self.hash))
    }

    /// Its types, unless they do not parse.
    pub(crate) fn signature(&self, vm: VmVersion) -> Option<&Signature> {
        let parse = || {
            let (arguments, result) = (decode(&self.info.arg_type, vm)?, decode(&self.info.out_type, vm)?);
            Some(Signature { calldata: TypeRep::tuple([TypeRep::word(), arguments.clone()]), arguments, result })
        };
        self.signature.get_or_init(parse).as_ref()
    }
}

fn decode(encoded: &[u8], vm: VmVersion) -> Option<TypeRep> {
    if !vm.is_stock() {
        binary::check_unshared(TypeRep::typerep().root(), encoded, vm).ok()?;
    }
    TypeRep::decode(encoded, vm).ok()
}
