//! A case as whole blocks, across hard forks and on several branches.
//!
//! One chain makes the blocks, and goes back now and then. Its last branch must be what a chain gives that has seen no
//! other. Two more chains are offered all branches: one a block at a time in memory, and one as an import on disk.

use std::num::NonZeroUsize;
use std::ops::ControlFlow;

use aevm_chain::blockchain::{Added, Block, Blockchain, Fork, KeyTemplate, Network, RawBlock};
use aevm_chain::{Chain, DiskOptions, Engine, Hash, History, Keypair, Natural, Protocol, Receipt, TransactionError};
use anyhow::{Context, Result, ensure};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Actors, Case, Coverage, FUNDS};

const MOST_KEY_BLOCKS: u32 = 4;

struct Miner {
    chain: Blockchain,
    leader: Keypair,
    /// Every block so far, with its receipts.
    made: Vec<(Block, Vec<Receipt>)>,
}

fn start(mut state: Chain, network: &Network) -> Result<Blockchain> {
    state.set_history(History::All);
    Ok(Blockchain::open(state, network.clone())?)
}

fn network(actors: &Actors, random: &mut ChaCha8Rng) -> Network {
    let (mut network, mut height) = (Network::new("fuzz"), 0);
    network.reward_delay = random.random_range(2..5);
    network.genesis_accounts = actors.keys.iter().map(|key| (key.address(), FUNDS)).collect();
    network.forks.clear();
    for protocol in [Protocol::Lima, Protocol::Iris, Protocol::Ceres, Protocol::Dev] {
        if random.random_ratio(3, 4) {
            height += random.random_range(1..=if height == 0 { 1 } else { 3 });
            let mut fork = Fork::new(protocol, height);
            fork.accounts = vec![(random.random(), height.into()), (actors.keys[0].address(), FUNDS)];
            network.forks.push(fork);
        }
    }
    network
}

/// `seed` decides the network, and where the branches start.
pub(super) fn check(case: &Case, seed: u64, engine: &Engine, coverage: &mut Coverage) -> Result<()> {
    let (mut actors, mut random) = (Actors::new(case.accounts)?, ChaCha8Rng::seed_from_u64(seed));
    let network = network(&actors, &mut random);
    let in_memory = || start(Chain::in_memory(engine.clone()), &network);
    let mut miner = Miner { chain: in_memory()?, leader: actors.keys[0].clone(), made: Vec::new() };
    miner.key_block()?;
    for owner in 0..case.contracts {
        let deployment = actors.deployment(owner, miner.chain.state(), &miner.chain.next_env(0))?;
        if let Ok(added) = miner.chain.produce_micro(&miner.leader, 0, vec![deployment.clone()]) {
            actors.note(&deployment, &added.receipts[0]);
            miner.note(added)?;
        }
    }
    let first = miner.chain.top().number;
    for (number, block) in case.blocks.iter().enumerate() {
        let mut step = || {
            if random.random() {
                let earlier = miner.chain.block_number(random.random_range(first..=miner.chain.top().number))?;
                miner.chain.go_back(&earlier.context("a block is missing")?.hash)?;
            }
            (0..block.key_blocks.min(MOST_KEY_BLOCKS)).try_for_each(|_| miner.key_block())?;
            miner.micro_blocks(&block.intents, &mut actors)
        };
        step().with_context(|| format!("making block {number}"))?;
    }
    // These pay for the last generations, and show whether the index of what expires has gone back too.
    (0..=network.reward_delay).try_for_each(|_| miner.key_block())?;

    let mut straight = in_memory()?;
    for (block, receipts) in &miner.made {
        if miner.chain.is_on_best_chain(&block.header().hash())? {
            same_receipts(straight.add(block.clone()).context("without the other branches")?, receipts)?;
        }
    }
    ensure!(straight.top().hash == miner.chain.top().hash, "the last branch is not the best chain of its maker");

    let (mut plain, mut tops) = (in_memory()?, Vec::new());
    let mut record = (0, plain.top().hash);
    for (block, receipts) in &miner.made {
        let (header, added) = (block.header(), plain.add(block.clone()).context("with all branches")?);
        // All key blocks are equally hard, so height decides.
        if added.roots.is_some() && (header.prev_hash() == record.1 || header.height() > record.0) {
            coverage.reorganisations += usize::from(header.prev_hash() != record.1);
            record = (header.height(), added.hash);
        }
        ensure!(added.top == record.1, "after {}, the top is not the best block", header.hash_text());
        tops.push(same_receipts(added, receipts)?);
    }
    let batch = NonZeroUsize::MIN.saturating_add(random.random_range(0..20));
    import(case, &network, engine, &miner.made, &tops, batch).context("imported on disk")
}

