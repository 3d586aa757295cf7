//! Whole calls, for the readers inside the VM: of calldata, memory, maps, results and the store.

use std::sync::Arc;

use aevm_abi::{
    Address, Kind, Primop, Protocol, TypeRef, TypeRep, U256, Value, VmVersion, function_hash, opcode as op,
};
use aevm_vm::{
    Call, Contract, Env, Host, Interpreter, Outcome, Status, Tracer, execute,
    testing::{PlainHost, container},
};

use crate::binaries::read_type;

const GAS: u64 = 60_000;

/// Makes the VM take one instruction at a time.
struct Stepping;

impl Tracer for Stepping {}

/// Two contracts get a state, and the first is called three times. The input gives their VMs, types and code, which
/// mostly calls primops and the other contract on whatever is on the stack. Stepping and the interpreter agree.
pub fn call(mut data: &[u8]) {
    let (state, argument, result) = (read_type(&mut data, 0), read_type(&mut data, 0), read_type(&mut data, 0));
    let arguments = TypeRep::tuple([argument, TypeRep::typerep(), TypeRep::typerep()]);
    let hash = U256::from_be_bytes(function_hash(b"f", &arguments, &result));
    let mut host = PlainHost::default();
    for number in [2, 1] {
        let vm = VmVersion::ALL[usize::from(byte(&mut data)) % VmVersion::ALL.len()];
        let pair = TypeRep::tuple([TypeRep::typerep(), state.clone()]);
        let first = Value::Tuple(vec![Value::TypeRep(state.clone()), read_value(state.root(), &mut data, 0)]);
        let init = Contract::new(&container(&[op::PUSH1, 96, op::DUP1, op::RETURN], "init", &pair, &pair, true), vm);
        let init_hash = U256::from_be_bytes(function_hash(b"init", &pair, &pair));
        run(&mut host, &init, number, &Value::Tuple(vec![Value::Word(init_hash), first]), None);
        let length = usize::from(byte(&mut data)).min(data.len());
        let code = read_code(data.split_off(..length).unwrap_or_default(), hash);
        let contract = Contract::new(&container(&code, "f", &arguments, &result, true), vm);
        host.contracts.insert(address(number), (Arc::new(contract), address(9)));
    }
    let (contract, _) = host.contracts[&address(1)].clone();
    for _ in 0..3 {
        let calldata = Value::Tuple(vec![Value::Word(hash), read_value(arguments.root(), &mut data, 0)]);
        let mut twin = host.clone();
        let outcome = run(&mut host, &contract, 1, &calldata, None);
        assert_eq!(outcome, run(&mut twin, &contract, 1, &calldata, Some(&mut Stepping)));
        assert!(host.stores == twin.stores && outcome.gas_used <= GAS);
        assert!(contract.vm().is_stock() || outcome.status != Status::Abort);
    }
}

fn address(number: u8) -> Address {
    U256::from(number).to_be_bytes()
}

fn byte(data: &mut &[u8]) -> u8 {
    data.split_off_first().copied().unwrap_or(0)
}

fn run(
    host: &mut PlainHost,
    contract: &Contract,
    at: u8,
    calldata: &Value,
    tracer: Option<&mut dyn Tracer>,
) -> Outcome {
    let (sender, init, before) = (address(9), !host.contracts.contains_key(&address(at)), host.snapshot());
    let env = Env {
        protocol: Protocol::Dev,
        height: 1,
        timestamp: 0,
        difficulty: U256::ONE,
        beneficiary: sender,
        origin: sender,
        auth_tx_hash: None,
    };
    let call = Call {
        contract,
        address: address(at),
        creator: sender,
        caller: sender,
        callers: &[],
        value: U256::ZERO,
        gas: GAS,
        gas_price: U256::ONE,
        data: &calldata.encode(),
        init,
    };
    let outcome = execute(host, &Interpreter, &env, &call, tracer);
    if outcome.status != Status::Ok {
        host.rollback(before);
    }
    outcome
}

/// Mostly a value of `ty`. Where the input says so, or it gets too deep, any small word stands in for a pointer.
fn read_value(ty: TypeRef<'_>, data: &mut &[u8], depth: u32) -> Value {
    let choice = byte(data);
    let count = usize::from(choice & 3);
    if choice == u8::MAX || depth > 8 {
        return Value::Word(U256::from(byte(data)) * 32);
    }
    let mut part = |ty| read_value(ty, data, depth + 1);
    match ty.kind() {
        Kind::String => Value::String(vec![choice; usize::from(choice >> 2)]),
        Kind::List(element) => Value::List((0..count).map(|_| part(element)).collect()),
        Kind::Tuple(fields) => Value::Tuple(fields.map(part).collect()),
        Kind::Variant(constructors) => {
            Value::Variant(count, constructors.get(count).into_iter().flatten().map(part).collect())
        }
        Kind::Map(key, value) => Value::Map((0..count).map(|_| (part(key), part(value))).collect()),
        Kind::TypeRep => Value::TypeRep(read_type(data, 4)),
        _ => Value::Word(choice.into()),
    }
}

/// A byte is an instruction, or stands for one of the sequences that a fuzzer would hardly ever spell.
fn read_code(mut data: &[u8], hash: U256) -> Vec<u8> {
    let push = |word: U256| [&[op::PUSH32][..], &word.to_be_bytes()].concat();
    // Replaces the top `count` items by the address of a tuple of them, the topmost first.
    let tuple = |count: u8| {
        let store = [op::SWAP1, op::MSIZE, op::MSTORE];
        [vec![op::MSIZE], store.repeat(count.into())].concat()
    };
    let call = |to: u8, protected: u8| {
        [op::PUSH1, 0, op::PUSH1, protected, op::PUSH1, 0, op::DUP1 + 3, op::PUSH1, 0, op::PUSH1, to, op::GAS, op::CALL]
            .into_iter()
            .chain([op::SWAP1, op::POP])
            .collect::<Vec<u8>>()
    };
    let primop = |primop: Primop, count: u8| [push(primop.number().into()), tuple(count + 1), call(0, 0)].concat();
    let mut code = Vec::new();
    while let Some(&next) = data.split_off_first() {
        code.extend(match next {
            0xb0..=0xb7 => vec![op::PUSH1, 32 * (next - 0xb0), op::ADD, op::MLOAD],
            0xb8..=0xbf => vec![op::PUSH1, next - 0xb8],
            0xc0..=0xc7 => tuple(next - 0xc0),
            0xc8 => primop(Primop::MapEmpty, 2),
            0xc9 => primop(Primop::MapGet, 2),
            0xca..=0xcc => primop(Primop::MapPut, 3),
            0xcd => primop(Primop::MapDelete, 2),
            0xce => primop(Primop::MapToList, 1),
            0xcf => primop(Primop::MapSize, 1),
            0xd0..=0xd7 => primop(Primop::ALL[usize::from(byte(&mut data)) % Primop::ALL.len()], next - 0xd0),
            0xd8..=0xd9 => [push(hash), tuple(2), call(2, next - 0xd8)].concat(),
            0xda..=0xdb => vec![op::PUSH1, 0, op::MLOAD],
            0xdc..=0xdd => [tuple(1), vec![op::PUSH1, 0, op::MSTORE]].concat(),
            0xde => push(U256::MAX),
            _ => vec![next],
        });
    }
    code
}
