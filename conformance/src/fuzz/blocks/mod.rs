//! Random blocks of every kind of transaction: in turn against in parallel, memory against disk, coins conserved.
//!
//! A case holds no transactions, only the numbers from which they are drawn in whatever state is reached. So any of
//! them can be left out and the rest still have the right nonces, which is what makes a case shrink.

mod actors;
mod branches;
mod channels;
mod coins;
mod hubs;

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroUsize;

use aevm_chain::{
    BlockError, Chain, DiskOptions, Engine, Env, Natural, Protocol, Receipt, Roots, SignedTransaction, Transaction,
    TransactionError,
};
use anyhow::{Context, Result, bail, ensure};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};

use self::actors::Actors;

const FUNDS: Natural = Natural::new(10u128.pow(27));
const MOST_ACCOUNTS: usize = 10_000;
const MOST_THREADS: usize = 16;

/// A short history of a chain. Its JSON is what `check` replays.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Case {
    /// Fewer accounts and contracts mean more contention.
    accounts: usize,
    contracts: usize,
    threads: NonZeroUsize,
    blocks: Vec<Block>,
    /// If it has this seed, it is played as whole blocks on several branches.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    branches: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Block {
    protocol: u8,
    /// How many key blocks come before it.
    key_blocks: u32,
    intents: Vec<u64>,
}

/// What the cases that agreed went through.
#[derive(Clone, Debug, Default)]
pub(crate) struct Coverage {
    /// The valid transactions by their tag, enclosed ones included.
    pub applied: BTreeMap<u8, usize>,
    /// The invalid ones by their reason.
    pub rejected: BTreeMap<&'static str, usize>,
    /// The VMs on which a call has ended well.
    pub versions: BTreeSet<u16>,
    /// The transactions that ran beside others.
    pub parallel: usize,
    /// The runs that were thrown away after a conflict.
    pub repeated: usize,
    /// The times that the top moved to another branch.
    pub reorganisations: usize,
}

/// A block as one transaction after another gave it.
struct Expected {
    transactions: Vec<SignedTransaction>,
    receipts: Vec<Receipt>,
    roots: Roots,
    /// A transaction that would be invalid at this position.
    spoiler: Option<(usize, SignedTransaction)>,
}

fn layers(signed: &SignedTransaction) -> impl Iterator<Item = &Transaction> {
    std::iter::successors(Some(signed), |signed| signed.transaction().inner()).map(SignedTransaction::transaction)
}

impl Case {
    /// The case for this seed.
    pub(crate) fn generate(seed: u64) -> Self {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let accounts = [1, 3, 12, 60, 300][random.random_range(0..5)];
        let contracts = random.random_range(1..=accounts.min(40));
        let threads = NonZeroUsize::MIN.saturating_add(random.random_range(0..MOST_THREADS));
        let usual = [Protocol::Dev, Protocol::Dev, Protocol::Ceres, Protocol::Iris, Protocol::Lima];
        let blocks = (0..random.random_range(1..=5)).map(|_| {
            let protocols = if random.random_ratio(1, 6) { Protocol::ALL } else { &usual };
            Block {
                protocol: protocols.choose(&mut random).map_or(0, |protocol| protocol.number()),
                key_blocks: [0, 1, 1, 1, 2, 3, 5, 310, 3000, 200_000][random.random_range(0..10)],
                intents: (0..random.random_range(0..160)).map(|_| random.random()).collect(),
            }
        });
        let blocks = blocks.collect();
        Self { blocks, accounts, contracts, threads, branches: random.random_ratio(1, 4).then(|| random.random()) }
    }

