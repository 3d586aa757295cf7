//! Oracles of FATE's ABI, from transactions and from contracts.

use super::*;
use crate::wrappers::{for_payer, paying_for};

/// A contract that deals with oracles from strings to integers.
fn dealer() -> Assembly {
    let constants = [Value::Type(Type::string()), Value::Type(Type::integer()), relative(10), no_signature()];
    with_init()
        .function("register", 3, "ORACLE_REGISTER a arg0 arg1 5 arg2 $0 $1; RETURN", &constants)
        .function("ask", 2, "ORACLE_QUERY a arg0 arg1 5 $2 $2 $0 $1; RETURN", &constants)
        .function("respond", 3, "ORACLE_RESPOND $3 arg0 arg1 arg2 $0 $1; RETURNR 0", &constants)
        .function("question", 2, "ORACLE_GET_QUESTION a arg0 arg1 $0 $1; RETURN", &constants)
        .function("answer", 2, "ORACLE_GET_ANSWER a arg0 arg1 $0 $1; RETURN", &constants)
        .function("extend", 2, "ORACLE_EXTEND $3 arg0 arg1; ORACLE_EXPIRY a arg0; RETURN", &constants)
        .function("check", 1, "ORACLE_CHECK a arg0 $0 $1; ORACLE_CHECK a arg0 $1 $1; TUPLE a 2; RETURN", &constants)
}

fn with_own_oracle(world: &mut World, owner: &Keypair) -> (Address, Value) {
    let contract = world.deploy_fate(owner, &dealer());
    let oracle = world.run(owner, contract, "register", &[no_signature(), address(contract), relative(100)]).unwrap();
    assert_eq!(oracle, object(ObjectKind::Oracle, contract));
    (contract, oracle)
}

#[test]
fn a_contract_registers_asks_and_answers() {
    let (mut world, [alice]) = World::new(Protocol::Ceres);
    let (contract, oracle) = with_own_oracle(&mut world, &alice);
    let mut run = |function, arguments: &[Value]| {
        world.run(&alice, contract, function, &[std::slice::from_ref(&oracle), arguments].concat())
    };
    assert_eq!(run("check", &[]), Ok(Value::Tuple(vec![Value::Boolean(true), Value::Boolean(false)])));
    assert_eq!(run("ask", &[7.into()]), Err("Error in oracle_query: bad_format".into()));
    let query = [run("ask", &[string("why")]).unwrap()];
    assert_eq!(query[0], object(ObjectKind::OracleQuery, interaction_id(&contract, &1.into(), &contract)));
    assert_eq!((run("question", &query), run("answer", &query)), (Ok(string("why")), Ok(Value::option(None))));
    run("respond", &[query[0].clone(), 42.into()]).unwrap();
    assert_eq!(run("answer", &query), Ok(Value::option(Some(42.into()))));
    assert_eq!(run("extend", &[relative(9)]), Ok(110.into()));
    assert_eq!(run("extend", &[relative(-1)]), Err("Error in oracle_extend: negative_ttl".into()));
    assert_eq!(run("extend", &[relative(0)]), Err("crash".into()));
}

#[test]
fn a_payer_covers_the_fee_of_a_contracts_query() {
    let (mut world, [alice, payer]) = World::new(Protocol::Iris);
    let (contract, oracle) = with_own_oracle(&mut world, &alice);
    world.env.charge_fees = false;
    let before = world.balance(&payer.address());
    let ask = for_payer(&world, &alice, world.fate_call(&alice, contract, "ask", &[oracle, string("why")]));
    world.send(&payer, paying_for(&world, &payer, ask)).unwrap();
    assert_eq!((&world.balance(&payer.address()) + 5, world.balance(&contract)), (before, 1000.into()));
}

#[test]
fn the_form_of_a_delegation_follows_the_version_of_the_contract() {
    let (mut world, [alice, old_owner, new_owner]) = World::new(Protocol::Iris);
    let old = world.deploy_fate(&alice, &dealer());
    world.env.protocol = Protocol::Ceres;
    let new = world.deploy_fate(&alice, &dealer());
    let [old_vm, new_vm] = [FateVersion::Vm7, FateVersion::Vm8];
    for (contract, owner, wrong, right) in [(old, old_owner, new_vm, old_vm), (new, new_owner, old_vm, new_vm)] {
        let mut register = |vm| {
            let signature =
                owner.sign_bytes(&Delegation::Oracle.fate_message("ae_dev", &owner.address(), &contract, vm).unwrap());
            world.run(
                &alice,
                contract,
                "register",
                &[Value::Bytes(signature.into()), address(owner.address()), relative(9)],
            )
        };
        assert_eq!(register(wrong), Err("Error in oracle_register: bad_signature".into()));
        assert_eq!(register(right), Ok(object(ObjectKind::Oracle, owner.address())));
        assert_eq!(world.next_nonce(&owner), 1.into());
    }
}

#[test]
fn a_transactions_values_must_fit_the_formats() {
    let (mut world, [alice]) = World::new(Protocol::Fortuna);
    let (account, format) = (alice.address(), Type::bytes(None).encode().unwrap());
    let register = OracleRegister {
        account,
        nonce: 1.into(),
        query_format: format.clone(),
        response_format: format,
        oracle_ttl: Ttl::Relative(9.into()),
        abi: ABI.into(),
        ..OracleRegister::default()
    };
    assert_eq!(world.send(&alice, register.clone()), Err("bad_abi_version"));
    world.env.protocol = Protocol::Iris;
    assert_eq!(
        world.send(&alice, OracleRegister { response_format: vec![7, 7], ..register.clone() }),
        Err("bad_response_format")
    );
    world.send(&alice, register).unwrap();
    let query = |question: Value| OracleQuery {
        sender: account,
        nonce: 2.into(),
        oracle: Id::oracle(account),
        query: question.encode().unwrap(),
        response_ttl: 1.into(),
        ..OracleQuery::default()
    };
    assert_eq!(
        world.send(&alice, query(Value::Bytes(vec![1]))),
        Err("bad_format"),
        "bytes of any length come with Ceres"
    );
    world.env.protocol = Protocol::Ceres;
    assert_eq!(world.send(&alice, query(string("text"))), Err("bad_format"));
    world.send(&alice, query(Value::Bytes(vec![1]))).unwrap();
}
