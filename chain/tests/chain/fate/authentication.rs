//! Generalized accounts on FATE.

use super::*;
use crate::support::spend;

/// Its authentication gives back its argument.
fn authenticator() -> Assembly {
    let shown = "AUTH_TX_HASH a; AUTH_TX a; TUPLE a 2; RETURN";
    let mut assembly = with_init().function("authorize", 2, "RETURNR arg0", &[]).function("shown", 0, shown, &[]);
    assembly.code.functions.get_mut(&FunctionId::of("authorize")).unwrap().result = Type::boolean();
    assembly
}

impl World {
    fn fate_attach(&self, owner: &Keypair, auth_fun: Vec<u8>) -> GaAttach {
        let ContractCreate { owner, nonce, code, ct_version, gas, gas_price, call_data, .. } =
            self.fate_creation(owner, &authenticator());
        GaAttach { owner, nonce, code, auth_fun, ct_version, gas, gas_price, call_data, ..GaAttach::default() }
    }

    fn attach_fate(&mut self, owner: &Keypair) -> Address {
        self.send(owner, self.fate_attach(owner, padded("authorize"))).unwrap().call.unwrap().contract
    }

    fn fate_meta(&self, account: &Keypair, auth_data: Vec<u8>, inner: impl Into<Transaction>) -> SignedTransaction {
        let (account, inner, abi) = (account.address(), self.unsigned(inner).into(), ABI.into());
        self.unsigned(GaMeta {
            account,
            auth_data,
            abi,
            fee: 0.into(),
            gas: GAS,
            gas_price: GAS_PRICE,
            ttl: None,
            inner,
        })
    }
}

fn padded(function: &str) -> Vec<u8> {
    [&FunctionId::of(function).0[..], &[0xee; 28]].concat()
}

fn ticket(verdict: Value, number: i64) -> Vec<u8> {
    calldata("authorize", &[verdict, number.into()])
}

#[test]
fn an_attach_names_a_boolean_function_in_32_bytes() {
    let (mut world, [alice]) = World::new(Protocol::Ceres);
    for (auth_fun, reason) in [
        (padded("missing"), "bad_function_hash"),
        (padded("authorize")[..31].to_vec(), "bad_function_hash"),
        (padded("authorize")[..4].to_vec(), "crash"),
        (padded("shown"), "bad_auth_function_return_type"),
    ] {
        assert_eq!(world.send(&alice, world.fate_attach(&alice, auth_fun)), Err(reason));
    }
}

#[test]
fn only_true_authenticates() {
    let (mut world, [alice]) = World::new(Protocol::Iris);
    world.attach_fate(&alice);
    for (auth_data, expected) in [
        (vec![0x3f], Err("bad_auth_data")),
        (calldata("shown", &[]), Err("wrong_auth_function")),
        (ticket(Value::Boolean(false), 1), Err("authentication_failed")),
        (ticket(1.into(), 1), Err("authentication_failed")),
        (ticket(Value::Boolean(true), 1), Ok(None)),
    ] {
        let meta = world.fate_meta(&alice, auth_data, spend(&alice, [2; 32], 5, 0));
        assert_eq!(world.apply(&meta).map(|receipt| receipt.inner_rejection), expected);
    }
    assert_eq!(world.balance(&[2; 32]), 5.into());
}

#[test]
fn an_inner_call_is_shown_its_transaction_but_no_hash() {
    let (mut world, [alice, bob]) = World::new(Protocol::Ceres);
    let contract = world.attach_fate(&alice);
    assert_eq!(world.run(&bob, contract, "shown", &[]), Ok(Value::Tuple(vec![Value::option(None); 2])));
    let mut shown = |ttl: u64| {
        let call = ContractCall {
            nonce: 0.into(),
            ttl: ttl.into(),
            amount: 3.into(),
            ..world.fate_call(&alice, contract, "shown", &[])
        };
        let meta = world.fate_meta(&alice, ticket(Value::Boolean(true), ttl as i64), call);
        (world.apply(&meta).unwrap(), meta.transaction().inner().unwrap().transaction().fee().to_u64().unwrap())
    };
    assert_eq!(shown(0).0.inner_rejection, Some(InvalidTransaction::Crash), "a ttl of 0 cannot be encoded");
    let (receipt, fee) = shown(9);
    let arities = [3, 0, 0, 0, 0, 0, 1, 1, 1, 2, 1, 2, 2, 1, 1, 1, 1, 1, 1, 1, 2, 0];
    let base = variant(&arities, 20, &[address(contract), 3.into()]);
    let parts = vec![
        Value::option(None),
        Value::List(vec![]),
        address(alice.address()),
        Value::Integer(fee.into()),
        9.into(),
        base,
    ];
    let expected = Value::Tuple(vec![Value::option(None), Value::option(Some(Value::Tuple(parts)))]);
    assert_eq!(Value::decode(&receipt.call.unwrap().return_value), Ok(expected));
}

#[test]
fn a_second_creation_at_one_address_keeps_registers_and_refuses_maps() {
    let (mut world, [alice, bob]) = World::new(Protocol::Ceres);
    world.attach_fate(&alice);
    let code =
        with_init().function("set", 1, "STORE store2 arg0; RETURNR 0", &[]).function("get", 0, "RETURNR store2", &[]);
    let create = |world: &mut World| {
        world.advance_to(world.env.height + 1);
        let creation = ContractCreate { nonce: 0.into(), ..world.fate_creation(&alice, &code) };
        world
            .apply(&world.fate_meta(&alice, ticket(Value::Boolean(true), 1), creation))
            .map(|it| it.call.unwrap().contract)
    };
    let contract = create(&mut world).unwrap();
    world.run(&bob, contract, "set", &[5.into()]).unwrap();
    assert_eq!((create(&mut world), world.run(&bob, contract, "get", &[])), (Ok(contract), Ok(5.into())));
    world.run(&bob, contract, "set", &[Value::Map((0..99).map(|key| (key.into(), 5.into())).collect())]).unwrap();
    assert_eq!(create(&mut world), Err("unsupported"));
}
