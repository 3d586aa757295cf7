//! Side branches, going back, forgetting, and the file.

use super::*;

fn hash(block: &Block) -> Hash {
    block.header().hash()
}

fn best_chain(chain: &Blockchain) -> Vec<Hash> {
    (0..).map_while(|number| chain.block_number(number).unwrap()).map(|block| block.hash).collect()
}

#[test]
fn only_more_difficulty_takes_the_top_to_another_branch() {
    let (mut miner, mut node) = (Miner::new(), Miner::new());
    let common = miner.key_block(1);
    let first = [miner.micro_block(1), miner.micro_block(2), miner.key_block(2), miner.micro_block(4)];
    miner.chain.go_back(&hash(&common)).unwrap();
    miner.leader = key(1);
    let second = [miner.micro_block(100), miner.key_block(3), miner.key_block(4)];
    [&common].into_iter().chain(&first).chain(&second[..2]).for_each(|block| _ = node.receive(block).unwrap());
    assert_eq!((node.chain.top().hash, node.balance(&[7; 32])), (hash(&first[3]), Some(7)));
    assert!(!node.chain.is_on_best_chain(&hash(&second[1])).unwrap());

    assert_eq!(node.receive(&second[2]).unwrap().top, hash(&second[2]));
    assert_eq!((best_chain(&node.chain), node.balance(&[7; 32])), (best_chain(&miner.chain), Some(100)));
    assert_eq!(node.chain.key_block_at(2).unwrap().unwrap().hash, hash(&second[1]));
    assert_eq!(node.chain.generation(1).unwrap().iter().map(|it| it.hash).collect::<Vec<_>>(), [hash(&second[0])]);
    assert!(first.iter().all(|block| !node.chain.is_on_best_chain(&hash(block)).unwrap()));
    let left = node.chain.state_at(&hash(&first[3])).unwrap().unwrap();
    assert_eq!(left.account(&[7; 32]).unwrap().unwrap().balance, 7.into());
    assert!(node.receive(&first[3]).unwrap().roots.is_none());
}

#[test]
fn a_shorter_branch_wins_with_a_harder_block() {
    let (mut miner, mut node) = (Miner::new(), Miner::new());
    let blocks: Vec<_> = (1..=4).map(|leader| miner.key_block(leader)).collect();
    blocks.iter().for_each(|block| _ = node.receive(block).unwrap());
    let Block::Key(second) = &blocks[1] else { unreachable!() };
    let harder = Block::Key(KeyHeader { target: 0x2000_ffff, ..second.clone() });
    assert_eq!(node.receive(&harder).unwrap().top, hash(&harder));
    assert!(node.chain.key_block_at(3).unwrap().is_none() && best_chain(&node.chain).len() == 3);
    assert_eq!(node.chain.next_env(0).difficulty, 1 << 32);
}

#[test]
fn going_back_is_as_never_having_gone() {
    let (mut miner, mut straight) = (Miner::new(), Miner::new());
    let kept = [miner.key_block(1), miner.micro_block(1)];
    let undone = [miner.micro_block(2), miner.key_block(2), miner.key_block(3), miner.micro_block(3)];
    miner.chain.go_back(&hash(&kept[1])).unwrap();
    assert!(undone.iter().all(|block| miner.chain.info(&hash(block)).unwrap().is_none()));
    assert_eq!(kept, [straight.key_block(1), straight.micro_block(1)]);
    for leader in 5..9 {
        assert_eq!(
            [miner.key_block(leader), miner.micro_block(9)],
            [straight.key_block(leader), straight.micro_block(9)]
        );
    }
    assert!(miner.receive(&undone[0]).unwrap().roots.is_some());
    assert!(miner.chain.go_back(&hash(&undone[0])).is_err());
}

#[test]
fn a_short_history_forgets_old_blocks_and_goes_on_from_the_file() {
    let (mut miner, folder) = (Miner::new(), tempfile::tempdir().unwrap());
    let blocks: Vec<_> = (1..=300).flat_map(|leader| [miner.key_block(leader), miner.micro_block(1)]).collect();
    let mut options = DiskOptions::default();
    options.sync = false;
    let state = || Chain::open_with(folder.path().join("state"), Engine::default(), &options).unwrap();
    let mut counts = Vec::new();
    for stretch in blocks.chunks(20) {
        let mut node = Blockchain::open(state(), network()).unwrap();
        node.set_history(History::Last(5));
        stretch.iter().for_each(|block| _ = node.add(block.clone()).unwrap());
        node.flush().unwrap();
        counts.push(0);
        let count = |_: &[u8], _: &[u8]| {
            *counts.last_mut().unwrap() += 1;
            true
        };
        node.state().scan_records(&[], count).unwrap();
    }
    assert!(counts[26..].iter().all(|&count| count == counts[26]), "{counts:?}");

    let mut node = Blockchain::resume(state()).unwrap();
    assert_eq!((node.top().hash, node.oldest_height()), (miner.chain.top().hash, 298));
    let hashes = |chain: &Blockchain, block| chain.env_after(&hash(block)).unwrap().unwrap().block_hashes;
    assert_eq!(hashes(&node, &blocks[594]), hashes(&miner.chain, &blocks[594]));
    assert!(hashes(&miner.chain, &blocks[599]).into_keys().eq(44..=300));
    assert!(
        node.state_at(&hash(&blocks[594])).unwrap().is_some() && node.state_at(&hash(&blocks[592])).unwrap().is_none()
    );
    for old in [1, 591, 593] {
        assert!(matches!(node.add(blocks[old].clone()), Err(AddError::TooOld { oldest: 298 })));
    }
    assert!(matches!(node.go_back(&hash(&blocks[592])), Err(AddError::TooOld { .. })));
    drop(node);
    let error = Blockchain::open(state(), Network::new("other")).unwrap_err().to_string();
    assert_eq!(error, "the stored chain is of the network \"test\", not \"other\"");
}

#[test]
fn a_state_that_is_not_from_blocks_is_refused() {
    let mut state = Chain::in_memory(Engine::default());
    state.mint(&[1; 32], &FUNDS).unwrap();
    state.commit().unwrap();
    assert!(matches!(Blockchain::resume(state.fork()), Err(OpenError::NoBlocks)));
    assert!(matches!(Blockchain::open(state, network()), Err(OpenError::NoBlocks)));
}
