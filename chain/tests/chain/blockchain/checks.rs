//! Each check of a block, and of a network.

use rand::{Rng, SeedableRng};

use super::*;

#[test]
fn each_fault_of_a_key_block_has_its_reason() {
    let mut miner = Miner::new();
    (1..=12).for_each(|leader| _ = miner.key_block(leader));
    let (parent, Block::Key(good)) = (miner.chain.top().hash, miner.key_block(13)) else { unreachable!() };
    miner.chain.go_back(&parent).unwrap();
    for (header, reason) in [
        (KeyHeader { protocol: Protocol::Iris, ..good.clone() }, "protocol_version_mismatch"),
        (KeyHeader { height: 14, ..good.clone() }, "height_inconsistent_for_keyblock_with_previous_hash"),
        (KeyHeader { prev_hash: [1; 32], ..good.clone() }, "illegal_orphan"),
        (KeyHeader { prev_key_hash: [1; 32], ..good.clone() }, "prev_key_hash_inconsistency"),
        (KeyHeader { state_hash: [1; 32], ..good.clone() }, "root_hash_mismatch"),
        // The median of the times 2,000 to 12,000.
        (KeyHeader { time: 7000, ..good.clone() }, "key_block_from_the_past"),
        (KeyHeader { protocol: Protocol::Roma, height: 0, ..good.clone() }, "rejecting_new_genesis_block"),
        (KeyHeader { protocol: Protocol::Roma, info: Some(1), ..good.clone() }, "malformed"),
    ] {
        assert_eq!(miner.refusal(&Block::Key(header)), reason);
    }
    let no_difficulty = Block::Key(KeyHeader { target: 0x2100_0000, ..good.clone() });
    assert!(matches!(miner.receive(&no_difficulty), Err(AddError::Unsupported(_))));
    let earliest = miner.receive(&Block::Key(KeyHeader { time: 7001, ..good })).unwrap();
    assert_eq!(earliest.top, earliest.hash);
}

#[test]
fn each_fault_of_a_micro_block_has_its_reason() {
    let mut miner = Miner::new();
    miner.key_block(1);
    miner.micro_block(1);
    let good = miner.next_micro_block(2);
    let with = |header: MicroHeader, transactions: &[SignedTransaction], signer| {
        let mut header = MicroHeader { txs_hash: txs_hash(transactions), ..header };
        header.sign(&key(signer));
        let serialized = transactions.iter().map(SignedTransaction::encode).collect();
        Block::Micro(MicroBlock::new(header, serialized, Fraud::None).unwrap())
    };
    let (header, payment) = (|| good.header.clone(), &good.transactions()[0]);
    let unsigned = SignedTransaction::unsigned(payment.transaction().clone()).unwrap();
    let free = key(RICH).sign(spend(&key(RICH), [7; 32], 1, 2), &miner.chain.next_env(0)).unwrap();
    let emptied = Block::Micro(MicroBlock::new(header(), Vec::new(), Fraud::None).unwrap());
    for (block, reason) in [
        (with(MicroHeader { time: good.header.time - 1, ..header() }, &[], 1), "bad_micro_block_interval"),
        (with(MicroHeader { height: 2, ..header() }, &[], 1), "height_inconsistent_for_microblock_with_previous_hash"),
        (with(MicroHeader { prev_key_hash: [1; 32], ..header() }, &[], 1), "prev_key_hash_inconsistency"),
        (with(header(), good.transactions(), 2), "signature_verification_failed"),
        (emptied, "malformed_txs_hash"),
        (with(header(), &[unsigned], 1), "invalid_transactions_in_block"),
        (with(header(), &[payment.clone(), payment.clone()], 1), "invalid_transactions_in_block"),
        (with(header(), &[free], 1), "invalid_minimal_tx_fee"),
        (with(header(), &vec![payment.clone(); 400], 1), "gas_limit_exceeded"),
        (with(header(), &[], 1), "root_hash_mismatch"),
    ] {
        assert_eq!(miner.refusal(&block), reason);
    }
    assert_eq!(miner.receive(&Block::Micro(good)).unwrap().receipts.len(), 1);
}

#[test]
fn a_mismatch_names_the_trees_that_should_not_have_changed() {
    let mut miner = Miner::new();
    miner.key_block(1);
    let mut block = miner.next_micro_block(1);
    block.header.state_hash = miner.chain.top().header.state_hash();
    block.header.sign(&miner.leader);
    let error = miner.receive(&Block::Micro(block)).unwrap_err().to_string();
    assert!(error.ends_with("these trees do not change: accounts (root_hash_mismatch)"), "{error}");
}

#[test]
fn a_proof_of_fraud_must_be_sound_and_against_the_right_leader() {
    let mut miner = Miner::new();
    miner.key_block(1);
    miner.key_block(2);
    let changed = |miner: &mut Miner, change: fn(&mut ProofOfFraud)| {
        let mut block = miner.next_report(1);
        let Fraud::Proven(proof) = &mut block.fraud else { unreachable!() };
        change(proof);
        block.header.pof_hash = Some(proof.hash());
        block.header.sign(&miner.leader);
        miner.refusal(&Block::Micro(block))
    };
    assert_eq!(changed(&mut miner, |proof| proof.headers[1] = proof.headers[0].clone()), "same_header");
    assert_eq!(changed(&mut miner, |proof| proof.miner = [3; 32]), "fraud_header_dont_match_leader_key");
    let elsewhere = |proof: &mut ProofOfFraud| {
        let Header::Micro(header) = &mut proof.headers[0] else { unreachable!() };
        header.prev_hash = [1; 32];
    };
    assert_eq!(changed(&mut miner, elsewhere), "not_siblings");
    let mut unannounced = miner.next_report(1);
    unannounced.header.pof_hash = None;
    assert_eq!(miner.refusal(&Block::Micro(unannounced)), "pof_hash_mismatch");

    let [own, previous] = [2, 1].map(|accused| Block::Micro(miner.next_report(accused)));
    assert_eq!(miner.refusal(&own), "wrong_pubkey_in_pof");
    miner.receive(&previous).unwrap();
    let [own, previous] = [2, 1].map(|accused| Block::Micro(miner.next_report(accused)));
    assert_eq!(miner.refusal(&previous), "wrong_pubkey_in_pof");
    assert_eq!(miner.refusal(&own), "double_reported_fraud");
}

