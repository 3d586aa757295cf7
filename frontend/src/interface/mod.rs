//! Between Sophia literals and binaries: calldata, results, events and state.

mod aci;
mod call_site;
mod event;
mod json;
mod layer;
mod parse;
mod print;
mod types;

use std::collections::BTreeMap;
use std::fmt;

use aevm_abi::{Container, Hash};

pub use event::Event;
pub(crate) use layer::{Layer, Representation};
pub use print::readable;
pub(crate) use types::{CONTAINER_DIALECT, Graph};
pub use types::{TypeKind, ValueType};

use crate::aevm::codec::Typereps;
use crate::diagnostic::wording::{counted, did_you_mean, listed};
use crate::dialect::{Dialect, Feature};
use crate::limits::MAX_INTERFACE_SIZE;
use crate::typed::{ContractId, Program};
use crate::{aevm, fate};

/// Why a literal or a binary does not fit an interface.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CodecError {
    /// The program has no contract of this name.
    #[error("there is no contract `{0}` in the source")]
    UnknownContract(String),
    /// The contract has no entrypoint of this name or hash.
    #[error("the contract has no entrypoint `{name}`; {advice}")]
    UnknownFunction {
        /// What was asked for.
        name: String,
        /// The nearest name, or a list of them.
        advice: String,
    },
    /// Too many or too few arguments.
    #[error("`{signature}` takes {}, but is given {given}", counted(*expected, "argument"))]
    ArgumentCount {
        /// The function's name and type.
        signature: String,
        /// How many it takes.
        expected: usize,
        /// How many it was given.
        given: usize,
    },
    /// One argument is wrong.
    #[error("argument {number} of `{function}`: {problem}")]
    Argument {
        /// The function's name.
        function: String,
        /// Counted from 1.
        number: usize,
        /// What is wrong with it.
        problem: String,
    },
    /// A text is not a literal of the type.
    #[error("{0}")]
    Literal(String),
    /// Bytes are not a binary of the type.
    #[error("the data is not a value of type `{0}`")]
    Binary(String),
    /// Bytes are not a function hash followed by that function's arguments.
    #[error("the calldata is malformed")]
    Calldata,
    /// No event of the contract has this first topic and these fields.
    #[error("the log entry is none of the contract's events")]
    UnknownEvent,
    /// A type cannot be read or has no typerep.
    #[error("the type of `{0}` is malformed or too large")]
    Type(String),
    /// JSON is not an ACI.
    #[error("this is not a contract's ACI: {0}")]
    Aci(String),
    /// The contract cannot be a FATE one.
    #[error("only contracts in Sophia 6 or later run on FATE")]
    NotFate,
}

/// Names for accounts, contracts, oracles, queries and signatures, written `$name` in literals.
pub trait Names {
    /// The 32 or 64 bytes that a name, given without its `$`, stands for.
    fn resolve(&self, name: &str) -> Option<Vec<u8>>;

    /// The name, without `$`, to print these bytes as.
    fn name_of(&self, bytes: &[u8]) -> Option<String>;
}

/// No names: every address is written in full.
#[derive(Clone, Copy, Debug)]
pub struct NoNames;

impl Names for NoNames {
    fn resolve(&self, _: &str) -> Option<Vec<u8>> {
        None
    }

    fn name_of(&self, _: &[u8]) -> Option<String> {
        None
    }
}

impl Names for BTreeMap<String, Vec<u8>> {
    fn resolve(&self, name: &str) -> Option<Vec<u8>> {
        self.get(name).cloned()
    }

    fn name_of(&self, bytes: &[u8]) -> Option<String> {
        self.iter().find(|(_, value)| *value == bytes).map(|(name, _)| name.clone())
    }
}

/// What it takes to talk to one contract.
#[derive(Clone, Debug)]
pub struct Interface {
    name: String,
    dialect: Dialect,
    is_fate: bool,
    functions: Vec<Signature>,
    /// The indexes of `functions`, in the order of their names.
    by_name: Vec<usize>,
    events: Vec<ValueType>,
}

/// One entrypoint. It displays as `name : (arguments) => result`.
#[derive(Clone, Debug)]
pub struct Signature {
    /// Its name.
    pub name: String,
    /// What the AEVM's calldata names it by. For FATE see [`Signature::fate_id`].
    pub hash: Hash,
    /// The types of its arguments.
    pub params: Vec<ValueType>,
    /// The type of its result; for `init`, the state.
    pub result: ValueType,
    /// Whether a call may carry coins.
    pub payable: bool,
    /// Whether the source declares it `stateful`. A container does not say.
    pub stateful: bool,
    pub(crate) typereps: Typereps,
}

