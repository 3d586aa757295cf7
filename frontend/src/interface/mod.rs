//! Between Sophia literals and binaries: calldata, results, events and state.

mod aci;
mod event;
mod parse;
mod print;
mod types;

use std::collections::BTreeMap;
use std::fmt;

use aevm_abi::binary::BinaryError;
use aevm_abi::{Container, FunctionInfo, Hash, Kind, TypeRep, U256, Value, VmVersion, function_hash};

pub use event::Event;
pub use print::readable;
pub use types::{TypeKind, ValueType};

use crate::diagnostic::wording::{counted, did_you_mean, listed};
use crate::dialect::Dialect;
use crate::limits::MAX_INTERFACE_SIZE;
use crate::typed::{ContractId, Program, Type};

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
    functions: Vec<Signature>,
    events: Vec<ValueType>,
}

/// One entrypoint. It displays as `name : (arguments) => result`.
#[derive(Clone, Debug)]
pub struct Signature {
    /// Its name.
    pub name: String,
    /// What calldata names it by.
    pub hash: Hash,
    /// The types of its arguments.
    pub params: Vec<ValueType>,
    /// The type of its result; for `init`, the state.
    pub result: ValueType,
    /// Whether a call may carry coins.
    pub payable: bool,
    /// Whether the source declares it `stateful`. A container does not say.
    pub stateful: bool,
    arguments_rep: TypeRep,
    result_rep: TypeRep,
}

impl Interface {
    /// The interface as far as typereps tell it. Every word prints as a number, and can be given as any literal that
    /// fits one. Constructors are called `C0`, `C1` and so on, except those of an option. There are no events.
    ///
    /// # Errors
    /// If a hash or a typerep in the container is malformed.
    pub fn from_container(container: &Container) -> Result<Interface, CodecError> {
        let signature = |info: &FunctionInfo| {
            let name = String::from_utf8_lossy(&info.name).into_owned();
            let (Ok(hash), Ok((arguments_rep, result_rep))) = (info.hash[..].try_into(), typereps(info)) else {
                return Err(CodecError::Type(name));
            };
            let TypeKind::Tuple(params) = ValueType::from_typerep(&arguments_rep).kind() else {
                return Err(CodecError::Type(name));
            };
            let result = ValueType::from_typerep(state_rep(&name, &result_rep).as_ref().unwrap_or(&result_rep));
            Ok(Signature {
                name,
                hash,
                params,
                result,
                payable: info.payable,
                stateful: false,
                arguments_rep,
                result_rep,
            })
        };
        let functions = container.functions.iter().map(signature).collect::<Result<_, _>>()?;
        Ok(Interface { name: String::new(), dialect: types::CONTAINER_DIALECT, functions, events: Vec::new() })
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
            let name = entry.name.to_string();
            let arguments = types.intern(Type::Tuple(entry.params[..].into()));
            let (Ok(arguments_rep), Ok(mut result_rep)) = (types.typerep(arguments), types.typerep(entry.result))
            else {
                return Err(CodecError::Type(name));
            };
            size += arguments_rep.size() + result_rep.size();
            if entry.is_init() && types[entry.result] != Type::Void {
                let compiled = code.and_then(|container| typereps(container.function("init")?).ok());
                result_rep = compiled.map_or_else(|| TypeRep::tuple([TypeRep::typerep(), result_rep]), |reps| reps.1);
            }
            let params = value_types.by_ref().take(entry.params.len()).collect();
            let result = value_types.next().filter(|_| size <= MAX_INTERFACE_SIZE).ok_or_else(too_large)?;
            let hash = function_hash(name.as_bytes(), &arguments_rep, &result_rep);
            let (payable, stateful) = (entry.payable, entry.stateful);
            functions.push(Signature { name, hash, params, result, payable, stateful, arguments_rep, result_rep });
        }
        Ok(Interface {
            name: contract.name.to_string(),
            dialect: program.dialect,
            functions,
            events: value_types.collect(),
        })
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
        self.functions.iter().find(|function| function.name == name).ok_or_else(|| self.unknown_function(name))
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
        let values = signature.params.iter().zip(args).zip(1..).map(|((ty, text), number)| {
            let wrong = |problem: CodecError| CodecError::Argument {
                function: function.to_owned(),
                number,
                problem: problem.to_string(),
            };
            ty.parse(text.as_ref(), names).map_err(wrong)
        });
        Ok(signature.calldata(values.collect::<Result<_, _>>()?))
    }

    /// The entrypoint that calldata is for, and its arguments as literals.
    ///
    /// # Errors
    /// If it is malformed, or its hash is that of no entrypoint.
    pub fn decode_call(&self, calldata: &[u8], names: &dyn Names) -> Result<(&Signature, Vec<String>), CodecError> {
        let last_of = |second: Option<TypeRep>| match Value::decode(
            &TypeRep::tuple([TypeRep::word()].into_iter().chain(second)),
            calldata,
        ) {
            Ok(Value::Tuple(mut parts)) => parts.pop(),
            _ => None,
        };
        let Some(Value::Word(hash)) = last_of(None) else { return Err(CodecError::Calldata) };
        let hash = hash.to_be_bytes();
        let signature = self.functions.iter().find(|function| function.hash == hash);
        let signature = signature.ok_or_else(|| self.unknown_function(&format!("#{}", hex::encode(hash))))?;
        let Some(Value::Tuple(args)) = last_of(Some(signature.arguments_rep.clone())) else {
            return Err(CodecError::Calldata);
        };
        let printed = signature.params.iter().zip(&args).map(|(ty, value)| ty.print(value, names));
        Ok((signature, printed.collect::<Result<_, _>>()?))
    }

    /// What an entrypoint returned, as a literal. For `init` that is the state.
    ///
    /// # Errors
    /// If there is no such entrypoint, or the binary is not of its result type.
    pub fn decode_result(&self, function: &str, binary: &[u8], names: &dyn Names) -> Result<String, CodecError> {
        let signature = self.function(function)?;
        let value = match signature.decode(&signature.result_rep, binary)? {
            Value::Tuple(mut pair) if state_rep(function, &signature.result_rep).is_some() => pair.swap_remove(1),
            value => value,
        };
        signature.result.print(&value, names)
    }

    /// The state as a literal, from a binary that has the entries of its maps in it.
    ///
    /// # Errors
    /// If the interface has no `init`, or the binary is not of the state's type.
    pub fn decode_state(&self, binary: &[u8], names: &dyn Names) -> Result<String, CodecError> {
        let init = self.function("init")?;
        let state = state_rep(&init.name, &init.result_rep).ok_or_else(|| CodecError::Type(init.name.clone()))?;
        init.result.print(&init.decode(&state, binary)?, names)
    }
}

