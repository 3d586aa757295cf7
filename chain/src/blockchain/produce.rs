//! Making valid blocks on the top of the chain, without proof of work.

use super::error::ensure;
use super::execute::Effects;
use super::{
    AddError, Added, Block, Blockchain, Fraud, InvalidBlock, KeyHeader, MicroBlock, MicroHeader, RawBlock, txs_hash,
};
use crate::{Address, Chain, Env, Hash, Keypair, SignedTransaction};

/// What the maker of a key block chooses. Its target is that of the key block before.
#[derive(Clone, Debug, Default)]
pub struct KeyTemplate {
    /// The leader of the new generation.
    pub miner: Address,
    /// Who receives its rewards.
    pub beneficiary: Address,
    /// Milliseconds since 1970. A time that is too early is raised.
    pub time: u64,
    /// See [`KeyHeader::info`].
    pub info: Option<u32>,
}

fn at_least(time: u64, earliest: u128) -> u64 {
    time.max(earliest.try_into().unwrap_or(u64::MAX))
}

impl Blockchain {
    /// The environment of a micro block on the top, with `time` raised as [`produce_micro`](Self::produce_micro) does.
    pub fn next_env(&self, time: u64) -> Env {
        let mut env = self.branch.env.clone();
        env.timestamp = at_least(time, self.branch.earliest_micro_time());
        (env.check_signatures, env.unpriced_reserve) = (self.checks_own_signatures, self.unpriced_reserve);
        env
    }

    /// Makes a key block on the top, and adds it.
    ///
    /// # Errors
    /// If the block would be invalid, a hard fork fails, or the storage does.
    pub fn produce_key(&mut self, template: &KeyTemplate) -> Result<Added, AddError> {
        let (current, height) = (self.branch.generation(0), self.top.header.height() + 1);
        let mut header = KeyHeader {
            protocol: self.network.protocol_at(height),
            height,
            prev_hash: self.top.hash,
            prev_key_hash: current.hash,
            state_hash: Hash::default(),
            miner: template.miner,
            beneficiary: template.beneficiary,
            target: current.header.target,
            pow: [0; 42],
            nonce: 0,
            time: at_least(template.time, self.branch.earliest_key_time()),
            info: template.info,
        };
        header.check_form().map_err(InvalidBlock::from)?;
        self.branch.check_key(&self.network, &header)?;
        let effects = self.execute_key(&header)?;
        self.complete(effects, |state_hash| {
            header.state_hash = state_hash;
            Block::Key(header)
        })
    }

    /// Makes a micro block on the top, and adds it. A `time` that is too early is raised.
    ///
    /// # Errors
    /// If a transaction does not apply or fit, `leader` is not the generation's, or the storage fails.
    pub fn produce_micro(
        &mut self,
        leader: &Keypair,
        time: u64,
        transactions: Vec<SignedTransaction>,
    ) -> Result<Added, AddError> {
        let current = self.branch.generation(0);
        ensure(current.header.height > 0, InvalidBlock::InGenesisGeneration)?;
        ensure(current.header.miner == leader.address(), InvalidBlock::NotSigned)?;
        let earliest = self.branch.earliest_micro_time();
        ensure(earliest <= u128::from(u64::MAX), InvalidBlock::TooEarly { is_key: false, earliest })?;
        let header = MicroHeader {
            protocol: current.header.protocol,
            height: current.header.height,
            prev_hash: self.top.hash,
            prev_key_hash: current.hash,
            state_hash: Hash::default(),
            txs_hash: txs_hash(&transactions),
            time: at_least(time, earliest),
            pof_hash: None,
            signature: [0; 64],
        };
        // What runs is what others will read, also where a transaction arrived in a longer form.
        let serialized = transactions.into_iter().map(|signed| signed.encode()).collect();
        let mut block = MicroBlock::new(header, serialized, Fraud::None)?;
        let effects = self.execute_micro(block.header.time, block.transactions(), false, self.checks_own_signatures)?;
        self.complete(effects, |state_hash| {
            block.header.state_hash = state_hash;
            block.header.sign(leader);
            Block::Micro(block)
        })
    }

    /// Keeps the pending changes as the block that `finish` makes from their state root.
    fn complete(&mut self, effects: Effects, finish: impl FnOnce(Hash) -> Block) -> Result<Added, AddError> {
        self.state.seal();
        let roots = self.settle().or_else(|error| self.return_to_top().and(Err(error)))?;
        let block = finish(roots.state_root());
        let (info, receipts) = self.extend_branch(block.header(), effects);
        let hash = info.hash;
        self.keep(info, &RawBlock::from(&block))?;
        Ok(Added { hash, top: hash, receipts, roots: Some(roots) })
    }

    /// Sets whether [`produce_micro`](Self::produce_micro) checks the outermost signatures, as it does at first. No
    /// other chain accepts a block with a wrong one.
    pub fn set_checks_signatures(&mut self, checks: bool) {
        self.checks_own_signatures = checks;
    }

    /// The state, for records of the embedder's own, whose keys must not start with `blk`, and for changes outside the
    /// rules. Those become part of the next block that is produced, which no other chain then accepts. Leave them
    /// pending: only this chain may seal, commit or go back.
    pub fn state_mut(&mut self) -> &mut Chain {
        &mut self.state
    }
}
