//! A small assembler, and a way to run what it makes.

use aevm_abi::{
    Address, Integer, Protocol,
    fate::{
        Code, Constant, FateVersion, Function, FunctionId, Instruction, Opcode, Operand, Type, Value, encode_calldata,
    },
};
use aevm_vm::fate::{self, Call, Contract, Env, Host, Outcome, Status, Tracer, testing::PlainHost};

pub(crate) const ADDRESS: Address = [7; 32];
pub(crate) const BLOCK_GAS: u64 = 6_000_000;

/// Each function is its name, its number of arguments, and instructions between semicolons. An operand is `a` for the
/// stack, `arg0`, `var0`, `store1`, an integer, `true`, `[]`, `[0,1]`, or `@name` for a function's id.
pub(crate) fn assemble(functions: &[(&str, usize, &str)]) -> Vec<u8> {
    let function = |&(name, arity, text): &(&str, usize, &str)| {
        let (arguments, result) = (Type::tuple(vec![Type::any(); arity]), Type::any());
        let instructions = text.split(';').filter(|line| !line.trim().is_empty()).map(instruction).collect();
        (FunctionId::of(name), Function { is_private: false, is_payable: false, arguments, result, instructions })
    };
    let nothing = Constant::new(&Value::Map(vec![])).unwrap();
    Code { functions: functions.iter().map(function).collect(), symbols: nothing.clone(), annotations: nothing }
        .encode()
        .unwrap()
}

fn instruction(line: &str) -> Instruction {
    let mut words = line.split_whitespace();
    Instruction {
        opcode: Opcode::from_name(words.next().unwrap()).expect(line),
        operands: words.map(operand).collect(),
    }
}

fn operand(word: &str) -> Operand {
    let numbered = |prefix| Some(word.strip_prefix(prefix)?.parse::<i64>().unwrap());
    let integer = |digits: &str| Value::Integer(digits.parse().expect(word));
    let value = match (numbered("arg"), numbered("var").or(numbered("store").map(|register| -register))) {
        _ if word == "a" => return Operand::Stack,
        (Some(argument), _) => return Operand::Argument(argument.into()),
        (_, Some(variable)) => return Operand::Variable(variable.into()),
        _ if word == "true" || word == "false" => Value::Boolean(word == "true"),
        _ if word.starts_with('@') => FunctionId::of(&word[1..]).to_value(),
        _ if word.starts_with('[') => Value::List(word[1..word.len() - 1].split_terminator(',').map(integer).collect()),
        _ => integer(word),
    };
    Operand::Immediate(Constant::new(&value).unwrap())
}

pub(crate) struct Stepping;

impl Tracer for Stepping {}

pub(crate) struct Program {
    pub(crate) contract: Contract,
    pub(crate) protocol: Protocol,
    pub(crate) gas: Integer,
    pub(crate) gas_ceiling: u64,
}

impl Program {
    pub(crate) fn new(protocol: Protocol, functions: &[(&str, usize, &str)]) -> Self {
        let vm = FateVersion::ALL.iter().rfind(|vm| vm.protocol() <= protocol).unwrap();
        Self {
            contract: Contract::new(&assemble(functions), *vm),
            protocol,
            gas: BLOCK_GAS.into(),
            gas_ceiling: u64::MAX,
        }
    }

    pub(crate) fn execute(&self, host: &mut dyn Host, data: &[u8], tracer: Option<&mut dyn Tracer>) -> Outcome {
        let Self { ref contract, protocol, ref gas, gas_ceiling } = *self;
        let (creator, caller, value, gas) = ([1; 32], [1; 32], Integer::ZERO, gas.clone());
        let call = Call { contract, address: ADDRESS, creator, caller, value, gas, gas_ceiling, data, init: false };
        fate::execute(host, &Env::new(protocol, 1), &call, tracer)
    }

    pub(crate) fn call(&self, host: &mut dyn Host, name: &str, arguments: &[Value]) -> Outcome {
        self.execute(host, &encode_calldata(FunctionId::of(name), arguments).unwrap(), None)
    }

    /// Calls `f`, with an empty store.
    pub(crate) fn run(&self, arguments: &[Value]) -> Outcome {
        self.call(&mut PlainHost::default(), "f", arguments)
    }
}

pub(crate) fn result(outcome: &Outcome) -> Value {
    assert_eq!(outcome.status, Status::Ok, "{}", outcome.output.escape_ascii());
    Value::decode(&outcome.output).unwrap()
}
