//! A generalized account that looks at what it authorises.

use super::*;
use crate::support::spend;
use crate::wrappers::paying_for;

const EXPECTING: &str = "
contract Expecting =
  entrypoint authorise(expected : Chain.tx) = Auth.tx == Some(expected)
";

fn attached() -> (Scene, Compiled) {
    let (mut scene, contract) = (Scene::new(), sophia(EXPECTING));
    let attach = GaAttach {
        owner: scene.alice.address(),
        nonce: 1.into(),
        code: contract.code.clone(),
        auth_fun: contract.interface.function("authorise").unwrap().info().hash,
        ct_version: VmVersion::Vm128.into(),
        gas: GAS.into(),
        gas_price: GAS_PRICE.into(),
        call_data: scene.calldata(&contract, "init", &[]),
        ..GaAttach::default()
    };
    let call = scene.world.send(&scene.alice, attach).unwrap().call.unwrap();
    scene.name("c", call.contract);
    scene.world.env.charge_fees = false;
    (scene, contract)
}

/// Alice's meta transaction with the fee 20, whose authentication expects the payer and the fields given.
fn meta(
    scene: &Scene,
    contract: &Compiled,
    inner: impl Into<Transaction>,
    payer: &str,
    fields: &str,
) -> SignedTransaction {
    let expected = format!("{{paying_for = {payer}, ga_metas = [GAMetaTx($alice, 20)], actor = $alice, {fields}}}");
    let meta = GaMeta {
        account: scene.alice.address(),
        auth_data: scene.calldata(contract, "authorise", &[&expected]),
        abi: 1,
        fee: 20.into(),
        gas: GAS.into(),
        gas_price: GAS_PRICE.into(),
        ttl: None,
        inner: Box::new(SignedTransaction::unsigned(inner).unwrap()),
    };
    SignedTransaction::unsigned(meta).unwrap()
}

#[test]
fn the_authentication_sees_the_inner_transaction_and_its_wrappers() {
    let (mut scene, contract) = attached();
    let inner = Spend {
        fee: 3.into(),
        ttl: 9.into(),
        payload: b"memo".into(),
        ..spend(&scene.alice, scene.bob.address(), 5, 0)
    };
    let fields = |amount| format!(r#"fee = 3, ttl = 9, tx = SpendTx($bob, {amount}, "memo")"#);
    let before = scene.world.balance(&scene.bob.address());
    let wrong = meta(&scene, &contract, inner.clone(), "None", &fields(6));
    assert_eq!(scene.world.apply(&wrong), Err("authentication_failed"));
    scene.world.apply(&meta(&scene, &contract, inner.clone(), "None", &fields(5))).unwrap();

    let paid = meta(&scene, &contract, inner, "Some(PayingForTx($bob, 7))", &fields(5));
    let paying = PayingFor { fee: 7.into(), ..paying_for(&scene.world, &scene.bob, paid) };
    scene.world.apply(&scene.bob.sign(paying, &scene.world.env).unwrap()).unwrap();
    assert_eq!(scene.world.balance(&scene.bob.address()), &before + 10);
}

#[test]
fn each_kind_of_transaction_has_its_constructor() {
    let (mut scene, contract) = attached();
    let (account, bob, name) = (scene.alice.address(), scene.bob.address(), [7; 32]);
    scene.name("name", name);
    let huge = Natural::from_be_bytes(&[1; 40]);
    let cases: [(Transaction, String); _] = [
        (OracleRegister { account, ..Default::default() }.into(), "OracleRegisterTx".into()),
        (OracleQuery { sender: account, oracle: Id::oracle(bob), ..Default::default() }.into(), "OracleQueryTx".into()),
        (OracleResponse { oracle: account, ..Default::default() }.into(), "OracleResponseTx".into()),
        (OracleExtend { oracle: account, ..Default::default() }.into(), "OracleExtendTx".into()),
        (NamePreclaim { account, ..Default::default() }.into(), "NamePreclaimTx".into()),
        (
            NameClaim { account, name: b"a.chain".into(), ..Default::default() }.into(),
            r#"NameClaimTx("a.chain")"#.into(),
        ),
        (NameUpdate { account, name, ..Default::default() }.into(), "NameUpdateTx($name)".into()),
        (NameRevoke { account, name, ..Default::default() }.into(), "NameRevokeTx($name)".into()),
        (
            NameTransfer { account, name, recipient: Id::account(bob), ..Default::default() }.into(),
            "NameTransferTx($bob, $name)".into(),
        ),
        (
            ContractCall { caller: account, contract: Id::contract(bob), amount: 4.into(), ..Default::default() }
                .into(),
            "ContractCallTx($bob, 4)".into(),
        ),
        (
            ContractCreate { owner: account, amount: huge, ..Default::default() }.into(),
            format!("ContractCreateTx({})", U256::MAX >> 1u32),
        ),
        (GaAttach { owner: account, nonce: 0.into(), ..Default::default() }.into(), "GAAttachTx".into()),
    ];
    for (inner, base) in cases {
        let signed = meta(&scene, &contract, inner, "None", &format!("fee = 0, ttl = 0, tx = {base}"));
        assert_eq!(scene.world.apply(&signed).map(|receipt| receipt.auth_calls.len()), Ok(1), "{base}");
    }
}
