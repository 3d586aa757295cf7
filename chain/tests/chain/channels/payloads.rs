//! Generalized accounts in payloads.

use aevm_chain::abi::fate::{FunctionId, Type, Value};
use aevm_chain::fate::testing::Assembly;

use super::*;
use crate::fate::{GAS_PRICE, calldata};

/// A meta that gives the count of authentications so far, or makes the function loop for ever.
fn meta(party: &Keypair, count: i64, loops: bool, inner: SignedTransaction) -> SignedTransaction {
    let (account, auth_data) = (party.address(), calldata("authorize", &[count.into(), Value::Boolean(loops)]));
    let (fee, gas, inner) = (FEE.into(), Natural::new(if loops { 1 << 100 } else { 50_000 }), inner.into());
    let meta = GaMeta { account, auth_data, abi: 3, fee, gas, gas_price: GAS_PRICE, ttl: None, inner };
    SignedTransaction::unsigned(meta).unwrap()
}

#[test]
fn a_payload_is_authenticated_by_the_frozen_store_within_the_unpriced_reserve() {
    let (mut world, [alice, bob]) = World::new(Protocol::Ceres);
    let counter = "JUMPIF arg1 0; INC store1; EQ a arg0 store1; RETURN";
    let mut code = Assembly::default().function("init", 0, "STORE store1 0; RETURNR ()", &[]).function(
        "authorize",
        2,
        counter,
        &[],
    );
    code.code.functions.get_mut(&FunctionId::of("authorize")).unwrap().result = Type::boolean();
    let ContractCreate { owner, nonce, code, ct_version, gas, gas_price, call_data, .. } =
        world.fate_creation(&alice, &code);
    let auth_fun = [&FunctionId::of("authorize").0[..], &[0; 28]].concat();
    let attach =
        GaAttach { owner, nonce, code, auth_fun, ct_version, gas, gas_price, call_data, ..GaAttach::default() };
    world.send(&alice, attach).unwrap();
    let create = meta(&alice, 1, false, cosigned(&[&bob], &creation(&alice, &bob, &[0; 32], 0)));
    assert_eq!(world.apply(&create).unwrap().inner_rejection, None);
    let auth_id = blake2b(&[&owner, &calldata("authorize", &[1.into(), Value::Boolean(false)])]);
    let channel = blake2b(&[&owner, &auth_id, &bob.address()]);
    let deposit = meta(&alice, 2, false, cosigned(&[&bob], &deposit(&channel, &alice, 2, 0)));
    assert_eq!(world.apply(&deposit).unwrap().inner_rejection, None);

    world.env.unpriced_reserve = 1000;
    let state = |round, signers: &[&Keypair]| cosigned(signers, &off_chain_state(&channel, round, &[4; 32]));
    for (payload, expected) in [
        (state(3, &[&alice, &bob]), Err("ga_using_signature_not_allowed")),
        (meta(&alice, 3, false, state(3, &[&bob])), Err("signature_verification_failed_authenticate_false")),
        (meta(&alice, 2, true, state(3, &[&bob])), Err("unsupported")),
        (meta(&alice, 2, false, state(3, &[])), Err("signature_check_failed")),
        (meta(&alice, 2, false, state(3, &[&bob])), Ok(())),
        (meta(&alice, 2, false, state(4, &[&bob])), Ok(())),
    ] {
        let nonce = world.next_nonce(&bob).to_u64().unwrap();
        let snapshot = transaction(59, &channel, &bob, &[bin(&payload.encode())], nonce);
        assert_eq!(world.apply(&cosigned(&[&bob], &snapshot)).map(drop), expected);
    }
    assert_eq!(world.channel_round(&channel), Some(4));
}
