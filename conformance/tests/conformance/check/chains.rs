//! Chains of blocks, and the public networks' records.

use aevm_chain::abi::text::{self, Prefix};
use aevm_chain::blockchain::{Block, Blockchain, KeyTemplate};
use aevm_chain::{Chain, Engine, History, Id, Keypair, Spend, Transaction, Tree};
use serde_json::{Value, json};

use super::{assert_fails, assert_passes, check};

fn leader() -> Keypair {
    Keypair::from_seed(&[1; 32])
}

fn network() -> Value {
    json!({
        "network_id": "test", "reward_delay": 2, "genesis_target": 0x2100_ffff, "protocol_beneficiaries": [],
        "genesis_accounts": [[hex::encode(leader().address()), "1000000000"]], "forks": [],
    })
}

/// The genesis, a key block, and a micro block with one spend.
fn blocks() -> (Blockchain, Vec<Block>) {
    let network = aevm_devkit::import::parse_network(&json!({ "network": network() }).to_string()).unwrap();
    let mut chain = Blockchain::open(Chain::in_memory(Engine::default()), network).unwrap();
    chain.set_history(History::All);
    chain.produce_key(&KeyTemplate { miner: leader().address(), ..KeyTemplate::default() }).unwrap();
    let spend =
        Spend { sender: leader().address(), recipient: Id::account([7; 32]), nonce: 1.into(), ..Spend::default() };
    let env = chain.next_env(0);
    let signed = leader().sign(Transaction::from(spend).with_minimum_fee(&env), &env).unwrap();
    chain.produce_micro(&leader(), 0, vec![signed]).unwrap();
    let block = |number| chain.block(&chain.block_number(number).unwrap().unwrap().hash).unwrap().unwrap();
    let blocks = (0..3).map(block).collect();
    (chain, blocks)
}

/// Makes each change in turn.
#[track_caller]
fn assert_each_fails(vector: &Value, files: &[(&str, &str)], changes: &[(&str, Value, &str)]) {
    for (pointer, value, complaint) in changes {
        let mut wrong = vector.clone();
        *wrong.pointer_mut(pointer).unwrap() = value.clone();
        assert_fails(&check(&[], &wrong, files), complaint);
    }
}

fn other_hash() -> Value {
    hex::encode([1; 32]).into()
}

#[test]
fn every_field_of_a_chain_is_compared() {
    let (chain, blocks) = blocks();
    let entry = |block: &Block| {
        let (header, hash) = (block.header(), block.header().hash());
        let roots = chain.state_at(&hash).unwrap().unwrap().roots();
        let roots: Value = Tree::ALL.into_iter().map(|tree| (tree.name(), hex::encode(roots.of(tree)))).collect();
        json!({
            "kind": if header.is_key() { "key" } else { "micro" }, "height": header.height(), "hash": hex::encode(hash),
            "top": hex::encode(hash), "block": hex::encode(block.encode()), "roots": roots, "difficulty": "16777216",
            "fees": "0", "diff": { "accounts": { hex::encode([8; 32]): null } },
        })
    };
    let entries: Vec<_> = blocks.iter().map(entry).chain([json!({ "block": "00", "invalid": "malformed" })]).collect();
    let vector = json!({ "network": network(), "blocks": entries });
    assert_eq!(check(&[], &vector, &[]).results, "2 passed, 0 failed\n");
    assert_each_fails(
        &vector,
        &[],
        &[
            ("/blocks/1/kind", "micro".into(), "in memory\n  block 1: the kind is"),
            ("/blocks/1/height", 2.into(), "on disk\n  block 1: the height is"),
            ("/blocks/1/hash", other_hash(), "the hash is"),
            ("/blocks/1/top", other_hash(), "the top is"),
            ("/blocks/1/difficulty", "1".into(), "the difficulty is"),
            ("/blocks/1/fees", "1".into(), "the sum of fees is"),
            ("/blocks/0/roots/ns", other_hash(), "block 0, read back: the root of ns is"),
            ("/blocks/2/roots/ns", other_hash(), "block 2: the root of ns is"),
            ("/blocks/2/diff/accounts", json!({ hex::encode([7; 32]): null }), "is not that of the diff"),
            ("/blocks/2/block", "00".into(), "block 2: the field `version`"),
            ("/blocks/3/invalid", "illegal_orphan".into(), "the reason is \"malformed\""),
            ("/blocks/3/block", entries[2]["block"].clone(), "it is accepted, but expected malformed"),
        ],
    );
}

#[test]
fn every_field_of_a_networks_records_is_compared() {
    let (_, blocks) = blocks();
    let [genesis, _, micro] = [0, 1, 2].map(|number| blocks[number].header());
    let vector = json!({ "network": network(), "genesis": {
        "state_hash": hex::encode(genesis.state_hash()), "block": hex::encode(genesis.encode()),
        "hash": hex::encode(genesis.hash()), "published_hash": genesis.hash_text(),
    }});
    assert_passes(&check(&[], &vector, &[]));
    let changes = [
        ("/genesis/state_hash", other_hash(), "the state hash is"),
        ("/genesis/block", other_hash(), "the block is"),
        ("/genesis/hash", other_hash(), "the hash is"),
        ("/genesis/published_hash", other_hash(), "the published hash is"),
        ("/network/network_id", "ae_uat".into(), "cannot read"),
    ];
    assert_each_fails(&vector, &[], &changes);

    let signed = &blocks[2].transactions()[0];
    let hash = text::encode(Prefix::TransactionHash, &signed.hash());
    let transactions = json!([{ "hash": hash, "network_id": "test", "signed_over": "tx", "type": "spend_tx", "tx": hex::encode(signed.encode()) }]);
    assert_passes(&check(&[], &transactions, &[]));
    let changes = [
        ("/0/hash", other_hash(), "the hash is"),
        ("/0/signed_over", "hash".into(), "what is signed is"),
        ("/0/network_id", "other".into(), "signature_check_failed"),
    ];
    assert_each_fails(&transactions, &[], &changes);
    let mut of_channel = transactions.clone();
    of_channel[0]["type"] = "channel_withdraw_tx".into();
    assert_each_fails(&of_channel, &[], &[("/0/network_id", "other".into(), "has not signed it")]);

    let headers = json!([{
        "hash": micro.hash_text(), "height": 1, "header": hex::encode(micro.encode()), "txs": [hash],
        "leader": hex::encode(leader().address()),
    }]);
    let beside = [("transactions.json", &*transactions.to_string())];
    assert_passes(&check(&[], &headers, &beside));
    let changes = [
        ("/0/hash", other_hash(), "the hash is"),
        ("/0/height", 2.into(), "the height is"),
        ("/0/txs", json!([]), "the txs_hash is"),
        ("/0/leader", other_hash(), "has not signed it"),
    ];
    assert_each_fails(&headers, &beside, &changes);

    assert_passes(&check(&[], &json!([[13_405_331, 1], [20_351_983, 0]]), &[]));
    assert_fails(&check(&[], &json!([[13_405_331, 1], [20_351_984, 0]]), &[]), "the coinbase at 20351983");
}
