//! Contracts that create and clone contracts.

use super::*;

const FACTORY: &str = r#"
contract interface Template =
  entrypoint init : (address, map(int, string)) => void

payable contract Child =
  type state = map(int, string)
  datatype event = Born
  entrypoint init(friend : address, notes : map(int, string)) =
    Chain.event(Born)
    require(Map.size(notes) > 0, "empty")
    notes
  entrypoint describe() = (state, Contract.creator, Contract.balance)

main contract Factory =
  stateful entrypoint make(friend : address, notes, funds) = (Chain.create(value = funds, friend, notes) : Child).address
  stateful entrypoint copy(original : Template, notes, funds) =
    Chain.clone(ref = original, value = funds, protected = true, Call.caller, notes)
  entrypoint describe(child : Child) = child.describe()
  entrypoint code_hash(child : Child) = Chain.bytecode_hash(child)
"#;

const NOTES: &str = r#"{[1] = "one"}"#;

fn factory() -> (Scene, Compiled) {
    let (mut scene, factory) = (Scene::new(), sophia(FACTORY));
    scene.deploy("c", &factory, &[], 100);
    (scene, factory)
}

#[test]
fn children_get_the_next_addresses_their_own_state_and_the_same_code() {
    let (mut scene, factory) = factory();
    let [first, second] = [1, 2].map(|nonce| contract_address(&scene.address("c"), &nonce.into()));
    scene.name("first", first);
    scene.name("second", second);
    assert_eq!(scene.call("c", &factory, "make", &["$bob", NOTES, "30"]), "$first");
    let cloning = scene.send("c", &factory, "copy", &["$first", r#"{[2] = "two"}"#, "20"]);
    assert_eq!(cloning.log.iter().map(|log| log.address).collect::<Vec<_>>(), [second]);
    assert_eq!(scene.call("c", &factory, "describe", &["$first"]), format!("({NOTES}, $c, 30)"));
    assert_eq!(scene.call("c", &factory, "describe", &["$second"]), r#"({[2] = "two"}, $c, 20)"#);
    assert_eq!(scene.world.balance(&scene.address("c")), 50.into());

    let stored = scene.world.chain.contract(&first).unwrap().unwrap();
    assert_eq!((stored.owner, stored.deposit), (scene.address("c"), Natural::ZERO));
    let hash = U256::from_be_bytes(abi::blake2b(&[&stored.code]));
    assert_eq!(scene.call("c", &factory, "code_hash", &["$second"]), format!("Some(#{hash:064x})"));
    assert_eq!(scene.call("c", &factory, "code_hash", &["$bob"]), "None");
}

#[test]
fn a_failed_creation_leaves_nothing() {
    let (mut scene, factory) = factory();
    assert_eq!(scene.call("c", &factory, "make", &["$bob", "{}", "1"]), "empty");
    assert_eq!(scene.call("c", &factory, "make", &["$bob", NOTES, "101"]), "insufficient_funds");
    scene.name("first", contract_address(&scene.address("c"), &1.into()));
    assert_eq!(scene.call("c", &factory, "make", &["$bob", NOTES, "0"]), "$first");
    scene.world.chain.commit().unwrap();
    let before = (scene.world.chain.roots(), scene.world.chain.account(&scene.address("c")).unwrap());
    for arguments in [["$first", "{}", "1"], ["$first", NOTES, "101"], ["$bob", NOTES, "1"], ["$c", NOTES, "1"]] {
        let call = scene.send("c", &factory, "copy", &arguments);
        assert_eq!((call.result().unwrap(), call.log.len()), (&abi::Value::Variant(0, vec![]).encode()[..], 0));
    }
    assert_eq!(scene.world.chain.commit().unwrap().of(Tree::Contracts), before.0.of(Tree::Contracts));
    assert_eq!(scene.world.chain.account(&scene.address("c")).unwrap(), before.1);
}

#[test]
fn a_child_refers_to_contracts_as_any_other_does() {
    let (mut scene, factory) = factory();
    scene.deploy("friend", &factory, &[], 0);
    let friend = scene.address("friend");
    scene.send("c", &factory, "make", &["$friend", NOTES, "0"]).result().unwrap();
    assert_eq!(scene.world.chain.reference_count(&friend).unwrap(), 1);

    let (owner, nonce) = (scene.alice.address(), scene.world.next_nonce(&scene.alice));
    scene.world.send(&scene.alice, ContractDisable { owner, nonce, contract: friend, ttl: Natural::ZERO }).unwrap();
    assert_eq!(scene.call("c", &factory, "make", &["$friend", NOTES, "0"]), REFUSED);
    assert_eq!(scene.call("c", &factory, "code_hash", &["$friend"]), "None");
}
