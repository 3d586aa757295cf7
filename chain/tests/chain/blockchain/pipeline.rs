//! Many blocks at once, against one block at a time.

use std::num::NonZeroUsize;
use std::ops::ControlFlow;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

/// A micro block like `block`, with one thing wrong.
fn spoiled(block: &MicroBlock, leader: &Keypair, random: &mut ChaCha8Rng) -> RawBlock {
    let (mut header, mut signer) = (block.header.clone(), leader);
    let mut transactions = block.transactions().to_vec();
    let stranger = key(99);
    match random.random_range(0..5) {
        0 => header.state_hash[0] ^= 1,
        1 => signer = &stranger,
        2 => transactions.push(transactions[0].clone()),
        3 => {
            let forged = SignedTransaction::unsigned(transactions[0].transaction().clone());
            transactions[0] = forged.unwrap().with_signature(stranger.sign_bytes(b""));
        }
        _ => return header.encode().into(),
    }
    header.txs_hash = txs_hash(&transactions);
    header.sign(signer);
    let serialized = transactions.iter().map(SignedTransaction::encode).collect();
    RawBlock::from(&Block::Micro(MicroBlock::new(header, serialized, Fraud::None).unwrap()))
}

/// Blocks on several branches, with repeats and invalid ones among them.
fn traffic(random: &mut ChaCha8Rng) -> Vec<RawBlock> {
    let mut miner = Miner::new();
    let mut blocks = vec![RawBlock::from(&miner.key_block(1))];
    for amount in 0..150 {
        let block = match random.random_range(0..12) {
            0 => blocks.choose(random).unwrap().clone(),
            1 => {
                let number = miner.chain.top().number.saturating_sub(random.random_range(1..6)).max(1);
                miner.chain.go_back(&miner.chain.block_number(number).unwrap().unwrap().hash).unwrap();
                RawBlock::from(&miner.key_block(2 + amount as u32))
            }
            2..4 => spoiled(&miner.next_micro_block(amount), &miner.leader, random),
            4..7 => RawBlock::from(&miner.key_block(2 + amount as u32)),
            _ => RawBlock::from(&miner.micro_block(amount)),
        };
        blocks.push(block);
    }
    blocks
}

#[test]
fn the_pipeline_gives_what_adding_each_block_does() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), ChaCha8Rng::seed_from_u64(1));
    for threads in [1, 2, 4] {
        let (blocks, mut plain) = (traffic(&mut random), Miner::new());
        let add = |raw: &RawBlock| raw.decode().map_err(AddError::from).and_then(|block| plain.chain.add(block));
        let expected: Vec<String> = blocks.iter().map(add).map(|outcome| format!("{outcome:?}")).collect();
        for fault in ["WrongStateHash", "NotSigned", "SignatureCheckFailed", "roots: None"] {
            assert!(expected.iter().any(|outcome| outcome.contains(fault)), "no {fault}");
        }

        let (mut options, mut found) = (DiskOptions::default(), Vec::new());
        options.sync = false;
        let open = || {
            let path = folder.path().join(threads.to_string());
            let mut state = Chain::open_with(path, Engine::new(EngineKind::Interp), &options).unwrap();
            state.set_threads(NonZeroUsize::new(threads).unwrap()).unwrap();
            Miner::over(state, network()).chain
        };
        // Each run is ended early, and the next goes on from the file.
        while found.len() < blocks.len() {
            let (rest, batch) = (blocks.iter().cloned().enumerate().skip(found.len()), random.random_range(1..20));
            let each = |number, _: Option<&Header>, outcome| {
                assert_eq!(number, found.len());
                found.push(format!("{outcome:?}"));
                if random.random_ratio(1, 25) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            };
            open().add_all(rest, NonZeroUsize::new(batch).unwrap(), each).unwrap();
        }
        assert_eq!(found, expected);
        let end = open();
        assert_eq!((end.top().hash, end.state().roots()), (plain.chain.top().hash, plain.chain.state().roots()));
    }
}
