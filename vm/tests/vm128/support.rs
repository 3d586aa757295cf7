//! Bytecode as expressions, and a host to run it on.

use std::sync::Arc;

pub(crate) use aevm_abi::{Address, Primop, TypeRep, U256, Value, VmVersion, opcode as op};
use aevm_abi::{Container, FunctionInfo, Protocol, function_hash};
use aevm_vm::{Call, Contract, Env, Host, Interpreter, execute, testing};
pub(crate) use aevm_vm::{Error, Outcome, Status};

pub(crate) type Code = Vec<u8>;

pub(crate) const GAS: u64 = 6_000_000;
pub(crate) const MAIN: Address = [0xad; 32];

/// Registers lie past the state and the calldata of these tests.
const REGISTERS: u128 = 1 << 15;
const ARGUMENTS: usize = 0;
const STATE: usize = 1;
pub(crate) const FIRST_FREE_REGISTER: usize = 2;

pub(crate) fn number(value: u128) -> Value {
    Value::Word(value.into())
}

pub(crate) fn text(text: impl AsRef<[u8]>) -> Value {
    Value::String(text.as_ref().to_vec())
}

pub(crate) fn some(value: Value) -> Value {
    Value::Variant(1, vec![value])
}

pub(crate) const NONE: Value = Value::Variant(0, Vec::new());

pub(crate) fn push(value: impl Into<U256>) -> Code {
    [&[op::PUSH32], &value.into().to_be_bytes()[..]].concat()
}

pub(crate) fn small(value: usize) -> Code {
    push(value as u64)
}

/// An instruction, with its operands listed top first.
pub(crate) fn apply(opcode: u8, operands: impl IntoIterator<Item = Code, IntoIter: DoubleEndedIterator>) -> Code {
    operands.into_iter().rev().flatten().chain([opcode]).collect()
}

/// Allocates the fields, and leaves their address.
pub(crate) fn tuple(fields: impl IntoIterator<Item = Code>) -> Code {
    let fields: Vec<Code> = fields.into_iter().collect();
    let stores = [op::SWAP1, op::MSIZE, op::MSTORE].repeat(fields.len());
    [apply(op::MSIZE, fields), stores].concat()
}

pub(crate) fn field(tuple: Code, index: usize) -> Code {
    apply(op::MLOAD, [apply(op::ADD, [tuple, small(32 * index)])])
}

pub(crate) fn register(index: usize) -> Code {
    apply(op::MLOAD, [push(REGISTERS + 32 * index as u128)])
}

pub(crate) fn set_register(index: usize, value: Code) -> Code {
    apply(op::MSTORE, [push(REGISTERS + 32 * index as u128), value])
}

pub(crate) fn argument(index: usize) -> Code {
    field(register(ARGUMENTS), index)
}

pub(crate) fn state() -> Code {
    register(STATE)
}

pub(crate) fn put_state(value: Code) -> Code {
    apply(op::MSTORE, [small(0), tuple([value])])
}

pub(crate) fn drop_value(value: Code) -> Code {
    apply(op::POP, [value])
}

pub(crate) fn finish(value: Code) -> Code {
    apply(op::RETURN, [small(0), value])
}

pub(crate) fn primop(primop: Primop, operands: impl IntoIterator<Item = Code>) -> Code {
    let arguments = tuple([push(primop.number())].into_iter().chain(operands));
    apply(op::CALL, [vec![op::GAS], small(0), small(0), arguments, small(0), small(0), small(0)])
}

/// One function named `f`.
#[derive(Clone)]
pub(crate) struct Function {
    pub(crate) vm: VmVersion,
    pub(crate) info: FunctionInfo,
    pub(crate) code: Code,
}

impl Function {
    /// `body` runs with the arguments and the state in registers, and saves nothing unless it puts a state.
    pub(crate) fn new(arguments: &[TypeRep], result: &TypeRep, body: &[Code]) -> Self {
        let prologue = [
            set_register(ARGUMENTS, field(Code::new(), 1)),
            set_register(STATE, apply(op::MLOAD, [small(0)])),
            apply(op::MSTORE, [small(0), small(0)]),
        ];
        let info = FunctionInfo::new("f", &TypeRep::tuple(arguments.to_vec()), result, true);
        Self { vm: VmVersion::Vm128, info, code: [prologue.concat(), body.concat()].concat() }
    }

    /// From no arguments to a word.
    pub(crate) fn plain(body: &[Code]) -> Self {
        Self::new(&[], &TypeRep::word(), body)
    }

    pub(crate) fn on(self, vm: VmVersion) -> Self {
        Self { vm, ..self }
    }

