//! Letting go of blocks: those after one that the chain goes back to, and those before the kept history.

use super::branch::generations_needed;
use super::{AddError, BlockInfo, Blockchain, InvalidBlock, records};
use crate::{Hash, History, StorageError};

impl Blockchain {
    /// Makes a block of the best chain the top, and forgets the blocks after it, so that they can come again.
    ///
    /// # Errors
    /// If it is not on the best chain (`illegal_orphan`) or its state is no longer kept, or the storage fails.
    pub fn go_back(&mut self, hash: &Hash) -> Result<(), AddError> {
        let too_old = AddError::TooOld { oldest: self.oldest_height };
        let block = match self.info(hash)? {
            Some(block) if block.header.height() < self.oldest_height => return Err(too_old),
            Some(block) if self.is_best(&block)? => block,
            _ => return Err(InvalidBlock::Orphan.into()),
        };
        let mut later = Vec::new();
        for height in block.header.height().. {
            let blocks = records::blocks_at(&self.state, height)?;
            if blocks.is_empty() {
                break;
            }
            later.extend(blocks.into_iter().filter(|other| other.number > block.number));
        }
        let Some(branch) = self.branch.load_nearby(&self.state, &self.network, block.clone())? else {
            return Err(too_old);
        };
        match self.state.roll_back(block.version) {
            Err(StorageError::Forgotten(_)) => return Err(too_old),
            moved => moved?,
        }
        for other in &later {
            records::delete_body(&mut self.state, other);
            records::delete_info(&mut self.state, &other.hash);
        }
        self.cut_best_chain(&block);
        self.set_top(block);
        self.branch = branch;
        Ok(())
    }

    /// Takes the blocks after `last` out of the records of the best chain.
    pub(super) fn cut_best_chain(&mut self, last: &BlockInfo) {
        records::delete_best(&mut self.state, last.number + 1..=self.top.number);
        records::delete_best_keys(&mut self.state, last.header.height() + 1..=self.top.header.height());
    }

    /// Sets how many blocks before the top keep their bodies and their states, and so how far back a side branch can
    /// start. The setting is stored with the chain.
    pub fn set_history(&mut self, history: History) {
        self.state.set_history(history);
    }

    /// Forgets the generations that lie wholly before the kept history, but for the key blocks that later ones need.
    pub(super) fn forget_old_generations(&mut self) -> Result<(), StorageError> {
        let History::Last(kept) = self.state.history() else { return Ok(()) };
        let Some(oldest) = self.block_number(self.top.number.saturating_sub(kept))? else { return Ok(()) };
        for height in self.oldest_height..oldest.header.height() {
            for block in records::blocks_at(&self.state, height)? {
                let is_best = self.is_best(&block)?;
                records::delete_body(&mut self.state, &block);
                if is_best {
                    records::delete_best(&mut self.state, block.number..=block.number);
                }
                if !(is_best && block.header.is_key()) {
                    records::delete_info(&mut self.state, &block.hash);
                }
            }
            if let Some(unneeded) = (height + 1).checked_sub(generations_needed(&self.network))
                && let Some(hash) = records::best_key(&self.state, unneeded)?
            {
                records::delete_info(&mut self.state, &hash);
                records::delete_best_keys(&mut self.state, unneeded..=unneeded);
            }
            self.oldest_height = height + 1;
            self.put_ends();
        }
        Ok(())
    }
}
