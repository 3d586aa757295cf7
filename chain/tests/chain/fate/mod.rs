//! FATE contracts on the chain, assembled by hand.

mod authentication;
mod contracts;
mod names;
mod oracles;

use aevm_chain::abi::Container;
use aevm_chain::abi::fate::*;
use aevm_chain::fate::testing::Assembly;
use aevm_chain::*;

use crate::support::World;

const GAS: Natural = Natural::new(500_000);
pub(crate) const GAS_PRICE: Natural = Natural::new(1_000_000);

/// Code whose `init` puts an empty map in the first register.
fn with_init() -> Assembly {
    Assembly::default().function("init", 0, "MAP_EMPTY store1; RETURNR ()", &[])
}

pub(crate) fn calldata(function: &str, arguments: &[Value]) -> Vec<u8> {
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
    pub(crate) fn fate_creation(&self, owner: &Keypair, code: &Assembly) -> ContractCreate {
        let vm = FateVersion::ALL.iter().rfind(|vm| vm.protocol() <= self.env.protocol).unwrap_or(&FateVersion::Vm5);
        ContractCreate {
            owner: owner.address(),
            nonce: self.next_nonce(owner),
            code: code.container().encode(),
            ct_version: (*vm).into(),
            amount: 1000.into(),
            gas: GAS,
            gas_price: GAS_PRICE,
            call_data: calldata("init", &[]),
            ..ContractCreate::default()
        }
    }

    /// Deploys on the protocol's newest version, with 1000 coins.
    pub(crate) fn deploy_fate(&mut self, owner: &Keypair, code: &Assembly) -> Address {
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
