//! Finding blocks, and the states after them.

use super::{Block, BlockInfo, Blockchain, Network, RawBlock, records};
use crate::{Chain, Env, Hash, StorageError};

/// Each of these fails only if the storage does. It gives `None` for a block that is unknown or no longer kept.
#[allow(clippy::missing_errors_doc, reason = "said once, above")]
impl Blockchain {
    /// The network.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// The hash of the genesis block.
    pub fn genesis_hash(&self) -> Hash {
        self.genesis_hash
    }

    /// The best block.
    pub fn top(&self) -> &BlockInfo {
        &self.top
    }

    /// The state after the best block.
    pub fn state(&self) -> &Chain {
        &self.state
    }

    /// The first height whose blocks are kept. The states after the first of them may be forgotten already.
    pub fn oldest_height(&self) -> u64 {
        self.oldest_height
    }

    /// A block of any branch, without its transactions.
    pub fn info(&self, hash: &Hash) -> Result<Option<BlockInfo>, StorageError> {
        records::info(&self.state, hash)
    }

    /// A block of any branch.
    pub fn block(&self, hash: &Hash) -> Result<Option<Block>, StorageError> {
        self.raw_block(hash)?.map(|raw| raw.decode().map_err(StorageError::corrupt)).transpose()
    }

    /// The same, serialized.
    pub fn raw_block(&self, hash: &Hash) -> Result<Option<RawBlock>, StorageError> {
        self.info(hash)?.map_or(Ok(None), |info| records::raw_block(&self.state, &info))
    }

    /// Whether a block is the top or one of its ancestors.
    pub fn is_on_best_chain(&self, hash: &Hash) -> Result<bool, StorageError> {
        self.info(hash)?.map_or(Ok(false), |info| self.is_best(&info))
    }

    pub(super) fn is_best(&self, block: &BlockInfo) -> Result<bool, StorageError> {
        let best = match block.header.is_key() {
            true => records::best_key(&self.state, block.header.height())?,
            false => records::best(&self.state, block.number)?,
        };
        Ok(best == Some(block.hash))
    }

    /// The block of the best chain that has `number` blocks before it.
    pub fn block_number(&self, number: u64) -> Result<Option<BlockInfo>, StorageError> {
        records::best(&self.state, number)?.map_or(Ok(None), |hash| self.info(&hash))
    }

    /// The key block of the best chain at `height`.
    pub fn key_block_at(&self, height: u64) -> Result<Option<BlockInfo>, StorageError> {
        records::best_key(&self.state, height)?.map_or(Ok(None), |hash| self.info(&hash))
    }

    /// The micro blocks of the best chain at `height`, oldest first.
    pub fn generation(&self, height: u64) -> Result<Vec<BlockInfo>, StorageError> {
        let Some(key_block) = self.key_block_at(height)? else { return Ok(Vec::new()) };
        let later = (key_block.number + 1..).map_while(|number| self.block_number(number).transpose());
        later.take_while(|block| !block.as_ref().is_ok_and(|block| block.header.is_key())).collect()
    }

    /// The state after a block of any branch, as a [fork](Chain::fork).
    pub fn state_at(&self, hash: &Hash) -> Result<Option<Chain>, StorageError> {
        match self.info(hash)?.map(|info| self.state.at(info.version)) {
            None | Some(Err(StorageError::Forgotten(_))) => Ok(None),
            Some(state) => state.map(Some),
        }
    }

    /// The environment of a block's generation, at that block's time.
    pub fn env_after(&self, hash: &Hash) -> Result<Option<Env>, StorageError> {
        if *hash == self.branch.last.hash {
            return Ok(Some(self.branch.env.clone()));
        }
        let Some(info) = self.info(hash)? else { return Ok(None) };
        Ok(self.branch.load_nearby(&self.state, &self.network, info)?.map(|branch| branch.env))
    }
}
