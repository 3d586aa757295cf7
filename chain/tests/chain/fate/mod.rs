//! FATE contracts on the chain, assembled by hand.

mod authentication;
mod contracts;
mod names;
mod oracles;

use aevm_chain::abi::Container;
use aevm_chain::abi::fate::*;
use aevm_chain::*;

use crate::support::World;

const GAS: Natural = Natural::new(500_000);
const GAS_PRICE: Natural = Natural::new(1_000_000);

/// A contract in the making. Every function is payable, and takes and gives values of any type.
#[derive(Clone)]
struct Assembly(Code);

impl Assembly {
    /// One whose `init` puts an empty map in the first register.
    fn new() -> Self {
        let empty = Constant::new(&Value::Map(Vec::new())).unwrap();
        let code = Code { functions: Default::default(), symbols: empty.clone(), annotations: empty };
        Self(code).function("init", 0, "MAP_EMPTY store1; RETURNR $0", &[Value::UNIT])
    }

    /// Adds a function, written as in `ADD a arg0 1; RETURN`. `$0` is the first of `constants`.
    fn function(mut self, name: &str, arity: usize, text: &str, constants: &[Value]) -> Self {
        let operand = |word: &str| {
            let (kind, number) =
                word.split_at(word.find(|it: char| it.is_ascii_digit() || it == '-').unwrap_or(word.len()));
            match (kind, number.parse::<i64>()) {
                ("a", _) => Operand::Stack,
                ("arg", Ok(number)) => Operand::Argument(number.into()),
                ("var", Ok(number)) => Operand::Variable(number.into()),
                ("store", Ok(number)) => Operand::Variable((-number).into()),
                ("$", Ok(number)) => Operand::Immediate(Constant::new(&constants[number as usize]).unwrap()),
                ("", Ok(number)) => Operand::Immediate(number.into()),
                _ => panic!("`{word}` is no operand"),
            }
        };
        let instruction = |text: &str| {
            let mut words = text.split_whitespace();
            let name = words.next().unwrap();
            let opcode = (0..=u8::MAX).filter_map(Opcode::from_byte).find(|opcode| opcode.name() == name).unwrap();
            Instruction { opcode, operands: words.map(operand).collect() }
        };
        let function = Function {
            is_private: false,
            is_payable: true,
            arguments: Type::tuple(vec![Type::any(); arity]),
            result: if name == "authorize" { Type::boolean() } else { Type::any() },
            instructions: text.split(';').map(instruction).collect(),
        };
        self.0.functions.insert(FunctionId::of(name), function);
        self
    }

    fn container(&self) -> Vec<u8> {
        let (bytecode, compiler_version) = (self.0.encode().unwrap(), b"8.0.1".to_vec());
        Container { version: 3, source_hash: vec![], functions: vec![], bytecode, compiler_version, payable: true }
            .encode()
    }
}

fn calldata(function: &str, arguments: &[Value]) -> Vec<u8> {
    encode_calldata(FunctionId::of(function), arguments).unwrap()
}

fn object(kind: ObjectKind, key: Address) -> Value {
    Value::Object(kind, key.into())
}

fn address(key: Address) -> Value {
    object(ObjectKind::Address, key)
}

fn string(text: &str) -> Value {
    Value::String(text.into())
}

fn variant(arities: &[u8], tag: u8, values: &[Value]) -> Value {
    Value::Variant { arities: arities.into(), tag, values: values.into() }
}

fn relative(blocks: i64) -> Value {
    variant(&[1, 1], 0, &[blocks.into()])
}

fn no_signature() -> Value {
    Value::Bytes(vec![0; 64])
}

impl World {
    fn fate_creation(&self, owner: &Keypair, code: &Assembly) -> ContractCreate {
        let vm = FateVersion::ALL.iter().rfind(|vm| vm.protocol() <= self.env.protocol).unwrap_or(&FateVersion::Vm5);
        ContractCreate {
            owner: owner.address(),
            nonce: self.next_nonce(owner),
            code: code.container(),
            ct_version: (*vm).into(),
            amount: 1000.into(),
            gas: GAS,
            gas_price: GAS_PRICE,
            call_data: calldata("init", &[]),
            ..ContractCreate::default()
        }
    }

    /// Deploys on the protocol's newest version, with 1000 coins.
    fn deploy_fate(&mut self, owner: &Keypair, code: &Assembly) -> Address {
        let call = self.send(owner, self.fate_creation(owner, code)).unwrap().call.unwrap();
        assert_eq!(call.result(), Ok(&[][..]));
        call.contract
    }

    fn fate_call(&self, caller: &Keypair, contract: Address, function: &str, arguments: &[Value]) -> ContractCall {
        ContractCall {
            caller: caller.address(),
            nonce: self.next_nonce(caller),
            contract: Id::contract(contract),
            abi: ABI.into(),
            gas: GAS,
            gas_price: GAS_PRICE,
            call_data: calldata(function, arguments),
            ..ContractCall::default()
        }
    }

    /// The result, or else the failure or the reason of the rejection.
    fn run(
        &mut self,
        caller: &Keypair,
        contract: Address,
        function: &str,
        arguments: &[Value],
    ) -> Result<Value, String> {
        let call = self.send(caller, self.fate_call(caller, contract, function, arguments))?.call.unwrap();
        match call.result() {
            Ok(result) => Ok(Value::decode(result).unwrap()),
            Err(ContractFailure::Error(text)) => Err(text),
            Err(revert) => Err(revert.to_string()),
        }
    }
}