impl Interface {
    /// The interface as far as a container tells it. Constructors are called `C0`, `C1` and so on, except those of an
    /// option, and there are no events. On the AEVM every word prints as a number, and can be given as any literal that
    /// fits one.
    ///
    /// # Errors
    /// If a hash or a typerep in the container is malformed.
    pub fn from_container(container: &Container) -> Result<Interface, CodecError> {
        let on_fate = fate::codec::signatures(container);
        let (is_fate, functions) = (on_fate.is_some(), on_fate.map_or_else(|| aevm::codec::signatures(container), Ok)?);
        Ok(Interface { is_fate, ..Self::new(String::new(), CONTAINER_DIALECT, functions, Vec::new()) })
    }

    fn new(name: String, dialect: Dialect, functions: Vec<Signature>, events: Vec<ValueType>) -> Self {
        let mut by_name = Vec::from_iter(0..functions.len());
        by_name.sort_by_key(|&index| &functions[index].name);
        Self { name, dialect, is_fate: false, functions, by_name, events }
    }

    /// The same contract as compiled for FATE: calldata, results, events and state are then FATE's.
    ///
    /// # Errors
    /// If it is of a dialect before Sophia 6, or comes from an AEVM container.
    pub fn on_fate(self) -> Result<Interface, CodecError> {
        let is_from_source = !self.name.is_empty() && self.dialect.has(Feature::FateSemantics);
        if self.is_fate || is_from_source { Ok(Interface { is_fate: true, ..self }) } else { Err(CodecError::NotFate) }
    }

    /// Whether it speaks FATE's ABI rather than the AEVM's.
    pub fn is_fate(&self) -> bool {
        self.is_fate
    }

    pub(crate) fn of_named(program: &Program, name: &str, code: Option<&Container>) -> Result<Interface, CodecError> {
        let index = program.contracts.iter().position(|contract| &*contract.name == name);
        let index = index.ok_or_else(|| CodecError::UnknownContract(name.to_owned()))?;
        Self::of_contract(program, ContractId(index as u32), code)
    }

    /// With its `code`, the type of a state that holds functions is known too.
    pub(crate) fn of_contract(
        program: &Program,
        id: ContractId,
        code: Option<&Container>,
    ) -> Result<Interface, CodecError> {
        let (contract, mut types) = (&program[id], program.types.clone());
        let too_large = || CodecError::Type(contract.name.to_string());
        let signatures = contract.entrypoints.iter().flat_map(|entry| entry.params.iter().chain([&entry.result]));
        let roots: Vec<_> = signatures.chain(&contract.events).copied().collect();
        let mut value_types =
            ValueType::from_types(&mut types, &roots, program.dialect).ok_or_else(too_large)?.into_iter();

        let (mut functions, mut size) = (Vec::new(), 0);
        for entry in &contract.entrypoints {
            let params = value_types.by_ref().take(entry.params.len()).collect();
            let result = value_types.next().ok_or_else(too_large)?;
            let typereps = Typereps::of_entrypoint(entry, &mut types, code)?;
            size += typereps.size();
            if size > MAX_INTERFACE_SIZE {
                return Err(too_large());
            }
            let (name, hash) = (entry.name.to_string(), typereps.hash(&entry.name));
            let (payable, stateful) = (entry.payable, entry.stateful);
            functions.push(Signature { name, hash, params, result, payable, stateful, typereps });
        }
        Ok(Self::new(contract.name.to_string(), program.dialect, functions, value_types.collect()))
    }

    /// The contract's name; empty if the interface comes from a container.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The entrypoints, `init` included.
    pub fn functions(&self) -> &[Signature] {
        &self.functions
    }

    /// The entrypoint with this name.
    ///
    /// # Errors
    /// If there is none.
    pub fn function(&self, name: &str) -> Result<&Signature, CodecError> {
        let first = self.by_name.partition_point(|&index| self.functions[index].name.as_str() < name);
        let function = self.by_name.get(first).map(|&index| &self.functions[index]);
        function.filter(|function| function.name == name).ok_or_else(|| self.unknown_function(name))
    }

