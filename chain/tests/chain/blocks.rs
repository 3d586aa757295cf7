//! Whole blocks: their checks, their atomicity, and the same results on any number of threads.

use aevm_chain::*;
use rand::{Rng, SeedableRng};

use crate::support::{FUNDS, World, key, spend};

#[test]
fn an_invalid_block_changes_nothing() {
    let (mut world, [alice, bob]) = World::new(Protocol::Ceres);
    world.send(&bob, spend(&bob, [7; 32], 1, 1)).unwrap();
    let (roots, pending) = (world.chain.roots(), world.chain.pending_changes().unwrap());
    let valid: Vec<_> = (1..=400).map(|nonce| world.sign(&alice, spend(&alice, [7; 32], 1, nonce))).collect();
    let forged = world.sign(&bob, spend(&alice, [7; 32], 1, 51));
    let gas: usize = valid.iter().map(|signed| 15_000 + 20 * signed.size()).sum();
    let over_limit = format!("the block's transactions take at least {gas} gas, but the limit is 6000000");
    for threads in [1, 3] {
        world.chain.set_threads(threads.try_into().unwrap()).unwrap();
        for (block, expected) in [
            (valid.clone(), over_limit.as_str()),
            ([&valid[..50], &valid[51..60]].concat(), "transaction 50 of the block: invalid transaction: the nonce is"),
            (
                [&valid[..50], std::slice::from_ref(&forged)].concat(),
                "transaction 50 of the block: invalid transaction: a sig",
            ),
        ] {
            let error = world.chain.apply_block(&world.env, &block).unwrap_err().to_string();
            assert!(error.starts_with(expected), "{error}");
            assert_eq!((world.chain.roots(), world.chain.pending_changes().unwrap()), (roots, pending.clone()));
        }
    }
    let applied = world.chain.apply_block(&world.env, &valid[..300]).unwrap();
    assert_eq!((applied.receipts.len(), applied.roots), (300, world.chain.roots()));
    assert_eq!(world.balance(&[7; 32]), 301.into());
}

#[test]
fn dry_runs_and_forks_leave_the_chain_alone() {
    let (mut world, [alice]) = World::new(Protocol::Ceres);
    let signed = world.sign(&alice, spend(&alice, [7; 32], 1, 1));
    let unsigned = SignedTransaction::unsigned(signed.transaction().clone()).unwrap();
    std::thread::scope(|scope| scope.spawn(|| world.chain.dry_run(&world.env, &unsigned)).join().unwrap()).unwrap();
    let roots = world.chain.fork().apply_block(&world.env, std::slice::from_ref(&signed)).unwrap().roots;
    assert_eq!(world.balance(&alice.address()), FUNDS);
    world.apply(&signed).unwrap();
    assert_ne!(world.chain.roots(), roots);
    assert_eq!(world.chain.commit().unwrap(), roots);
}

/// Spends among `accounts`, some through a name that keeps changing hands, which no plan can foresee.
fn random_block(accounts: &[Address], length: usize, seed: u64) -> Vec<SignedTransaction> {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let name = AsciiName::new(b"a-long-enough-name.chain").unwrap().hash();
    let mut nonces = vec![0; accounts.len()];
    let transaction = |index: usize| -> Transaction {
        let kind = if index < 2 { index } else { random.random_range(1..100) };
        let sender = if kind < 2 { 0 } else { random.random_range(0..accounts.len()) };
        nonces[sender] += 1;
        let (account, nonce) = (accounts[sender], Natural::from(nonces[sender]));
        let other = Id::account(accounts[random.random_range(0..accounts.len())]);
        let pointers = vec![Pointer { key: "account_pubkey".into(), value: Pointee::Id(other) }];
        let (recipient, amount) = (if kind < 4 { Id::name(name) } else { other }, random.random_range(0..99).into());
        match kind {
            0 => NameClaim {
                account,
                nonce,
                name: "a-long-enough-name.chain".into(),
                name_fee: Some(1.into()),
                ..Default::default()
            }
            .into(),
            1 => NameUpdate { account, nonce, name, pointers, ..NameUpdate::default() }.into(),
            _ => Spend { sender: account, nonce, recipient, amount, ..Spend::default() }.into(),
        }
    };
    (0..length).map(transaction).map(|it| SignedTransaction::unsigned(it).unwrap()).collect()
}

#[test]
fn any_number_of_threads_gives_the_same_block() {
    let mut total = Schedule::default();
    for count in [1, 2, 10, 100, 3000] {
        let (mut world, []) = World::new(Protocol::Ceres);
        (world.env.check_signatures, world.env.charge_fees, world.env.block_gas_limit) = (false, false, u64::MAX);
        let accounts: Vec<Address> = (0..count).map(|number| key(number).address()).collect();
        accounts.iter().for_each(|account| world.chain.mint(account, &FUNDS).unwrap());
        let block = random_block(&accounts, 1000, count.into());
        let mut in_turn = world.chain.fork();
        block.iter().for_each(|signed| drop(in_turn.apply(&world.env, signed).unwrap()));
        let roots = in_turn.commit().unwrap();
        for threads in 1..=16 {
            let mut chain = world.chain.fork();
            chain.set_threads(threads.try_into().unwrap()).unwrap();
            let applied = chain.apply_block(&world.env, &block).unwrap();
            assert_eq!(applied.roots, roots, "{count} accounts, {threads} threads");
            total.parallel += applied.schedule.parallel;
            total.repeated += applied.schedule.repeated;
        }
    }
    assert!(total.parallel > 5000 && total.repeated > 0, "both paths were taken: {total:?}");
}
