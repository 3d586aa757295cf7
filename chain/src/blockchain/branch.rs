//! What the next block on a branch depends on, apart from the state.

use std::collections::VecDeque;

use super::error::ensure;
use super::{AddError, BlockInfo, Fraud, Header, InvalidBlock, KeyHeader, MicroBlock, Network, records};
use crate::{Address, Chain, Env, Hash, Natural, StorageError};

/// How many key blocks before its own a contract can ask for.
const READABLE_HASHES: u64 = 256;
/// A key block's time must be above the median of so many before it.
const MEDIAN_OF: u64 = 11;
const MICRO_BLOCK_INTERVAL_MS: u128 = 3000;

/// A key block, with what it found when it closed the generation before its own.
#[derive(Clone)]
pub(super) struct Generation {
    pub(super) hash: Hash,
    pub(super) header: KeyHeader,
    pub(super) fees_before: Natural,
    pub(super) fraud_before: bool,
}

impl Generation {
    fn of(block: &BlockInfo) -> Option<Self> {
        let Header::Key(header) = &block.header else { return None };
        let (fees_before, fraud_before) = (block.fees.clone(), block.has_fraud);
        Some(Self { hash: block.hash, header: header.clone(), fees_before, fraud_before })
    }
}

pub(super) struct Branch {
    pub(super) last: BlockInfo,
    /// The latest ones, oldest first. There is always one.
    generations: VecDeque<Generation>,
    /// That of the current generation.
    pub(super) env: Env,
}

/// How many key blocks a branch needs to go on.
pub(super) fn generations_needed(network: &Network) -> u64 {
    network.reward_delay.max(READABLE_HASHES) + 1
}

impl Branch {
    /// The branch that ends in `last`. `None` if its key blocks are no longer kept.
    pub(super) fn load(state: &Chain, network: &Network, last: BlockInfo) -> Result<Option<Self>, StorageError> {
        Self::load_sharing(&VecDeque::new(), state, network, last)
    }

    /// As [`load`](Self::load), but reads only the key blocks that this branch lacks. Near it, that is a few.
    pub(super) fn load_nearby(
        &self,
        state: &Chain,
        network: &Network,
        last: BlockInfo,
    ) -> Result<Option<Self>, StorageError> {
        Self::load_sharing(&self.generations, state, network, last)
    }

    fn load_sharing(
        known: &VecDeque<Generation>,
        state: &Chain,
        network: &Network,
        last: BlockInfo,
    ) -> Result<Option<Self>, StorageError> {
        let mut hash = if last.header.is_key() { last.hash } else { last.header.prev_key_hash() };
        let mut generations = VecDeque::new();
        for height in (0..=last.header.height()).rev().take(generations_needed(network) as usize) {
            let at_height = known.get(known.partition_point(|it| it.header.height < height));
            let generation = match at_height.filter(|it| it.hash == hash) {
                Some(shared) => Some(shared.clone()),
                None => records::info(state, &hash)?.as_ref().and_then(Generation::of),
            };
            let Some(generation) = generation else { return Ok(None) };
            hash = generation.header.prev_key_hash;
            generations.push_front(generation);
        }
        let mut env = Env::new(last.header.protocol(), 0);
        env.network_id.clone_from(&network.id);
        env.name_claim_bid_timeout = network.name_claim_bid_timeout;
        env.lima_map_orders.clone_from(&network.lima_map_orders);
        env.timestamp = last.header.time();
        let readable = generations.iter().rev().take(READABLE_HASHES as usize + 1);
        env.block_hashes = readable.map(|it| (it.header.height, it.hash)).collect();
        let mut branch = Self { last, generations, env };
        enter(&mut branch.env, network, &branch.generations[branch.generations.len() - 1].header);
        Ok(Some(branch))
    }