    /// Plays the case one transaction at a time, and as blocks on one thread, on several, and on disk.
    ///
    /// # Errors
    /// At the first disagreement, naming the block and the transaction.
    pub(crate) fn check(&self, engine: &Engine, coverage: &mut Coverage) -> Result<()> {
        ensure!((1..=MOST_ACCOUNTS).contains(&self.accounts), "`accounts` must be from 1 to {MOST_ACCOUNTS}");
        ensure!(self.contracts <= self.accounts, "`contracts` must not exceed `accounts`");
        ensure!(self.threads.get() <= MOST_THREADS, "`threads` must not exceed {MOST_THREADS}");
        if let Some(seed) = self.branches {
            return branches::check(self, seed, engine, coverage);
        }
        let folder = tempfile::tempdir()?;
        let mut options = DiskOptions::default();
        options.sync = false;
        let open = || Chain::open_with(folder.path().join("state"), engine.clone(), &options);

        let mut actors = Actors::new(self.accounts)?;
        let mut in_turn = Chain::in_memory(engine.clone());
        let mut env = Env::new(Protocol::Dev, 0);
        (env.block_gas_limit, env.beneficiary) = (u64::MAX, actors.keys[0].address());
        let mut supply = self.genesis(&mut actors, &mut in_turn, &mut open()?, &env)?;
        let (mut sequential, mut parallel) = (in_turn.fork(), in_turn.fork());
        sequential.set_threads(NonZeroUsize::MIN)?;
        parallel.set_threads(self.threads)?;

        for (number, block) in self.blocks.iter().enumerate() {
            env.protocol = Protocol::from_number(block.protocol.into()).context("a block has an unknown `protocol`")?;
            let heights = env.height + 1..=env.height + u64::from(block.key_blocks);
            env.height = *heights.end();
            in_turn.key_blocks(env.protocol, heights.clone())?;
            let expected =
                play(block, &mut actors, &mut in_turn, &env, coverage).with_context(|| format!("block {number}"))?;

            let burnt =
                expected.transactions.iter().zip(&expected.receipts).map(|(signed, it)| coins::burnt(signed, it));
            let (burnt, held) = (burnt.fold(Natural::ZERO, |sum, coins| &sum + &coins), coins::held(&in_turn)?);
            ensure!(
                &held + &burnt == supply,
                "block {number}: {held} coins are held and {burnt} burnt, out of {supply}"
            );
            supply = held;

            for (name, chain) in [("one thread", &mut sequential), ("threads", &mut parallel), ("disk", &mut open()?)] {
                // The signatures have been checked once, which takes longer than all the rest.
                let mut env = env.clone();
                env.check_signatures = name == "threads" && number == 0;
                chain.key_blocks(env.protocol, heights.clone())?;
                let schedule = compare(chain, &env, &expected).with_context(|| format!("block {number}, on {name}"))?;
                if name == "threads" {
                    coverage.parallel += schedule.parallel;
                    coverage.repeated += schedule.repeated;
                }
            }
        }
        Ok(())
    }

    /// Funds the accounts and deploys the first contracts on both chains. Returns the coins then held.
    fn genesis(&self, actors: &mut Actors, memory: &mut Chain, disk: &mut Chain, env: &Env) -> Result<Natural> {
        for chain in [&mut *memory, disk] {
            actors.keys.iter().try_for_each(|key| chain.mint(&key.address(), &FUNDS))?;
        }
        for owner in 0..self.contracts {
            let signed = actors.deployment(owner, memory, env)?;
            disk.apply(env, &signed)?;
            actors.note(&signed, &memory.apply(env, &signed)?);
        }
        ensure!(memory.commit()? == disk.commit()?, "the genesis roots differ between memory and disk");
        coins::held(memory)
    }

    /// A case with as little as can be found for which `still_fails` holds.
    #[must_use]
    pub(crate) fn shrink(mut self, mut still_fails: impl FnMut(&Self) -> bool) -> Self {
        let mut attempt = |case: &mut Self, change: &dyn Fn(&mut Self)| {
            let mut smaller = case.clone();
            change(&mut smaller);
            let kept = still_fails(&smaller);
            if kept {
                *case = smaller;
            }
            kept
        };
        for block in (0..self.blocks.len()).rev() {
            if attempt(&mut self, &|case| drop(case.blocks.remove(block))) {
                continue;
            }
            let mut stride = self.blocks[block].intents.len();
            while stride > 0 {
                for start in (0..self.blocks[block].intents.len()).step_by(stride).rev() {
                    attempt(&mut self, &|case| {
                        let intents = &mut case.blocks[block].intents;
                        intents.drain(start..intents.len().min(start + stride));
                    });
                }
                stride /= 2;
            }
        }
        self
    }
}

