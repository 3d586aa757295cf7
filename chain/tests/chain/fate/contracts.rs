//! Creating and calling FATE contracts, beside AEVM ones.

use super::*;
use crate::contracts::{COUNTER, compile};

fn counter() -> Assembly {
    let tick = "MAP_LOOKUPD a store1 0 0; ADD var0 a 1; MAP_UPDATE store1 store1 0 var0; RETURNR var0";
    with_init().function("tick", 0, tick, &[]).function("refuse", 0, "STORE store1 0; ABORT $0", &[string("no")])
}

fn factory() -> Assembly {
    let constants =
        [Value::Type(Type::tuple([])), Value::Boolean(true), Value::Bytearray(counter().container().encode())];
    let relay =
        [FunctionId::of("tick").to_value(), constants[0].clone(), Value::Type(Type::any()), Value::Boolean(true)];
    with_init()
        .function("create", 0, "CREATE $2 $0 7; RETURN", &constants)
        .function("clone", 1, "CLONE arg0 $0 7 $1; RETURN", &constants)
        .function("relay", 1, "CALL_PGR arg0 $0 $1 $2 0 100000 $3; RETURN", &relay)
}

fn contract(key: Address) -> Value {
    object(ObjectKind::Contract, key)
}

#[test]
fn each_protocol_creates_its_own_version_and_calls_the_earlier_ones() {
    let (mut world, [alice]) = World::new(Protocol::Fortuna);
    assert_eq!(world.send(&alice, world.fate_creation(&alice, &counter())), Err("illegal_vm_version"));
    let mut counters = Vec::new();
    for protocol in [Protocol::Lima, Protocol::Iris, Protocol::Ceres] {
        let outdated = world.fate_creation(&alice, &counter());
        world.env.protocol = protocol;
        assert_eq!(protocol == Protocol::Lima, world.chain.dry_run(&world.env, &world.sign(&alice, outdated)).is_ok());
        counters.push(world.deploy_fate(&alice, &counter()));
        for (address, ticks) in counters.iter().rev().zip(1..) {
            assert_eq!(world.run(&alice, *address, "tick", &[]), Ok(ticks.into()));
        }
    }
    let stored = |address| Container::decode(&world.chain.container(address).unwrap().unwrap()).unwrap();
    let has_init =
        |container: &Container| Code::decode(&container.bytecode).unwrap().functions.contains_key(&FunctionId::INIT);
    let kept: Vec<_> = counters.iter().map(stored).map(|it| (has_init(&it), it.compiler_version)).collect();
    assert_eq!(kept, [(false, b"unknown".into()), (true, vec![]), (true, vec![])]);
    world.env.protocol = Protocol::Iris;
    assert_eq!(world.run(&alice, counters[2], "tick", &[]), Err("wrong_vm_version".into()));
}

#[test]
fn a_creation_is_checked_and_a_failed_one_leaves_nothing() {
    let (mut world, [alice]) = World::new(Protocol::Ceres);
    let good = world.fate_creation(&alice, &counter());
    let undecodable = Container { bytecode: vec![1], ..Container::decode(&good.code).unwrap() }.encode();
    for (creation, reason) in [
        (ContractCreate { code: vec![], ..good.clone() }, "bad_sophia_code"),
        (ContractCreate { call_data: calldata("tick", &[]), ..good.clone() }, "bad_init_function"),
        (ContractCreate { code: undecodable, ..good.clone() }, "crash"),
    ] {
        assert_eq!(world.send(&alice, creation), Err(reason));
    }
    let call = world.send(&alice, ContractCreate { gas: 5.into(), ..good }).unwrap().call.unwrap();
    assert_eq!(call.result(), Err(ContractFailure::Error("Out of gas".into())));
    assert_eq!(
        (world.chain.contract(&call.contract).unwrap(), world.chain.account(&call.contract).unwrap()),
        (None, None)
    );
}

#[test]
fn messages_dry_runs_and_tracers_give_what_a_transaction_does() {
    struct Steps(usize);

    impl fate::Tracer for Steps {
        fn step(&mut self, _: &fate::MachineView<'_, '_>) {
            self.0 += 1;
        }
    }

    let (mut world, [alice]) = World::new(Protocol::Ceres);
    let (address, tick) = (world.deploy_fate(&alice, &counter()), calldata("tick", &[]));
    assert_eq!(world.run(&alice, address, "refuse", &[]), Err("the contract reverted: no".into()));
    let signed = world.sign(&alice, world.fate_call(&alice, address, "tick", &[]));
    let (foreseen, mut steps) = (world.chain.dry_run(&world.env, &signed).unwrap(), Steps(0));
    let outcome = world.chain.dry_call(&world.env, &Message::new([9; 32], address, &tick, 100_000)).unwrap();
    let receipt = world.chain.apply_with_tracers(&world.env, &signed, None, Some(&mut steps)).unwrap();
    assert_eq!((&receipt, steps.0), (&foreseen, 4));
    assert_eq!(receipt.call.map(|call| (call.return_value, call.gas_used)), Some((outcome.output, outcome.gas_used)));
    assert_eq!(world.chain.call(&world.env, &Message::new([9; 32], address, &tick, 10)).unwrap().output, b"Out of gas");
    world.chain.call(&world.env, &Message::new([9; 32], address, &tick, 100_000)).unwrap();
    assert_eq!(world.run(&alice, address, "tick", &[]), Ok(3.into()));
}

