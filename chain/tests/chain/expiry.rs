//! Oracles and names over many key blocks.

use aevm_chain::*;

use crate::support::{FUNDS, World, spend};

fn claim(world: &World, key: &Keypair, name: &str, salt: u64, bid: &Natural) -> NameClaim {
    let (account, nonce, name_fee) = (key.address(), world.next_nonce(key), Some(bid.clone()));
    NameClaim { account, nonce, name: name.into(), salt: salt.into(), name_fee, ..NameClaim::default() }
}

fn preclaim(world: &World, key: &Keypair, commitment: Hash) -> NamePreclaim {
    NamePreclaim { account: key.address(), nonce: world.next_nonce(key), commitment, ..NamePreclaim::default() }
}

fn free_world<const N: usize>(protocol: Protocol) -> (World, [Keypair; N]) {
    let (mut world, keys) = World::new(protocol);
    world.env.charge_fees = false;
    (world, keys)
}

#[test]
fn an_auction_becomes_a_name_that_is_revoked_and_then_deleted() {
    let (mut world, [alice, bob]) = free_world(Protocol::Ceres);
    let name = AsciiName::new(b"short.chain").unwrap();
    let (hash, price) = (name.hash(), name.price(Protocol::Ceres));
    world.send(&alice, claim(&world, &alice, "short.chain", 0, &price)).unwrap();
    world.advance_to(961);
    assert_eq!(
        world.send(&bob, claim(&world, &bob, "short.chain", 0, &(&price + 1))),
        Err("name_fee_increment_too_low")
    );
    world.send(&bob, claim(&world, &bob, "short.chain", 0, &(&price * 2))).unwrap();
    assert_eq!(world.balance(&alice.address()), FUNDS);

    let end = 961 + 240;
    let mut leaper = world.chain.fork();
    let status = |world: &mut World, height| {
        world.advance_to(height);
        world.chain.name(&hash).unwrap().map(|name| (name.owner, name.revoked))
    };
    assert_eq!(status(&mut world, end), None);
    assert_eq!(status(&mut world, end + 1), Some((bob.address(), false)));
    assert_eq!(world.balance(&[0; 32]), &price * 2);
    assert_eq!(status(&mut world, end + 180_000), Some((bob.address(), false)));
    assert_eq!(status(&mut world, end + 180_001), Some((bob.address(), true)));
    assert_eq!(status(&mut world, end + 182_016), Some((bob.address(), true)));
    assert_eq!(status(&mut world, end + 182_017), None);

    leaper.key_blocks(Protocol::Ceres, 962..=u64::MAX).unwrap();
    assert_eq!(leaper.commit().unwrap(), world.chain.commit().unwrap());
}

#[test]
fn a_commitment_made_again_goes_at_the_first_ones_expiry() {
    let (mut world, [alice]) = free_world(Protocol::Lima);
    let text = "a-long-enough-name.chain";
    let name = AsciiName::new(text.as_bytes()).unwrap();
    let commitment = name.commitment(&7.into()).unwrap();
    world.send(&alice, preclaim(&world, &alice, commitment)).unwrap();
    world.advance_to(2);
    world.send(&alice, claim(&world, &alice, text, 7, &name.price(Protocol::Lima))).unwrap();
    world.advance_to(100);
    world.send(&alice, preclaim(&world, &alice, commitment)).unwrap();
    world.advance_to(301);
    assert!(world.chain.entry(Tree::Names, &commitment).unwrap().is_some());
    world.advance_to(302);
    assert_eq!(world.chain.entry(Tree::Names, &commitment).unwrap(), None);
}

#[test]
fn names_stand_for_accounts_and_oracles() {
    let (mut world, [alice, oracle]) = free_world(Protocol::Ceres);
    let text = "a-long-enough-name.chain";
    let name = AsciiName::new(text.as_bytes()).unwrap().hash();
    world.send(&alice, claim(&world, &alice, text, 0, &1.into())).unwrap();
    let pointer = |key: &str, value| Pointer { key: key.into(), value };
    let pointers = vec![
        pointer("account_pubkey", Pointee::Data(vec![1; 32])),
        pointer("oracle_pubkey", Pointee::Id(Id::account(oracle.address()))),
    ];
    let (account, name_ttl) = (alice.address(), Natural::from(50));
    world
        .send(&alice, NameUpdate { account, nonce: 2.into(), name, name_ttl, pointers, ..Default::default() })
        .unwrap();
    let to_name = Spend { recipient: Id::name(name), ..spend(&alice, [0; 32], 1, 3) };
    assert_eq!(world.send(&alice, to_name), Err("pointer_is_not_an_id"));

    let (account, oracle_ttl) = (oracle.address(), Ttl::Absolute(20.into()));
    world.send(&oracle, OracleRegister { account, nonce: 1.into(), oracle_ttl, ..Default::default() }).unwrap();
    let query = OracleQuery {
        sender: alice.address(),
        nonce: 3.into(),
        oracle: Id::name(name),
        query_fee: 40.into(),
        query_ttl: Ttl::Relative(5.into()),
        response_ttl: 5.into(),
        ..OracleQuery::default()
    };
    world.send(&alice, query).unwrap();
    let id = interaction_id(&alice.address(), &3.into(), &name);
    world.advance_to(6);
    assert_eq!(world.chain.query(&account, &id).unwrap().unwrap().fee, 40.into());
    world.advance_to(7);
    assert_eq!(world.chain.query(&account, &id).unwrap(), None);
    assert_eq!(&world.balance(&alice.address()) + 1, FUNDS, "the query fee is back");
}

#[test]
fn an_oracle_takes_its_queries_along() {
    let (mut world, [oracle]) = free_world(Protocol::Roma);
    let account = oracle.address();
    let register =
        OracleRegister { account, nonce: 1.into(), oracle_ttl: Ttl::Relative(10.into()), ..Default::default() };
    world.send(&oracle, register).unwrap();
    let query = OracleQuery { sender: account, nonce: 2.into(), oracle: Id::oracle(account), ..Default::default() };
    world.send(&oracle, OracleQuery { response_ttl: 5.into(), ..query }).unwrap();
    // Skipping key blocks lets the answer come late enough to outlive its oracle.
    world.env.height = 11;
    let query_id = interaction_id(&account, &2.into(), &account).to_vec();
    let response = OracleResponse { oracle: account, nonce: 3.into(), query_id, ..Default::default() };
    world.send(&oracle, OracleResponse { response_ttl: 5.into(), ..response }).unwrap();
    assert_ne!(world.chain.commit().unwrap().of(Tree::Oracles), [0; 32]);
    world.advance_to(12);
    assert_eq!(world.chain.commit().unwrap().of(Tree::Oracles), [0; 32]);
}
