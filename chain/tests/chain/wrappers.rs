//! Paying for another's transaction.

use aevm_chain::*;

use crate::contracts::{COUNTER, compile, compile_for};
use crate::support::{FUNDS, World, key, spend};

pub(crate) fn paying_for(world: &World, payer: &Keypair, inner: SignedTransaction) -> PayingFor {
    PayingFor { payer: payer.address(), nonce: world.next_nonce(payer), fee: Natural::ZERO, inner: Box::new(inner) }
}

pub(crate) fn for_payer(world: &World, sender: &Keypair, transaction: impl Into<Transaction>) -> SignedTransaction {
    sender.sign_for_payer(transaction.into().with_minimum_fee(&world.env), &world.env).unwrap()
}

#[test]
fn the_payer_covers_both_fees_and_the_sender_the_amount() {
    let (mut world, [payer, sender]) = World::new(Protocol::Iris);
    let inner = for_payer(&world, &sender, spend(&sender, [2; 32], 5, 1));
    let outer = world.sign(&payer, paying_for(&world, &payer, inner.clone()));
    let own_bytes = (outer.size() - inner.size()) as u64;
    assert_eq!(*outer.transaction().fee(), ((3000 + 20 * own_bytes) * 1_000_000).into());
    assert_eq!(outer.block_gas(&world.env), (3000 + 15_000 + 20 * outer.size() as u64).into());
    world.apply(&outer).unwrap();
    let fees = outer.transaction().fee() + inner.transaction().fee();
    assert_eq!(&world.balance(&payer.address()) + &fees, FUNDS);
    assert_eq!(&world.balance(&sender.address()) + 5, FUNDS);
    assert_eq!([world.next_nonce(&payer), world.next_nonce(&sender)], [2.into(), 2.into()]);
}

#[test]
fn a_missing_sender_is_created() {
    let (mut world, [payer]) = World::new(Protocol::Ceres);
    let stranger = key(99);
    let wrapped = |world: &World, amount| {
        paying_for(world, &payer, for_payer(world, &stranger, spend(&stranger, [2; 32], amount, 1)))
    };
    assert_eq!(world.send(&payer, wrapped(&world, 1)), Err("insufficient_funds"));
    world.send(&payer, wrapped(&world, 0)).unwrap();
    assert_eq!(world.next_nonce(&stranger), 2.into());
}

#[test]
fn the_inner_transaction_is_checked_in_full() {
    let (mut world, [payer, sender]) = World::new(Protocol::Iris);
    world.advance_to(10);
    let plain = spend(&sender, [2; 32], 5, 1);
    for (inner, reason) in [
        (world.sign(&sender, plain.clone()), "signature_check_failed"),
        (sender.sign_for_payer(plain.clone(), &world.env).unwrap(), "too_low_fee"),
        (for_payer(&world, &sender, Spend { ttl: 9.into(), ..plain.clone() }), "ttl_expired"),
        (for_payer(&world, &sender, ContractDisable::default()), "invalid_at_protocol"),
    ] {
        assert_eq!(world.send(&payer, paying_for(&world, &payer, inner)), Err(reason));
    }
    world.env.protocol = Protocol::Lima;
    assert_eq!(
        world.send(&payer, paying_for(&world, &payer, for_payer(&world, &sender, plain))),
        Err("invalid_at_protocol")
    );
}

#[test]
fn a_meta_does_not_vouch_for_what_its_paying_for_holds() {
    let (mut world, [account, sender]) = World::new(Protocol::Ceres);
    let code = compile(COUNTER);
    world.attach(&account, &code);
    let wrap = |world: &World, inner| {
        let paying = PayingFor { nonce: 0.into(), ..paying_for(world, &account, inner) };
        world.meta(&account, &code, 1, world.unsigned(paying))
    };
    let (own, others) = (spend(&account, [2; 32], 5, 0), spend(&sender, [2; 32], 5, 1));
    for inner in [world.unsigned(own), world.unsigned(others.clone()), world.sign(&sender, others.clone())] {
        assert_eq!(world.apply(&wrap(&world, inner)), Err("non_relevant_signature"));
    }
    world.apply(&wrap(&world, for_payer(&world, &sender, others))).unwrap();
    assert_eq!(world.balance(&[2; 32]), 5.into());
}

#[test]
fn a_crash_inside_a_meta_rejects_it_only_in_fortuna() {
    let (mut world, [account]) = World::new(Protocol::Lima);
    let (address, taken) = (account.address(), [7; 32]);
    let preclaim = NamePreclaim { account: address, nonce: 1.into(), commitment: taken, ..Default::default() };
    world.send(&account, preclaim).unwrap();
    let crashes: [Transaction; 4] = [
        OracleResponse { oracle: address, query_id: vec![0; 31], ..Default::default() }.into(),
        Spend { recipient: Id::name(taken), ..spend(&account, taken, 1, 0) }.into(),
        NameRevoke { account: address, name: taken, ..Default::default() }.into(),
        NameUpdate { account: address, name: taken, ..Default::default() }.into(),
    ];
    let code = compile_for(&COUNTER.replace("payable ", ""), Some(VmVersion::Vm4));
    world.env.protocol = Protocol::Fortuna;
    world.attach(&account, &code);
    for (inner, ticket) in crashes.into_iter().zip(1..) {
        for (protocol, expected) in
            [(Protocol::Fortuna, Err("crash")), (Protocol::Lima, Ok(Some(InvalidTransaction::Crash)))]
        {
            world.env.protocol = protocol;
            let meta = world.meta(&account, &code, ticket, world.unsigned(inner.clone()));
            assert_eq!(world.apply(&meta).map(|receipt| receipt.inner_rejection), expected, "{inner:?}");
        }
    }
}