impl Signature {
    /// The calldata for a call with these values, which must be of the types of [`Self::params`].
    pub fn calldata(&self, args: Vec<Value>) -> Vec<u8> {
        Value::Tuple(vec![Value::Word(U256::from_be_bytes(self.hash)), Value::Tuple(args)]).encode()
    }

    /// The type-info entry that a container has for it.
    pub fn info(&self) -> FunctionInfo {
        let info = FunctionInfo::new(&self.name, &self.arguments_rep, &self.result_rep, self.payable);
        FunctionInfo { hash: self.hash.to_vec(), ..info }
    }

    fn decode(&self, typerep: &TypeRep, binary: &[u8]) -> Result<Value, CodecError> {
        Value::decode(typerep, binary).map_err(|_| CodecError::Binary(self.result.to_string()))
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let params: Vec<String> = self.params.iter().map(ValueType::to_string).collect();
        write!(f, "{} : ({}) => {}", self.name, params.join(", "), self.result)
    }
}

fn typereps(info: &FunctionInfo) -> Result<(TypeRep, TypeRep), BinaryError> {
    Ok((TypeRep::decode(&info.arg_type, VmVersion::Vm128)?, TypeRep::decode(&info.out_type, VmVersion::Vm128)?))
}

/// The type of the state, if this function is an `init` that gives the pair of a typerep and a state.
fn state_rep(name: &str, result: &TypeRep) -> Option<TypeRep> {
    let Kind::Tuple(pair) = result.kind() else { return None };
    let is_init = name == "init" && pair.len() == 2 && matches!(pair.get(0)?.kind(), Kind::TypeRep);
    Some(pair.get(1).filter(|_| is_init)?.to_owned())
}