#[test]
fn a_clone_refers_to_its_original_and_has_a_store_of_its_own() {
    let (mut world, [alice]) = World::new(Protocol::Ceres);
    let maker = world.deploy_fate(&alice, &factory());
    let [original, first, second] = [1, 2, 3].map(|nonce| contract_address(&maker, &nonce.into()));
    assert_eq!(world.run(&alice, maker, "create", &[]), Ok(contract(original)));
    assert_eq!(world.run(&alice, original, "tick", &[]), Ok(1.into()));
    for (source, clone) in [(original, first), (first, second)] {
        assert_eq!(world.run(&alice, maker, "clone", &[contract(source)]), Ok(Value::option(Some(contract(clone)))));
        world.chain.commit().unwrap();
        let object = world.chain.contract(&clone).unwrap().unwrap();
        assert_eq!((object.code_ref, object.code, object.owner), (Some(original), vec![], maker));
        assert_eq!(world.chain.container(&clone).unwrap(), Some(counter().container().encode()));
        assert_eq!((world.run(&alice, clone, "tick", &[]), world.balance(&clone)), (Ok(1.into()), 7.into()));
    }
}

#[test]
fn a_failed_clone_leaves_only_its_nonce_and_its_account() {
    let (mut world, [alice]) = World::new(Protocol::Lima);
    let without_init = world.deploy_fate(&alice, &counter());
    world.env.protocol = Protocol::Iris;
    let maker = world.deploy_fate(&alice, &factory());
    assert_eq!(world.run(&alice, maker, "clone", &[contract(without_init)]), Ok(Value::option(None)));
    let (clone, account) = (contract_address(&maker, &1.into()), world.chain.account(&maker).unwrap().unwrap());
    assert_eq!((account.nonce, account.balance), (1.into(), 1000.into()));
    assert_eq!(world.chain.account(&clone).unwrap(), Some(Account::default()));
    assert!(
        world
            .chain
            .pending_changes()
            .unwrap()
            .iter()
            .all(|it| it.tree != Tree::Contracts || !it.key.starts_with(&clone))
    );

    let once = with_init().function("init", 0, "BALANCE a; SUB a a 7; DIV a 1 a; RETURNR $0", &[Value::UNIT]);
    let original = world.deploy_fate(&alice, &once);
    assert_eq!(world.run(&alice, maker, "clone", &[contract(original)]), Ok(Value::option(None)));
    assert_eq!(
        world.balance(&contract_address(&maker, &2.into())),
        7.into(),
        "after `init` has started, the coins stay"
    );
}

#[test]
fn the_machines_see_but_do_not_call_each_other() {
    let (mut world, [alice]) = World::new(Protocol::Dev);
    let old = world.deploy(&alice, &compile(COUNTER), &[]).unwrap();
    let code = factory().function("look", 1, "IS_CONTRACT a arg0; SPEND arg0 5; RETURN", &[]);
    let new = world.deploy_fate(&alice, &code);
    assert_eq!(
        (world.run(&alice, new, "look", &[address(old)]), world.balance(&old)),
        (Ok(Value::Boolean(true)), 5.into())
    );
    assert_eq!(world.run(&alice, new, "relay", &[contract(old)]), Ok(Value::option(None)));
    assert_eq!(world.run(&alice, new, "clone", &[contract(old)]), Err("crash".into()));
    assert_eq!(world.run(&alice, old, "tick", &[]), Err("wrong_abi_version".into()));
}

#[test]
fn under_dev_a_constant_or_a_clone_keeps_a_disabled_contract_alive() {
    let (mut world, [alice]) = World::new(Protocol::Dev);
    let target = world.deploy_fate(&alice, &counter());
    let stranger = world.deploy_fate(&alice, &factory());
    let friend = world.deploy_fate(&alice, &factory().function("friend", 0, "RETURNR $0", &[contract(target)]));
    world.run(&alice, stranger, "clone", &[contract(target)]).unwrap();
    assert_eq!(world.chain.reference_count(&target).unwrap(), 2);
    let disable =
        ContractDisable { owner: alice.address(), nonce: world.next_nonce(&alice), contract: target, ttl: 0.into() };
    world.send(&alice, disable).unwrap();
    world.advance_to(2);
    assert_eq!(world.run(&alice, stranger, "relay", &[contract(target)]), Ok(Value::option(None)));
    assert_eq!(world.run(&alice, friend, "relay", &[contract(target)]), Ok(Value::option(Some(1.into()))));
    assert_eq!(world.run(&alice, contract_address(&stranger, &1.into()), "tick", &[]), Ok(1.into()));
}