    pub(crate) fn calldata(&self, arguments: &[Value]) -> Vec<u8> {
        let hash = U256::from_be_bytes(self.info.hash.as_slice().try_into().unwrap());
        Value::Tuple(vec![Value::Word(hash), Value::Tuple(arguments.to_vec())]).encode()
    }

    fn contract(&self) -> Contract {
        let container = testing::container(&self.code, "f", &TypeRep::unit(), &TypeRep::unit(), true);
        Contract::new(&Container { functions: vec![self.info.clone()], ..container }, self.vm)
    }
}

/// The pair that calls a [`Function::plain`].
pub(crate) fn plain_calldata() -> Code {
    tuple([push(U256::from_be_bytes(function_hash(b"f", &TypeRep::unit(), &TypeRep::word()))), small(0)])
}

#[derive(Default)]
pub(crate) struct World {
    pub(crate) host: testing::PlainHost,
}

impl World {
    /// Gives the contract at `address` its first state.
    pub(crate) fn init(&mut self, address: Address, vm: VmVersion, ty: &TypeRep, value: Value) {
        let pair = [TypeRep::typerep(), ty.clone()];
        let info = FunctionInfo::new("init", &TypeRep::tuple(pair.clone()), &TypeRep::tuple(pair), false);
        let function = Function { vm, info, code: finish(field(Code::new(), 1)) };
        let data = function.calldata(&[Value::TypeRep(ty.clone()), value]);
        assert_eq!(self.execute(address, &function, &data, 100 * GAS, true).status, Status::Ok);
    }

    pub(crate) fn deploy(&mut self, address: Address, function: &Function) {
        self.host.contracts.insert(address, (Arc::new(function.contract()), [0; 32]));
    }

    /// Runs `function` as the contract [`MAIN`].
    pub(crate) fn run(&mut self, function: &Function, arguments: &[Value]) -> Outcome {
        self.run_raw(function, &function.calldata(arguments), GAS)
    }

    pub(crate) fn run_raw(&mut self, function: &Function, data: &[u8], gas: u64) -> Outcome {
        self.execute(MAIN, function, data, gas, false)
    }

    /// The function's result, or its error.
    pub(crate) fn result(&mut self, function: &Function, arguments: &[Value]) -> Result<Value, Status> {
        let outcome = self.run(function, arguments);
        let ty = TypeRep::decode(&function.info.out_type, function.vm).unwrap();
        if outcome.status == Status::Ok {
            Ok(Value::decode(&ty, &outcome.output).unwrap())
        } else {
            Err(outcome.status)
        }
    }

    fn execute(&mut self, address: Address, function: &Function, data: &[u8], gas: u64, init: bool) -> Outcome {
        let (contract, caller) = (&function.contract(), [0xca; 32]);
        let env = Env {
            protocol: Protocol::Dev,
            height: 1000,
            timestamp: 0,
            difficulty: U256::ONE,
            beneficiary: caller,
            origin: caller,
            auth_tx_hash: None,
        };
        let (value, gas_price) = (U256::ZERO, U256::new(7));
        let call = Call { contract, address, creator: caller, caller, callers: &[], value, gas, gas_price, data, init };
        let snapshot = self.host.snapshot();
        let outcome = execute(&mut self.host, &Interpreter, &env, &call, None);
        if outcome.status != Status::Ok {
            self.host.rollback(snapshot);
        }
        outcome
    }
}

/// The type of a value made of words, strings, tuples and lists of words.
fn type_of(value: &Value) -> TypeRep {
    match value {
        Value::String(_) => TypeRep::string(),
        Value::Tuple(fields) => TypeRep::tuple(fields.iter().map(type_of)),
        Value::List(_) => TypeRep::list(TypeRep::word()),
        _ => TypeRep::word(),
    }
}

/// What a primop makes of `operands`.
pub(crate) fn evaluate(name: Primop, operands: &[Value], result: &TypeRep) -> Result<Value, Status> {
    let types: Vec<TypeRep> = operands.iter().map(type_of).collect();
    let function = Function::new(&types, result, &[finish(primop(name, (0..operands.len()).map(argument)))]);
    World::default().result(&function, operands)
}

/// Checks that a primop gives `expected`.
#[track_caller]
pub(crate) fn check(name: Primop, operands: &[Value], expected: &Value) {
    assert_eq!(evaluate(name, operands, &type_of(expected)).as_ref(), Ok(expected), "{name:?}");
}

#[track_caller]
pub(crate) fn check_refused(name: Primop, operands: &[Value]) {
    assert_eq!(evaluate(name, operands, &TypeRep::word()), Err(Status::Error(Error::BadArgument)), "{name:?}");
}