/// Draws a block's transactions and applies them one by one. Those that are invalid must change nothing.
fn play(block: &Block, actors: &mut Actors, chain: &mut Chain, env: &Env, coverage: &mut Coverage) -> Result<Expected> {
    let (mut transactions, mut receipts, mut spoiler) = (Vec::new(), Vec::new(), None);
    for &intent in &block.intents {
        let signed = actors.transaction(intent, chain, env)?;
        let foreseen = chain.dry_run(env, &signed).ok();
        let before = foreseen.is_none().then(|| chain.pending_changes()).transpose()?;
        match chain.apply(env, &signed) {
            Ok(receipt) => {
                ensure!(
                    foreseen.as_ref() == Some(&receipt),
                    "intent {intent}: the dry run gave {foreseen:?}, not {receipt:?}"
                );
                for layer in layers(&signed) {
                    *coverage.applied.entry(tag(layer)?).or_default() += 1;
                }
                if let Some(call) = receipt.call.as_ref().filter(|call| call.result().is_ok_and(|it| !it.is_empty())) {
                    coverage.versions.extend(chain.contract(&call.contract)?.map(|contract| contract.ct_version.vm));
                }
                actors.note(&signed, &receipt);
                transactions.push(signed);
                receipts.push(receipt);
            }
            Err(TransactionError::Invalid(reason)) => {
                ensure!(before == Some(chain.pending_changes()?), "intent {intent}: a trace is left of `{reason}`");
                *coverage.rejected.entry(reason.reason()).or_default() += 1;
                spoiler = Some((transactions.len(), signed));
            }
            Err(error) => bail!("intent {intent}: {error}"),
        }
    }
    Ok(Expected { transactions, receipts, roots: chain.commit()?, spoiler })
}

fn tag(transaction: &Transaction) -> Result<u8> {
    let bytes = transaction.encode();
    let first = aevm_abi::rlp::decode(&bytes)?.list().and_then(|mut fields| fields.next()).transpose()?;
    Ok(first.and_then(|tag| tag.u64()).context("a transaction starts with its tag")?.try_into()?)
}

/// Applies the block spoilt, which must fail at the right place and change nothing, and then as it is.
fn compare(chain: &mut Chain, env: &Env, expected: &Expected) -> Result<aevm_chain::Schedule> {
    if let Some((position, spoiler)) = &expected.spoiler {
        let mut spoilt = expected.transactions.clone();
        spoilt.insert(*position, spoiler.clone());
        match chain.apply_block(env, &spoilt) {
            Err(BlockError::Transaction { index, .. }) if index == *position => {}
            other => bail!("with an invalid transaction at {position}, the block gave {:?}", other.map(|it| it.roots)),
        }
    }
    let applied = chain.apply_block(env, &expected.transactions)?;
    for (index, (found, wanted)) in applied.receipts.iter().zip(&expected.receipts).enumerate() {
        ensure!(found == wanted, "transaction {index} gave {found:?}, but in turn {wanted:?}");
    }
    ensure!(applied.receipts.len() == expected.receipts.len(), "receipts are missing");
    ensure!(applied.roots == expected.roots, "the roots differ from those of one transaction after another");
    Ok(applied.schedule)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seeded_cases_agree_and_reach_every_transaction() {
        let (engine, mut coverage) = (Engine::default(), Coverage::default());
        for seed in 0..60 {
            Case::generate(seed).check(&engine, &mut coverage).with_context(|| format!("seed {seed}")).unwrap();
        }
        let tags: Vec<u8> = coverage.applied.keys().copied().collect();
        assert_eq!(tags, [12, 22, 23, 24, 25, 32, 33, 34, 35, 36, 42, 43, 44, 50, 51, 52, 53, 80, 81, 82]);
        assert_eq!(coverage.versions.iter().copied().collect::<Vec<_>>(), [5, 6, 7, 8, 128]);
        assert!(coverage.parallel > 500 && coverage.repeated > 100 && coverage.rejected.len() > 20, "{coverage:?}");
        assert!(coverage.reorganisations > 5, "{coverage:?}");
    }

    #[test]
    fn a_case_shrinks_to_what_matters() {
        let case = (0..).map(Case::generate).find(|case| case.blocks.len() > 2).unwrap();
        let all = |case: &Case| case.blocks.iter().flat_map(|block| block.intents.clone()).collect::<Vec<u64>>();
        let culprits = [all(&case)[3], all(&case)[40]];
        let small = case.shrink(|case| culprits.iter().all(|culprit| all(case).contains(culprit)));
        assert_eq!(all(&small), culprits);
        assert_eq!(serde_json::from_str::<Case>(&serde_json::to_string(&small).unwrap()).unwrap(), small);
    }
}
