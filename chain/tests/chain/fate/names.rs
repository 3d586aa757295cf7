//! Names from FATE contracts.

use super::*;

const NAME: &str = "a-long-enough-name.chain";

fn registrar() -> Assembly {
    let option_of = |ty| Value::Type(Type::option(ty));
    let constants = [
        no_signature(),
        string(NAME),
        Value::option(None),
        option_of(Type::object(ObjectKind::Address)),
        option_of(Type::string()),
    ];
    with_init()
        .function("preclaim", 1, "ADDRESS var0; AENS_PRECLAIM $0 var0 arg0; RETURNR 0", &constants)
        .function("claim", 1, "ADDRESS var0; AENS_CLAIM $0 var0 $1 0 arg0; RETURNR 0", &constants)
        .function("point", 1, "ADDRESS var0; AENS_UPDATE $0 var0 $1 $2 $2 arg0; RETURNR 0", &constants)
        .function("give", 1, "ADDRESS var0; AENS_TRANSFER $0 var0 arg0 $1; RETURNR 0", &constants)
        .function("revoke", 2, "AENS_REVOKE arg0 arg1 $1; RETURNR 0", &constants)
        .function(
            "resolve",
            2,
            "AENS_RESOLVE a arg0 arg1 $3; AENS_RESOLVE a arg0 arg1 $4; TUPLE a 2; RETURN",
            &constants,
        )
        .function("lookup", 0, "AENS_LOOKUP a $1; RETURN", &constants)
}

#[test]
fn a_contract_claims_updates_resolves_and_gives_away_a_name() {
    let (mut world, [alice]) = World::new(Protocol::Ceres);
    let contract = world.deploy_fate(&alice, &registrar());
    assert_eq!(world.run(&alice, contract, "claim", &[(-1).into()]), Err("crash".into()));
    world.run(&alice, contract, "claim", &[1.into()]).unwrap();
    let (account, data) =
        (variant(&[1; 5], 0, &[address([7; 32])]), variant(&[1; 5], 4, &[Value::Bytes(b"raw".into())]));
    let pointers = Value::Map(vec![(string("b"), data), (string("aa"), account)]);
    world.run(&alice, contract, "point", &[Value::option(Some(pointers.clone()))]).unwrap();
    let hash = AsciiName::new(NAME.as_bytes()).unwrap().hash();
    let keys: Vec<_> = world.chain.name(&hash).unwrap().unwrap().pointers.into_iter().map(|it| it.key).collect();
    assert_eq!(keys, [&b"b"[..], b"aa"]);
    for (name, key, expected) in [
        (NAME, "aa", [Some(address([7; 32])), Some(Value::String(vec![7; 32]))]),
        (NAME, "b", [None, Some(string("raw"))]),
        (NAME, "c", [None, None]),
        ("no name", "b", [None, None]),
    ] {
        let expected = Value::Tuple(expected.map(Value::option).into());
        assert_eq!(world.run(&alice, contract, "resolve", &[string(name), string(key)]), Ok(expected));
    }
    world.run(&alice, contract, "give", &[address(alice.address())]).unwrap();
    let name = variant(&[3], 0, &[address(alice.address()), variant(&[1, 1], 1, &[180_001.into()]), pointers]);
    assert_eq!(world.run(&alice, contract, "lookup", &[]), Ok(Value::option(Some(name))));

    let all_names = Delegation::AllNames.fate_message("ae_dev", &alice.address(), &contract, FateVersion::Vm8).unwrap();
    let mut revoke = |signature| world.run(&alice, contract, "revoke", &[signature, address(alice.address())]);
    assert_eq!(revoke(no_signature()), Err("Error in aens_revoke: bad_signature".into()));
    revoke(Value::Bytes(alice.sign_bytes(&all_names).into())).unwrap();
    assert_eq!(world.run(&alice, contract, "lookup", &[]), Ok(Value::option(None)));
}

#[test]
fn vm_5_loses_its_commitments_and_crashes_on_an_invalid_name() {
    let (mut world, [alice]) = World::new(Protocol::Lima);
    let old = world.deploy_fate(&alice, &registrar());
    world.env.protocol = Protocol::Iris;
    let new = world.deploy_fate(&alice, &registrar());
    for contract in [old, new] {
        world.run(&alice, contract, "preclaim", &[Value::Bytes(contract.into())]).unwrap();
    }
    world.advance_to(2);
    assert_eq!(
        [old, new].map(|commitment| world.chain.entry(Tree::Names, &commitment).unwrap().is_some()),
        [false, true]
    );
    assert_eq!(world.run(&alice, old, "resolve", &[string("no name"), string("key")]), Err("crash".into()));
}