    pub(super) fn push(&mut self, network: &Network, block: BlockInfo) {
        if let Some(generation) = Generation::of(&block) {
            enter(&mut self.env, network, &generation.header);
            self.env.block_hashes.insert(generation.header.height, generation.hash);
            if self.env.block_hashes.len() as u64 > READABLE_HASHES + 1 {
                self.env.block_hashes.pop_first();
            }
            self.generations.push_back(generation);
            if self.generations.len() as u64 > generations_needed(network) {
                self.generations.pop_front();
            }
        }
        self.env.timestamp = block.header.time();
        self.last = block;
    }

    /// The generation that started `age` key blocks before the current one.
    pub(super) fn generation(&self, age: u64) -> &Generation {
        &self.generations[self.generations.len() - 1 - age as usize]
    }

    /// The fee fields so far in the current generation, and whether it has reported a fraud.
    pub(super) fn running_totals(&self) -> (Natural, bool) {
        if self.last.header.is_key() { (Natural::ZERO, false) } else { (self.last.fees.clone(), self.last.has_fraud) }
    }

    pub(super) fn earliest_key_time(&self) -> u128 {
        if self.last.header.height() < MEDIAN_OF {
            return 1;
        }
        let mut times: Vec<u64> = (0..MEDIAN_OF).map(|age| self.generation(age).header.time).collect();
        times.sort_unstable();
        u128::from(times[times.len() / 2]) + 1
    }

    pub(super) fn earliest_micro_time(&self) -> u128 {
        u128::from(self.last.header.time()) + if self.last.header.is_key() { 1 } else { MICRO_BLOCK_INTERVAL_MS }
    }

    /// Whether a key block may follow the last block.
    pub(super) fn check_key(&self, network: &Network, header: &KeyHeader) -> Result<(), AddError> {
        ensure(header.height == self.last.header.height() + 1, InvalidBlock::WrongHeight { is_key: true })?;
        ensure(header.prev_key_hash == self.generation(0).hash, InvalidBlock::WrongKeyBlock)?;
        let earliest = self.earliest_key_time();
        ensure(u128::from(header.time) >= earliest, InvalidBlock::TooEarly { is_key: true, earliest })?;
        let too_small =
            || AddError::Unsupported("not supported: a target that gives a difficulty of 2^256 or more".into());
        network.difficulty(header.target).map(drop).ok_or_else(too_small)
    }

    /// Whether a micro block may follow the last block. `signer` is known to have signed it.
    pub(super) fn check_micro(&self, block: &MicroBlock, signer: Option<Address>) -> Result<(), InvalidBlock> {
        let (header, current) = (&block.header, self.generation(0));
        let earliest = self.earliest_micro_time();
        ensure(u128::from(header.time) >= earliest, InvalidBlock::TooEarly { is_key: false, earliest })?;
        ensure(header.prev_key_hash == current.hash, InvalidBlock::WrongKeyBlock)?;
        ensure(header.height == current.header.height, InvalidBlock::WrongHeight { is_key: false })?;
        ensure(header.height > 0, InvalidBlock::InGenesisGeneration)?;
        let leader = current.header.miner;
        ensure(signer == Some(leader) || header.is_signed_by(&leader), InvalidBlock::NotSigned)?;
        if let Some(proof) = block.fraud.proof() {
            // Only the first block of a generation accuses the leader whom the report punishes.
            let accused = self.generation(self.last.header.is_key().into());
            ensure(proof.miner == accused.header.miner, InvalidBlock::FraudOfWrongMiner)?;
        }
        ensure(block.fraud == Fraud::None || !self.running_totals().1, InvalidBlock::FraudReportedTwice)
    }
}

/// Sets all that a key block decides, but for its own hash.
pub(super) fn enter(env: &mut Env, network: &Network, header: &KeyHeader) {
    env.protocol = header.protocol;
    env.height = header.height;
    env.beneficiary = header.beneficiary;
    env.difficulty = network.difficulty(header.target).unwrap_or_default();
}