    fn unknown_function(&self, name: &str) -> CodecError {
        let names = self.functions.iter().map(|function| function.name.as_str());
        let advice = did_you_mean(name, names.clone()).unwrap_or_else(|| match self.functions.len() {
            0 => "it has none".to_owned(),
            _ => format!("it has {}", listed(names)),
        });
        CodecError::UnknownFunction { name: name.to_owned(), advice }
    }

    /// The calldata for a call with these literals as arguments.
    ///
    /// # Errors
    /// If there is no such entrypoint, or the arguments do not fit it.
    pub fn encode_call(
        &self,
        function: &str,
        args: &[impl AsRef<str>],
        names: &dyn Names,
    ) -> Result<Vec<u8>, CodecError> {
        let signature = self.function(function)?;
        if args.len() != signature.params.len() {
            let (expected, given) = (signature.params.len(), args.len());
            return Err(CodecError::ArgumentCount { signature: signature.to_string(), expected, given });
        }
        match self.is_fate {
            true => signature.fate_calldata(&signature.arguments(args, names)?),
            false => Ok(signature.calldata(signature.arguments(args, names)?)),
        }
    }

    /// The entrypoint that calldata is for, and its arguments as literals.
    ///
    /// # Errors
    /// If it is malformed, or its hash is that of no entrypoint.
    pub fn decode_call(&self, calldata: &[u8], names: &dyn Names) -> Result<(&Signature, Vec<String>), CodecError> {
        (if self.is_fate { fate::codec::decode_call } else { aevm::codec::decode_call })(self, calldata, names)
    }

    /// The entrypoint that calldata names by this hash.
    pub(crate) fn called(
        &self,
        hash: &[u8],
        hash_of: impl Fn(&Signature) -> Vec<u8>,
    ) -> Result<&Signature, CodecError> {
        let signature = self.functions.iter().find(|function| hash_of(function) == hash);
        signature.ok_or_else(|| self.unknown_function(&format!("#{}", hex::encode(hash))))
    }

    /// The binary that an entrypoint other than `init` gives when it returns this literal.
    ///
    /// # Errors
    /// If there is no such entrypoint, or the literal is not of its result type.
    pub fn encode_result(&self, function: &str, literal: &str, names: &dyn Names) -> Result<Vec<u8>, CodecError> {
        let ty = &self.function(function)?.result;
        match self.is_fate {
            true => Ok(ty.parse_fate(literal, names)?.encode()?),
            false => Ok(ty.parse(literal, names)?.encode()),
        }
    }

    /// What an entrypoint returned, as a literal. For `init` that is the state on the AEVM, and unit on FATE.
    ///
    /// # Errors
    /// If there is no such entrypoint, or the binary is not of its result type.
    pub fn decode_result(&self, function: &str, binary: &[u8], names: &dyn Names) -> Result<String, CodecError> {
        let decode = if self.is_fate { fate::codec::decode_result } else { aevm::codec::decode_result };
        decode(self.function(function)?, binary, names)
    }

    /// The state as a literal, from one binary that has the entries of its maps in it. FATE keeps a state in
    /// registers, which [`Self::decode_registers`] reads.
    ///
    /// # Errors
    /// If the interface has no `init`, or the binary is not of the state's type.
    pub fn decode_state(&self, binary: &[u8], names: &dyn Names) -> Result<String, CodecError> {
        let decode = if self.is_fate { fate::codec::decode_state } else { aevm::codec::decode_state };
        decode(self.function("init")?, binary, names)
    }
}

impl Signature {
    fn arguments<V: Representation>(&self, args: &[impl AsRef<str>], names: &dyn Names) -> Result<Vec<V>, CodecError> {
        let values = self.params.iter().zip(args).zip(1..).map(|((ty, text), number)| {
            let wrong = |problem: CodecError| CodecError::Argument {
                function: self.name.clone(),
                number,
                problem: problem.to_string(),
            };
            ty.read(text.as_ref(), names).map_err(wrong)
        });
        values.collect()
    }

    /// The arguments of a call as literals.
    pub(crate) fn literals<V: Representation>(&self, args: &[V], names: &dyn Names) -> Result<Vec<String>, CodecError> {
        if args.len() != self.params.len() {
            return Err(CodecError::Calldata);
        }
        self.params.iter().zip(args).map(|(ty, value)| ty.write(value, names)).collect()
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let params: Vec<String> = self.params.iter().map(ValueType::to_string).collect();
        write!(f, "{} : ({}) => {}", self.name, params.join(", "), self.result)
    }
}