#[test]
fn the_environment_is_that_of_the_block_and_the_transaction() {
    let (mut world, [alice]) = World::new(Protocol::Lima);
    let all = "ADDRESS a; CALLER a; CREATOR a; BALANCE a; GASPRICE a; GENERATION a; GASLIMIT a; TUPLE a 7; RETURN";
    let code = with_init().function("all", 0, all, &[]).function("hash", 1, "BLOCKHASH a arg0; RETURN", &[]);
    let old = world.deploy_fate(&alice, &code);
    world.env.protocol = Protocol::Iris;
    let new = world.deploy_fate(&alice, &code);
    world.advance_to(300);
    let expected = [new, alice.address(), alice.address()].map(address).into_iter();
    let expected = expected.chain([1000, 1_000_000, 300, 6_000_000].map(Value::from)).collect();
    assert_eq!(world.run(&alice, new, "all", &[]), Ok(Value::Tuple(expected)));
    for (contract, known) in [(old, 45..=299), (new, 45..=300)] {
        for height in [-1, 44, 45, 299, 300, 301] {
            let hash = known.contains(&height).then(|| Value::Bytes(vec![0; 32]));
            assert_eq!(world.run(&alice, contract, "hash", &[height.into()]), Ok(Value::option(hash)), "{height}");
        }
    }
}

#[test]
fn events_are_stored_newest_first_with_topics_of_any_length() {
    let (mut world, [alice]) = World::new(Protocol::Ceres);
    let constants = [string("data"), Value::Object(ObjectKind::Address, vec![1, 2, 3])];
    let address =
        world.deploy_fate(&alice, &with_init().function("log", 0, "LOG2 $0 1 $1; LOG1 $0 2; RETURNR 0", &constants));
    let call = world.send(&alice, world.fate_call(&alice, address, "log", &[])).unwrap().call.unwrap();
    let topics = |event| call.topics(event).map(|topic| (topic.len(), topic[topic.len() - 1])).collect::<Vec<_>>();
    assert_eq!([topics(0), topics(1)], [vec![(32, 2)], vec![(32, 1), (3, 3)]]);
    let id = interaction_id(&alice.address(), &2.into(), &address);
    assert_eq!(world.chain.call_object(&address, &id).unwrap(), Some(call));
}

#[test]
fn any_gas_is_counted_and_a_block_stops_what_uses_too_much() {
    let (mut world, [alice]) = World::new(Protocol::Ceres);
    let code = with_init().function("left", 0, "GAS a; RETURN", &[]).function("spin", 0, "JUMP 0", &[]);
    let address = world.deploy_fate(&alice, &code);
    let greedy = |function| {
        world.sign(
            &alice,
            ContractCall { gas: Natural::new(1 << 70), ..world.fate_call(&alice, address, function, &[]) },
        )
    };
    let (left, spin) = (greedy("left"), greedy("spin"));
    assert!(matches!(world.chain.apply_block(&world.env, &[spin]), Err(BlockError::GasLimit { .. })));
    let call = world.chain.apply_block(&world.env, &[left]).unwrap().receipts.remove(0).call.unwrap();
    assert_eq!(Value::decode(&call.return_value), Ok(Value::Integer(((1u128 << 70) - 10).into())));
}

#[test]
fn an_update_of_a_large_map_writes_one_entry() {
    let (mut world, [alice]) = World::new(Protocol::Ceres);
    let code = counter().function("fill", 1, "STORE store1 arg0; RETURNR 0", &[]);
    let address = world.deploy_fate(&alice, &code);
    world.run(&alice, address, "fill", &[Value::Map((0..2000).map(|key| (key.into(), 5.into())).collect())]).unwrap();
    world.chain.commit().unwrap();
    assert_eq!(world.run(&alice, address, "tick", &[]), Ok(6.into()));
    let changes = world.chain.pending_changes().unwrap();
    assert_eq!(
        changes.iter().filter(|it| it.tree == Tree::Contracts).count(),
        3,
        "the entry, the register, the table of maps"
    );
}

#[test]
fn a_contract_leaves_the_flag_of_an_account_that_is_there_already() {
    let (mut world, [alice]) = World::new(Protocol::Iris);
    let unpayable = Container { payable: false, ..counter().container() }.encode();
    let constants = [Value::Bytearray(unpayable), Value::Type(Type::tuple([]))];
    let maker = world.deploy_fate(&alice, &with_init().function("create", 0, "CREATE $0 $1 0; RETURN", &constants));
    let children = [1, 2].map(|nonce| contract_address(&maker, &nonce.into()));
    world.chain.mint(&children[1], &1.into()).unwrap();
    let is_payable = |child| {
        world.run(&alice, maker, "create", &[]).unwrap();
        world.chain.account(&child).unwrap().unwrap().is_payable()
    };
    assert_eq!(children.map(is_payable), [false, true]);
}
