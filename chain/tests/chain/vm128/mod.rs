//! What the chain does for VM 128, driven by Sophia 8 contracts.

mod authentication;
mod factories;
mod names;
mod oracles;

use std::collections::BTreeMap;

use aevm_chain::*;
use aevm_frontend::{Interface, NoFiles, Options, compile};

use crate::support::{FUNDS, World};

/// A world, and the `$names` that literals use.
struct Scene {
    world: World,
    names: BTreeMap<String, Vec<u8>>,
    alice: Keypair,
    bob: Keypair,
}

struct Compiled {
    code: Vec<u8>,
    interface: Interface,
}

fn sophia(source: &str) -> Compiled {
    let compiled = compile("test.aes", source.as_bytes(), &NoFiles, &Options::default()).unwrap();
    Compiled { code: compiled.artifact.container.encode(), interface: compiled.interface().unwrap() }
}

const GAS: u64 = 1_000_000;
const GAS_PRICE: u64 = 1_000_000;

impl Scene {
    fn new() -> Self {
        let (world, [alice, bob]) = World::new(Protocol::Dev);
        let names = [("alice", &alice), ("bob", &bob)].map(|(name, key)| (name.into(), key.address().into())).into();
        Self { world, names, alice, bob }
    }

    fn name(&mut self, name: &str, bytes: impl Into<Vec<u8>>) {
        self.names.insert(name.into(), bytes.into());
    }

    fn address(&self, name: &str) -> Address {
        self.names[name].as_slice().try_into().unwrap()
    }

    fn calldata(&self, contract: &Compiled, function: &str, arguments: &[&str]) -> Vec<u8> {
        contract.interface.encode_call(function, arguments, &self.names).unwrap()
    }

    /// Alice creates the contract as `$name`.
    fn deploy(&mut self, name: &str, contract: &Compiled, arguments: &[&str], amount: u64) {
        let create = ContractCreate {
            owner: self.alice.address(),
            nonce: self.world.next_nonce(&self.alice),
            code: contract.code.clone(),
            ct_version: VmVersion::Vm128.into(),
            amount: amount.into(),
            gas: GAS.into(),
            gas_price: GAS_PRICE.into(),
            call_data: self.calldata(contract, "init", arguments),
            ..ContractCreate::default()
        };
        let call = self.world.send(&self.alice, create).unwrap().call.unwrap();
        call.result().unwrap();
        self.name(name, call.contract);
    }

    /// Alice's transaction that calls `$target`.
    fn transaction(&self, target: &str, contract: &Compiled, function: &str, arguments: &[&str]) -> ContractCall {
        ContractCall {
            caller: self.alice.address(),
            nonce: self.world.next_nonce(&self.alice),
            contract: Id::contract(self.address(target)),
            gas: GAS.into(),
            gas_price: GAS_PRICE.into(),
            call_data: self.calldata(contract, function, arguments),
            ..ContractCall::default()
        }
    }

    fn send(&mut self, target: &str, contract: &Compiled, function: &str, arguments: &[&str]) -> Call {
        let transaction = self.transaction(target, contract, function, arguments);
        self.world.send(&self.alice, transaction).unwrap().call.unwrap()
    }

    /// The result as a literal, or the error or the message of the failure.
    fn call(&mut self, target: &str, contract: &Compiled, function: &str, arguments: &[&str]) -> String {
        match self.send(target, contract, function, arguments).result() {
            Ok(result) => contract.interface.decode_result(function, result, &self.names).unwrap(),
            Err(ContractFailure::Error(reason)) => reason,
            Err(ContractFailure::Revert(message)) => String::from_utf8(message).unwrap(),
        }
    }

    /// Makes `$signature` Bob's delegation to `$c`, in the form for `vm`.
    fn delegate(&mut self, delegation: Delegation, vm: VmVersion) {
        let message = delegation.message(&self.world.env.network_id, &self.bob.address(), &self.address("c"), vm);
        self.name("signature", self.bob.sign_bytes(&message.unwrap()));
    }
}

const REFUSED: &str = "refused_by_chain";

#[test]
fn a_contract_sees_its_transaction_and_explains_its_exit() {
    let (mut scene, contract) = (
        Scene::new(),
        &sophia(
            r#"
contract Context =
  entrypoint context() = (Call.fee, Chain.network_id, Auth.tx == None)
  entrypoint leave() : int = exit("gone")
"#,
        ),
    );
    scene.deploy("c", contract, &[], 0);
    let transaction =
        ContractCall { fee: Natural::new(10u128.pow(18)), ..scene.transaction("c", contract, "context", &[]) };
    let call = scene.world.apply(&scene.alice.sign(transaction, &scene.world.env).unwrap()).unwrap().call.unwrap();
    let context = contract.interface.decode_result("context", call.result().unwrap(), &scene.names);
    assert_eq!(context.unwrap(), r#"(1000000000000000000, "ae_dev", true)"#);

    let call = scene.send("c", contract, "leave", &[]);
    assert_eq!((call.result(), call.gas_used), (Err(ContractFailure::Error("exit: gone".into())), GAS));
    assert!(call.return_value.is_empty());
}

#[test]
fn every_engine_charges_a_protected_failure_what_it_spent() {
    let contract = &sophia(
        "
contract interface Other =
  entrypoint grow : int => int
main contract Careful =
  entrypoint grow(n : int) : int = 1 + grow(n * 3)
  entrypoint twice(other : Other) = [other.grow(n, protected = true) | n <- [1, 2]]
",
    );
    let gas_used = EngineKind::ALL.iter().map(|&kind| {
        let mut scene = Scene::new();
        scene.world.chain = Chain::in_memory(Engine::new(kind));
        scene.world.chain.mint(&scene.alice.address(), &FUNDS).unwrap();
        scene.deploy("c", contract, &[], 0);
        scene.deploy("other", contract, &[], 0);
        assert_eq!(scene.call("c", contract, "twice", &["$other"]), "[None, None]");
        scene.send("c", contract, "twice", &["$other"]).gas_used
    });
    let gas_used: Vec<u64> = gas_used.collect();
    assert!(gas_used.iter().all(|&gas| gas == gas_used[0] && gas < GAS / 10), "{gas_used:?}");
}

#[test]
fn a_ceres_delegation_is_a_prefixed_object_of_ids() {
    let message = Delegation::Name([2; 32]).message("net", &[1; 32], &[5; 32], VmVersion::Vm128).unwrap();
    // Each key here is made of the byte that is its id's kind.
    let ids = [1, 2, 5].map(|kind| [&[0x80 + 33][..], &[kind; 33]].concat()).concat();
    assert_eq!(message, [b"\x1a\x01net\xf8\x68\x02\x01", &ids[..]].concat());
    assert_eq!(Delegation::AllNames.message("net", &[1; 32], &[5; 32], VmVersion::Vm6), None);
}