#[test]
fn damaged_bytes_are_refused_or_are_another_block() {
    let mut miner = Miner::new();
    miner.key_block(1);
    let blocks = [miner.key_block(2), Block::Micro(miner.next_report(1))];
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for block in blocks {
        let bytes = block.encode();
        assert_eq!(Block::decode(&bytes).unwrap(), block);
        assert!((0..bytes.len()).all(|length| Block::decode(&bytes[..length]).is_err()));
        assert!(Block::decode(&[&bytes[..], &[0]].concat()).is_err());
        for _ in 0..300 {
            let mut damaged = bytes.clone();
            damaged[random.random_range(0..bytes.len())] ^= 1 << random.random_range(0..8);
            if let Ok(other @ Block::Micro(_)) = Block::decode(&damaged) {
                miner.refusal(&other);
            }
        }
    }
    assert!(matches!(Block::decode(&vec![0; limits::MAX_BLOCK_BYTES + 1]), Err(InvalidBlock::TooLarge)));
}

#[test]
fn a_network_must_make_sense() {
    let complaint = |change: fn(&mut Network)| {
        let mut network = network();
        change(&mut network);
        assert_eq!(Network::from_bytes(&network.to_bytes()).unwrap(), network);
        Blockchain::open(Chain::in_memory(Engine::default()), network).unwrap_err().to_string()
    };
    assert!(complaint(|it| it.reward_delay = 1).contains("reward delay"));
    assert!(complaint(|it| it.genesis_target = 1338).contains("genesis target"));
    assert!(complaint(|it| it.genesis_accounts.push((key(RICH).address(), FUNDS))).contains("an account twice"));
    assert!(complaint(|it| it.forks.push(Fork::new(Protocol::Iris, 9))).contains("must rise"));
    assert!(complaint(|it| it.forks[0].height = 0).contains("must rise"));
    let greedy = |it: &mut Network| {
        it.beneficiaries =
            vec![Beneficiary { account: [1; 32], shares: 1001, from: Protocol::Roma, to: Protocol::Lima }];
    };
    assert!(complaint(greedy).contains("more than 1000 shares in fortuna"));
}

#[test]
fn only_the_leader_produces_and_only_what_applies() {
    let mut miner = Miner::new();
    let reason = |result: Result<Added, AddError>| match result {
        Err(AddError::Invalid(why)) => why.reason(),
        other => panic!("{other:?}"),
    };
    assert_eq!(reason(miner.chain.produce_micro(&key(1), 0, Vec::new())), "micro_block_in_genesis_generation");
    miner.key_block(1);
    assert_eq!(reason(miner.chain.produce_micro(&key(2), 0, Vec::new())), "signature_verification_failed");
    let unsigned = vec![SignedTransaction::unsigned(miner.payment(5).transaction().clone()).unwrap()];
    assert_eq!(reason(miner.chain.produce_micro(&key(1), 0, unsigned.clone())), "invalid_transactions_in_block");
    miner.chain.set_checks_signatures(false);
    miner.chain.produce_micro(&key(1), 0, unsigned).unwrap();
    assert_eq!(miner.balance(&[7; 32]), Some(5));
}

#[test]
fn a_block_that_is_refused_for_its_work_is_taken_with_a_larger_reserve() {
    let mut miner = Miner::new();
    let first = miner.key_block(1);
    let init = format!("BSL var0 1 100000; BSL var1 1 50000; {} RETURNR ()", "MOD var2 var0 var1;".repeat(30));
    let code = aevm_chain::fate::testing::Assembly::default().function("init", 0, &init, &[]).container().encode();
    let (owner, env, call_data) = (key(RICH), miner.chain.next_env(0), crate::fate::calldata("init", &[]));
    let (ct_version, gas, gas_price) = (abi::fate::FateVersion::Vm8.into(), 20_000.into(), 1_000_000.into());
    let create = ContractCreate {
        owner: owner.address(),
        nonce: 1.into(),
        code,
        call_data,
        ct_version,
        gas,
        gas_price,
        ..Default::default()
    };
    let signed = owner.sign(Transaction::from(create).with_minimum_fee(&env), &env).unwrap();
    miner.chain.produce_micro(&miner.leader, 0, vec![signed]).unwrap();

    let mut follower = Miner::new().chain;
    follower.set_unpriced_reserve(0);
    follower.add(first).unwrap();
    assert!(matches!(follower.add(miner.top()), Err(AddError::Unsupported(_))));
    follower.set_unpriced_reserve(limits::UNPRICED_WORDS);
    follower.add(miner.top()).unwrap();
    assert_eq!(follower.top().hash, miner.chain.top().hash);
}
