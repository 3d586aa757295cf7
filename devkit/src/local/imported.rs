//! An imported chain, seen as a local chain that cannot be changed.

use std::sync::Arc;

use aevm_abi::text::{self, Prefix};
use aevm_chain::blockchain::{Block, BlockInfo, Blockchain};
use aevm_chain::{Hash, Natural};

use super::{Explanation, LocalChain, Report};
use crate::Error;
use crate::catalog::Catalog;
use crate::names::{FUNDED, NameTable, address_of};
use crate::trace::Watch;

/// A place in an imported chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Moment {
    /// After the best block.
    #[default]
    Top,
    /// After the key block at this height, and before its micro blocks.
    Height(u64),
    /// After the block with this hash.
    Block(Hash),
}

/// A transaction of an imported chain, executed again.
#[derive(Debug)]
#[non_exhaustive]
pub struct PastTransaction {
    /// Its micro block.
    pub block: BlockInfo,
    /// Its position there, from 0.
    pub index: usize,
    /// Why the chain refused what a meta transaction holds, if it did.
    pub rejection: Option<String>,
    /// What its code did, if it ran any.
    pub report: Option<Report>,
}

fn forgotten(chain: &Blockchain) -> Error {
    let oldest = chain.oldest_height();
    Error::Input(format!("that state is no longer kept; the history begins within height {oldest}"))
}

fn key_block(chain: &Blockchain, height: u64) -> Result<BlockInfo, Error> {
    let top = chain.top().header.height();
    if height > top {
        return Err(Error::Input(format!("the imported chain ends at height {top}")));
    }
    chain.key_block_at(height)?.filter(|_| height >= chain.oldest_height()).ok_or_else(|| forgotten(chain))
}

impl LocalChain {
    /// An imported chain's state at some moment, in memory. Calls on it pay no fees and need no signatures.
    ///
    /// # Errors
    /// If the chain has no such block or has forgotten its state, or the storage fails.
    pub fn of_imported(chain: &Blockchain, moment: Moment) -> Result<Self, Error> {
        let hash = match moment {
            Moment::Top => chain.top().hash,
            Moment::Height(height) => key_block(chain, height)?.hash,
            Moment::Block(hash) if chain.info(&hash)?.is_some() => hash,
            Moment::Block(_) => return Err(Error::Input("the imported chain does not have that block".into())),
        };
        let mut this = Self::between(chain, &hash, &hash)?;
        let env = Arc::make_mut(&mut this.env);
        (env.charge_fees, env.check_signatures) = (false, false);
        // So that a call needs no sender of this network.
        this.chain.mint(&address_of(FUNDED[0]), &Natural::ZERO)?;
        Ok(this)
    }

    /// The state after one block, in the environment of the same or the next.
    fn between(chain: &Blockchain, state: &Hash, env: &Hash) -> Result<Self, Error> {
        let (state, env) = chain.state_at(state)?.zip(chain.env_after(env)?).ok_or_else(|| forgotten(chain))?;
        Ok(Self { chain: state, names: NameTable::new(), catalog: Catalog::default(), env: Arc::new(env) })
    }

    /// Finds a transaction on an imported chain's best branch, and executes it again on the state that it met. Without a
    /// height the search goes back from the top, and tells `progress` each height.
    ///
    /// # Errors
    /// If it is not among the kept blocks, or the storage fails.
    pub fn replay(
        chain: &Blockchain,
        hash: &Hash,
        height: Option<u64>,
        watch: Watch,
        progress: impl FnMut(&u64),
    ) -> Result<PastTransaction, Error> {
        height.map(|height| key_block(chain, height)).transpose()?;
        let heights = height.map_or(chain.oldest_height()..=chain.top().header.height(), |height| height..=height);
        let Some((block, body, index)) = find(chain, hash, heights.clone().rev().inspect(progress))? else {
            let (hash, (first, last)) = (text::encode(Prefix::TransactionHash, hash), heights.into_inner());
            let place =
                if first == last { format!("at height {first}") } else { format!("from height {first} to {last}") };
            return Err(Error::Input(format!("no block {place} holds {hash}")));
        };
        let (mut before, signed) =
            (Self::between(chain, &block.header.prev_hash(), &block.hash)?, &body.transactions()[index]);
        for earlier in &body.transactions()[..index] {
            before.chain.apply(&before.env, earlier)?;
        }
        let Explanation { rejection, report, .. } = before.explain(signed, watch)?;
        Ok(PastTransaction { block, index, rejection, report })
    }
}

fn find(
    chain: &Blockchain,
    hash: &Hash,
    heights: impl Iterator<Item = u64>,
) -> Result<Option<(BlockInfo, Block, usize)>, Error> {
    for height in heights {
        for info in chain.generation(height)? {
            let block = chain.block(&info.hash)?.ok_or_else(|| forgotten(chain))?;
            if let Some(index) = block.transactions().iter().position(|signed| signed.hash() == *hash) {
                return Ok(Some((info, block, index)));
            }
        }
    }
    Ok(None)
}
