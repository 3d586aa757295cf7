//! Taking in blocks that others have made, and choosing the best chain.

use super::branch::Branch;
use super::execute::Effects;
use super::{
    AddError, Block, BlockInfo, Blockchain, Checked, Fraud, Header, InvalidBlock, Mismatch, RawBlock, records,
};
use crate::{Hash, Receipt, Roots, StorageError};

/// A block that the chain has accepted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Added {
    /// Its hash.
    pub hash: Hash,
    /// The best block now.
    pub top: Hash,
    /// One for each transaction, in order; none if the chain had the block already.
    pub receipts: Vec<Receipt>,
    /// The roots after it. `None` if the chain had it already.
    pub roots: Option<Roots>,
}

/// A block that has been executed and sealed, and whose state hash is still to be compared.
struct Staged {
    info: BlockInfo,
    block: RawBlock,
    receipts: Vec<Receipt>,
}

impl Blockchain {
    /// Checks a block, executes it on the state of its parent, and keeps it. A block that is there already is no error.
    ///
    /// # Errors
    /// If it is invalid, not supported or too old, or the storage fails.
    pub fn add(&mut self, block: Block) -> Result<Added, AddError> {
        self.add_checked(Checked::without_signatures(block, &self.network)?)
    }

    /// As [`add`](Self::add), for a block that was checked for this network.
    ///
    /// # Errors
    /// As [`add`](Self::add).
    pub fn add_checked(&mut self, block: Checked) -> Result<Added, AddError> {
        if self.info(&block.hash)?.is_some() {
            return Ok(Added { hash: block.hash, top: self.top.hash, receipts: Vec::new(), roots: None });
        }
        let added = self.stage(block).and_then(|staged| {
            let roots = self.settle()?;
            self.conclude(staged, roots)
        });
        self.return_to_top()?;
        added
    }

    /// Checks a block against its branch, and executes it. The branch and the state then end in it.
    fn stage(&mut self, checked: Checked) -> Result<Staged, AddError> {
        let header = checked.block.header();
        if header.height() == 0 && header.is_key() && checked.hash != self.genesis_hash {
            return Err(InvalidBlock::OtherGenesis.into());
        }
        self.move_to_parent(&header)?;
        let effects = match &checked.block {
            Block::Key(header) => {
                self.branch.check_key(&self.network, header)?;
                self.execute_key(header)?
            }
            Block::Micro(block) => {
                self.branch.check_micro(block, checked.leader)?;
                checked.signatures(&self.network, &self.state)?;
                let (transactions, reports_fraud) = (block.transactions(), block.fraud != Fraud::None);
                let any_unchecked = transactions.iter().any(|signed| signed.transaction().has_signers_in_state());
                self.execute_micro(block.header.time, transactions, reports_fraud, any_unchecked)?
            }
        };
        self.state.seal();
        let (info, receipts) = self.extend_branch(header, effects);
        Ok(Staged { info, block: RawBlock::from(&checked.block), receipts })
    }

    fn move_to_parent(&mut self, header: &Header) -> Result<(), AddError> {
        if header.prev_hash() == self.branch.last.hash {
            return Ok(());
        }
        let too_old = AddError::TooOld { oldest: self.oldest_height };
        let parent = match self.info(&header.prev_hash())? {
            Some(parent) if parent.header.height() < self.oldest_height => return Err(too_old),
            Some(parent) => parent,
            None if self.oldest_height > 0 && header.height() <= self.oldest_height => return Err(too_old),
            None => return Err(InvalidBlock::Orphan.into()),
        };
        let Some(branch) = Branch::load(&self.state, &self.network, parent)? else { return Err(too_old) };
        match self.state.go_to(branch.last.version) {
            Err(StorageError::Forgotten(_)) => return Err(too_old),
            moved => moved?,
        }
        self.branch = branch;
        Ok(())
    }

    /// Makes the block whose changes have just been sealed the last of the branch.
    pub(super) fn extend_branch(&mut self, header: Header, effects: Effects) -> (BlockInfo, Vec<Receipt>) {
        let (parent, Effects { receipts, fees, has_fraud }) = (&self.branch.last, effects);
        let mut total_difficulty = parent.total_difficulty.clone();
        if let Header::Key(header) = &header {
            total_difficulty += &self.network.difficulty(header.target).unwrap_or_default().into();
        }
        let (hash, number, version) = (header.hash(), parent.number + 1, self.state.version());
        let info = BlockInfo { hash, header, number, version, total_difficulty, fees, has_fraud };
        self.branch.push(&self.network, info.clone());
        (info, receipts)
    }

    /// The roots of the version that has just been sealed.
    pub(super) fn settle(&mut self) -> Result<Roots, StorageError> {
        self.state.settle()?;
        Ok(self.state.roots())
    }

    /// Keeps a staged block if `roots` are those of its header, and else takes it back.
    fn conclude(&mut self, staged: Staged, roots: Roots) -> Result<Added, AddError> {
        let Staged { info, block, receipts } = staged;
        let expected = info.header.state_hash();
        if roots.state_root() != expected {
            let parent = self.info(&info.header.prev_hash())?.ok_or_else(records::missing)?;
            self.state.roll_back(parent.version)?;
            let mismatch = Mismatch { expected, before: self.state.roots(), found: roots };
            return Err(InvalidBlock::WrongStateHash(Box::new(mismatch)).into());
        }
        let hash = info.hash;
        self.keep(info, &block)?;
        Ok(Added { hash, top: self.top.hash, receipts, roots: Some(roots) })
    }

    /// Records a valid block, and makes it the top if it is the best.
    pub(super) fn keep(&mut self, info: BlockInfo, block: &RawBlock) -> Result<(), AddError> {
        let follows_top = info.header.prev_hash() == self.top.hash;
        let is_best = follows_top || info.total_difficulty > self.top.total_difficulty;
        if is_best && !follows_top {
            self.switch_branch(info.header.prev_hash())?;
        }
        records::put_block(&mut self.state, &info, block);
        if is_best {
            records::put_best(&mut self.state, &info);
            self.set_top(info);
        }
        Ok(())
    }

    /// Makes the records of the best chain end in the block `hash`.
    fn switch_branch(&mut self, mut hash: Hash) -> Result<(), AddError> {
        let mut side_blocks = Vec::new();
        let common = loop {
            let block = self.info(&hash)?.ok_or(AddError::TooOld { oldest: self.oldest_height })?;
            if self.is_best(&block)? {
                break block;
            }
            hash = block.header.prev_hash();
            side_blocks.push(block);
        };
        self.cut_best_chain(&common);
        side_blocks.iter().for_each(|block| records::put_best(&mut self.state, block));
        Ok(())
    }
}
