//! A contract's code and type information, parsed once and shared by all its calls.

use std::{
    borrow::Cow,
    sync::{Arc, OnceLock},
};

use aevm_abi::{Container, FunctionInfo, Hash, TypeRep, VmVersion, binary::BinaryError, function_hash};

use crate::{aevm::code::Code, allowance::Allowance};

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
    container_bytes: usize,
}

#[derive(Debug)]
pub(crate) struct Function {
    pub(crate) hash: Hash,
    pub(crate) info: FunctionInfo,
    /// Kept only if it is no larger than its encoding, so that a contract's size stays known.
    signature: OnceLock<Result<Signature, BinaryError>>,
    has_true_hash: OnceLock<bool>,
}

#[derive(Clone, Debug)]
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
        let entry_bytes =
            |info: &FunctionInfo| info.hash.len() + info.name.len() + info.arg_type.len() + info.out_type.len() + 5;
        let container_bytes = container.bytecode.len()
            + container.compiler_version.len()
            + container.source_hash.len()
            + container.functions.iter().map(entry_bytes).sum::<usize>();
        let code = Arc::new(Code::new(&container.bytecode, vm));
        Self { code, functions, init, container_bytes, state_type: OnceLock::new() }
    }

    /// The version that runs it.
    pub fn vm(&self) -> VmVersion {
        self.code.vm()
    }

    /// The raw bytecode.
    pub fn bytecode(&self) -> &[u8] {
        self.code.bytes()
    }

    /// About the memory that it takes once all of it has run. Budget a cache of contracts by this: it can be 300 times
    /// the bytecode.
    pub fn size_in_bytes(&self) -> usize {
        self.code.size_in_bytes() + 4 * self.container_bytes + size_of_val(self.functions.as_slice())
    }

    pub(crate) fn container_bytes(&self) -> usize {
        self.container_bytes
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
        // The contract must not outgrow `size_in_bytes` by much.
        if encoded.len() > 4096 + 4 * self.bytecode().len() {
            return None;
        }
        let (known, ty) = self.state_type.get_or_init(|| (encoded.into(), decode_unshared(encoded, self.vm()).ok()));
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
    pub(crate) fn has_true_hash(&self, Signature { arguments, result, .. }: &Signature) -> bool {
        *self.has_true_hash.get_or_init(|| function_hash(&self.info.name, arguments, result) == self.hash)
    }

    /// Its types, unless they do not parse. Only a stock VM reads types that shared pointers unfold.
    #[inline]
    pub(crate) fn signature(&self, vm: VmVersion, allowance: &Allowance) -> Option<Cow<'_, Signature>> {
        match self.signature.get_or_init(|| self.parse(|encoded| decode_unshared(encoded, vm))) {
            Ok(signature) => Some(Cow::Borrowed(signature)),
            Err(BinaryError::TooLarge) if vm.is_stock() => {
                self.parse(|encoded| allowance.decode_type(encoded, vm).ok_or(())).ok().map(Cow::Owned)
            }
            Err(_) => None,
        }
    }

    #[cold]
    fn parse<E>(&self, decode: impl Fn(&[u8]) -> Result<TypeRep, E>) -> Result<Signature, E> {
        let (arguments, result) = (decode(&self.info.arg_type)?, decode(&self.info.out_type)?);
        Ok(Signature { calldata: TypeRep::tuple([TypeRep::word(), arguments.clone()]), arguments, result })
    }
}

fn decode_unshared(encoded: &[u8], vm: VmVersion) -> Result<TypeRep, BinaryError> {
    TypeRep::decode_within(encoded, vm, &mut encoded.len())
}
