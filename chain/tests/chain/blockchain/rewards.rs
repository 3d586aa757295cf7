//! Rewards, fraud and hard forks.

use super::*;

const COIN: u128 = 10u128.pow(18);
const LOCK: Address = [0; 32];

fn fee(block: &Block) -> u128 {
    block.transactions()[0].transaction().fee().to_u128().unwrap()
}

#[test]
fn the_coinbase_climbs_and_falls() {
    let coins = [0, 1, 3, 4, 957, 958, 3996, 3997, 20_351_982, 20_351_983, u64::MAX];
    assert_eq!(
        coins.map(|height| coinbase(height).to_u128().unwrap() / COIN),
        [0, 1, 1, 2, 472, 473, 473, 472, 1, 0, 0]
    );
}

#[test]
fn fees_go_to_two_leaders_less_the_protocols_shares() {
    let mut network = network();
    let share = |account, shares| Beneficiary { account, shares, from: Protocol::Roma, to: Protocol::Ceres };
    network.beneficiaries = vec![share([9; 32], 1), share([8; 32], 2)];
    let mut miner = Miner::over(Chain::in_memory(Engine::default()), network);
    miner.key_block(1);
    let fees = fee(&miner.micro_block(1));
    (2..=3).for_each(|leader| _ = miner.key_block(leader));
    // The key block before the first is of Roma, which has no shares.
    assert_eq!((miner.balance(&key(1).address()), miner.balance(&[9; 32])), (Some(COIN), None));
    miner.key_block(4);
    let rewards = [fees * 4 / 10, fees - fees * 4 / 10 + COIN];
    let [first, second] = rewards.map(|reward| reward * 3 / 1000);
    assert_eq!(miner.balance(&key(1).address()), Some(COIN + rewards[0] - first));
    assert_eq!(miner.balance(&key(2).address()), Some(rewards[1] - second));
    assert_eq!(miner.balance(&[8; 32]), Some((first + second) * 2 / 3));
    assert_eq!(miner.balance(&[9; 32]), Some(first + second - (first + second) * 2 / 3));
    assert_eq!(miner.balance(&LOCK), None);
}

#[test]
fn a_report_locks_the_cheats_reward_and_pays_a_bonus_from_it() {
    for is_seen in [true, false] {
        let mut miner = Miner::new();
        miner.key_block(1);
        miner.key_block(2);
        let mut report = miner.next_report(1);
        if !is_seen {
            report.fraud = Fraud::Unseen;
        }
        let report = Block::Micro(report);
        miner.receive(&report).unwrap();
        assert_eq!(miner.top(), report);
        miner.key_block(3);
        assert_eq!((miner.balance(&key(1).address()), miner.balance(&LOCK)), (None, Some(COIN)));
        miner.key_block(4);
        assert_eq!(miner.balance(&key(2).address()), Some(COIN + COIN / 20));
        assert_eq!(miner.balance(&LOCK), Some(COIN - COIN / 20));
    }
}

fn with_fork_contract(init: &str) -> (Miner, Address) {
    let source = format!("contract C =\n  type state = int\n  entrypoint init() : int = {init}\n");
    let mut options = aevm_frontend::Options::default();
    options.dialect = Some(aevm_frontend::Dialect::V4);
    let compiled = aevm_frontend::compile("c.aes", source.as_bytes(), &aevm_frontend::NoFiles, &options).unwrap();
    let (contract, address) = (&compiled.artifact, contract_address(&LOCK, &1.into()));
    let mut fork = Fork::new(Protocol::Lima, 2);
    fork.accounts = vec![([5; 32], 3.into()), ([5; 32], 4.into()), ([6; 32], 0.into())];
    fork.contracts = vec![ForkContract {
        address,
        nonce: 1.into(),
        amount: 50.into(),
        ct_version: VmVersion::Vm6.into(),
        code: contract.container.encode(),
        call_data: compiled.interface().unwrap().encode_call("init", &[""; 0], &aevm_frontend::NoNames).unwrap(),
    }];
    let mut network = network();
    network.forks = vec![fork];
    let mut miner = Miner::over(Chain::in_memory(Engine::default()), network);
    miner.key_block(1);
    (miner, address)
}

#[test]
fn a_hard_fork_adds_coins_and_contracts_and_nothing_else() {
    let (mut miner, contract) = with_fork_contract("42");
    assert_eq!(miner.key_block(2).header().protocol(), Protocol::Lima);
    assert_eq!([[5; 32], [6; 32], contract, LOCK].map(|it| miner.balance(&it)), [7, 0, 50, 0].map(Some));
    let state = miner.chain.state();
    assert_eq!(state.account(&LOCK).unwrap().unwrap().nonce, 1.into());
    assert!(state.store_entry(&contract, &[0]).unwrap().unwrap().ends_with(&[42]));
    assert_eq!(state.roots().of(Tree::Calls), [0; 32]);
}

#[test]
fn a_key_block_that_fails_halfway_leaves_nothing() {
    let (mut miner, _) = with_fork_contract("abort(\"no\")");
    let error = miner.chain.produce_key(&KeyTemplate::default()).unwrap_err().to_string();
    assert!(error.starts_with("the hard fork to lima cannot create ct_") && error.ends_with("reverted: no"), "{error}");
    assert_eq!((miner.chain.top().header.height(), miner.balance(&[5; 32])), (1, None));
}