fn import(
    case: &Case,
    network: &Network,
    engine: &Engine,
    made: &[(Block, Vec<Receipt>)],
    tops: &[Hash],
    batch: NonZeroUsize,
) -> Result<()> {
    let (folder, mut options) = (tempfile::tempdir()?, DiskOptions::default());
    options.sync = false;
    let open = || {
        let mut state = Chain::open_with(folder.path().join("state"), engine.clone(), &options)?;
        state.set_threads(case.threads)?;
        start(state, network)
    };
    for stretch in [0..made.len() / 2, made.len() / 2..made.len()] {
        let mut checked = Ok(());
        open()?.add_all(stretch.map(|at| (at, RawBlock::from(&made[at].0))), batch, |at, _, added| {
            checked = added.map_err(Into::into).and_then(|added| {
                ensure!(same_receipts(added, &made[at].1)? == tops[at], "block {at} leaves another top");
                Ok(())
            });
            if checked.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        checked?;
    }
    let chain = open()?;
    ensure!(Some(&chain.top().hash) == tops.last(), "the file has another top");
    ensure!(chain.state().roots().state_root() == chain.top().header.state_hash(), "the file has another state");
    Ok(())
}

/// Gives the top after the block. One that was made twice is executed only once.
fn same_receipts(added: Added, expected: &[Receipt]) -> Result<Hash> {
    ensure!(added.roots.is_none() || added.receipts == expected, "a block gave other receipts than when it was made");
    Ok(added.top)
}

impl Miner {
    fn note(&mut self, added: Added) -> Result<()> {
        self.made.push((self.chain.block(&added.hash)?.context("a new block is missing")?, added.receipts));
        Ok(())
    }

    /// Its time makes it differ from that of any other branch.
    fn key_block(&mut self) -> Result<()> {
        let (miner, time) = (self.leader.address(), 1000 * self.made.len() as u64);
        let added = self.chain.produce_key(&KeyTemplate { miner, beneficiary: miner, time, info: None })?;
        self.note(added)
    }

    /// As many blocks as the valid transactions need.
    fn micro_blocks(&mut self, mut intents: &[u64], actors: &mut Actors) -> Result<()> {
        while !intents.is_empty() {
            let (mut state, env) = (self.chain.state().fork(), self.chain.next_env(0));
            let (mut transactions, mut gas) = (Vec::new(), Natural::ZERO);
            while let [intent, later @ ..] = intents {
                let signed = actors.transaction(*intent, &state, &env)?;
                let with_it = &gas + &signed.block_gas(&env);
                let fits = with_it <= env.block_gas_limit.into();
                if !fits && !transactions.is_empty() {
                    break;
                }
                intents = later;
                match fits.then(|| state.apply(&env, &signed)) {
                    Some(Ok(receipt)) => {
                        actors.note(&signed, &receipt);
                        transactions.push(signed);
                        gas = with_it;
                    }
                    None | Some(Err(TransactionError::Invalid(_))) => {}
                    Some(Err(error)) => return Err(error).with_context(|| format!("intent {intent}")),
                }
            }
            let added = self.chain.produce_micro(&self.leader, 0, transactions)?;
            ensure!(added.roots == Some(state.commit()?), "a block's roots are not those of its transactions in turn");
            self.note(added)?;
        }
        Ok(())
    }
}
