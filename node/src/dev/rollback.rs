//! Going back to an earlier block.

use aevm_chain::Hash;
use aevm_chain::blockchain::{Block, BlockInfo};
use aevm_devkit::Error;

use super::mining::Turn;
use super::store::block_error;
use super::{Node, Store, records};

impl Node {
    /// Makes the key block at `height` the top. A height above the top changes nothing.
    pub(crate) fn roll_back_to_height(&self, height: u64) -> Result<(), Error> {
        self.in_turn(|turn| {
            let target = self.read().chain.key_block_at(height)?;
            target.map_or(Ok(()), |target| turn.roll_back(&target))
        })
    }

    /// Makes this block the top.
    pub(crate) fn roll_back_to_block(&self, hash: &Hash) -> Result<(), Error> {
        self.in_turn(|turn| {
            let target = self.read().chain.info(hash)?;
            turn.roll_back(&target.ok_or_else(|| Error::Input("the chain has no block with that hash".into()))?)
        })
    }
}

/// The transactions after `target` that are no longer to be reported as mined. Those of a key block's own generation
/// still are, as on æternity's node.
fn forgotten_transactions(store: &Store, target: &BlockInfo) -> Result<Vec<Hash>, Error> {
    let mut hashes = Vec::new();
    for number in target.number + 1..=store.chain.top().number {
        let Some(later) = store.chain.block_number(number)?.filter(|later| !later.header.is_key()) else { continue };
        let stays_reported = target.header.is_key() && later.header.height() == target.header.height();
        if !stays_reported && let Some(Block::Micro(block)) = store.chain.block(&later.hash)? {
            hashes.extend(block.transactions().iter().map(|signed| signed.hash()));
        }
    }
    Ok(hashes)
}

impl Turn<'_> {
    fn roll_back(&mut self, target: &BlockInfo) -> Result<(), Error> {
        let (node, height) = (self.node, target.header.height());
        let forgotten = forgotten_transactions(&node.read(), target)?;
        let store = &mut *node.store.write();
        store.chain.go_back(&target.hash).map_err(block_error)?;
        forgotten.iter().for_each(|hash| records::delete_mined(store.chain.state_mut(), hash));
        store.pool.go_back_to(target.number);
        store.recent.go_back_to(target.number);
        store.clock.go_back_to(height);
        records::put_clock(store.chain.state_mut(), &store.clock);
        store.needs_key_block = true;
        // æternity's node restarts for a rollback, and so has its configured settings again.
        node.schedule.change(|emission| *emission = node.settings.emission);
        node.note(format!("rolled back to height {height}"));
        // The genesis block's generation can hold nothing.
        if height == 0 { self.key_block(store, None) } else { Ok(()) }
    }
}
