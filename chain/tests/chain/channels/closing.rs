//! Closing a channel by a proof of the parties' balances.

use super::*;

/// The nodes of a tree of two accounts whose addresses differ from the first nibble on. The root comes last.
fn nodes(balances: [(&Keypair, u64); 2]) -> Vec<Item> {
    let mut branch = vec![bin(&[]); 17];
    let leaves = balances.map(|(party, balance)| {
        let mut path = party.address();
        let step = usize::from(path[0] >> 4);
        path[0] = 0x30 | path[0] & 15;
        let leaf = list(&[bin(&path), bin(&object(10, 1, &[int(0), int(balance)]))]);
        branch[step] = bin(&blake2b(&[&leaf]));
        leaf
    });
    [&leaves[..], &[list(&branch)]].concat()
}

/// A proof that gives `nodes` under the hashes of `claimed`, with its state hash.
fn proof(claimed: &[Item], nodes: &[Item]) -> (Item, Hash) {
    let root = blake2b(&[claimed.last().unwrap()]);
    let mut pairs: Vec<_> = claimed.iter().map(|node| bin(&blake2b(&[node]))).zip(nodes.iter().cloned()).collect();
    pairs.sort();
    let pairs: Vec<_> = pairs.into_iter().map(|(hash, node)| list(&[hash, node])).collect();
    let mut trees = vec![list(&[]); 6];
    trees[0] = list(&[list(&[bin(&root), list(&pairs)])]);
    (bin(&object(60, 1, &trees)), blake2b(&[&1u64.to_be_bytes(), &root, &[0; 160]]))
}

fn parties() -> (World, Keypair, Keypair) {
    let (mut world, [alice]) = World::new(Protocol::Iris);
    let bob = (1..).map(key).find(|bob| bob.address()[0] >> 4 != alice.address()[0] >> 4).unwrap();
    world.chain.mint(&bob.address(), &FUNDS).unwrap();
    (world, alice, bob)
}

#[test]
fn a_slash_replaces_an_old_state_and_the_settlement_waits_for_the_lock() {
    let (mut world, alice, bob) = parties();
    let (old, new) = (nodes([(&alice, STAKE), (&bob, STAKE)]), nodes([(&alice, 5), (&bob, 2 * STAKE - 8)]));
    let ((old_proof, old_hash), (new_proof, new_hash)) = (proof(&old, &old), proof(&new, &new));
    let channel = world.open_channel(&alice, &bob, &old_hash);
    let mut send = |from: &Keypair, height, tag, middle: &[Item], nonce| {
        world.env.height = height;
        world.apply(&cosigned(&[from], &transaction(tag, &channel, from, middle, nonce))).map(drop)
    };
    let payload = bin(&cosigned(&[&alice, &bob], &off_chain_state(&channel, 2, &new_hash)).encode());
    assert_eq!(send(&alice, 1, 54, &[bin(&[]), proof(&old, &new).0], 2), Err("wrong_channel_peers"));
    assert_eq!(send(&alice, 1, 54, &[bin(&[]), old_proof.clone()], 2), Ok(()));
    assert_eq!(send(&bob, 3, 55, &[payload.clone(), old_proof], 1), Err("invalid_poi_hash"));
    assert_eq!(send(&bob, 3, 55, &[payload, new_proof], 1), Ok(()));
    let finals = [int(5), int(2 * STAKE - 8)];
    assert_eq!(send(&bob, 2 + LOCK_PERIOD, 56, &finals, 2), Err("channel_not_closed"));
    assert_eq!(send(&bob, 3 + LOCK_PERIOD, 56, &[int(STAKE), int(STAKE)], 2), Err("wrong_amt"));
    assert_eq!(send(&bob, 3 + LOCK_PERIOD, 56, &finals, 2), Ok(()));
    assert_eq!(world.balance(&bob.address()), &FUNDS + (STAKE - 8 - 2 * FEE));
    assert_eq!((world.balance(&[0; 32]), world.channel_round(&channel)), (3.into(), None));
}

#[test]
fn a_long_chain_of_nodes_that_leads_nowhere_proves_nothing() {
    let (mut world, alice, bob) = parties();
    let empty_step = |node: &Item| Some(list(&[bin(&[0]), bin(&blake2b(&[node]))]));
    let nodes: Vec<_> = std::iter::successors(Some(list(&[bin(&[]), bin(&[])])), empty_step).take(500).collect();
    let (proof, state_hash) = proof(&nodes, &nodes);
    let channel = world.open_channel(&alice, &bob, &state_hash);
    let close = cosigned(&[&alice], &transaction(54, &channel, &alice, &[bin(&[]), proof], 2));
    assert_eq!(world.apply(&close), Err("wrong_channel_peers"));
}
