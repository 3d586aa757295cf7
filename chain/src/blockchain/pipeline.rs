//! Adding a long run of blocks: checked ahead on other threads, executed in order, and written many at a time.

use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::ahead::prepare_ahead;
use super::{AddError, Added, Blockchain, Checked, Header, InvalidBlock, RawBlock};
use crate::{Address, StorageError};

/// The longest that blocks wait in memory while more arrive.
const MOST_TIME_BETWEEN_FLUSHES: Duration = Duration::from_secs(5);
/// The serialized blocks that may wait, checked, for their turn. They keep the other threads busy during a flush.
const MOST_BYTES_AHEAD: usize = 8 << 20;
/// What a waiting block takes, however short it is.
const BYTES_PER_BLOCK: usize = 512;

impl Blockchain {
    /// Adds blocks in order, and flushes after `batch` new ones at the latest. `each` is told how every block fared, with
    /// its label and, unless it is malformed, its header. It can end the run.
    ///
    /// The outcome is that of [`add`](Self::add) on each. The state's threads decode the blocks and check their
    /// signatures ahead, so `blocks` is read further than `each` has seen.
    ///
    /// # Errors
    /// If the storage fails. The chain is then as at its last flush, which can be before blocks that `each` has seen.
    pub fn add_all<L: Send>(
        &mut self,
        blocks: impl Iterator<Item = (L, RawBlock)> + Send,
        batch: NonZeroUsize,
        mut each: impl FnMut(L, Option<&Header>, Result<Added, AddError>) -> ControlFlow<()>,
    ) -> Result<(), StorageError> {
        let (network, verifier) = (self.network.clone(), self.state.verifier.clone());
        // Earlier blocks are most likely known already. Any that is not gets its signatures checked in its turn.
        let first_new_height = self.top.header.height();
        let mut leader = self.branch.generation(0).header.miner;
        let with_likely_leader = blocks.map(move |(label, raw)| {
            if let Ok(Header::Key(header)) = Header::read(&mut &raw.bytes[..]) {
                leader = header.miner;
            }
            (BYTES_PER_BLOCK + raw.bytes.len(), (label, raw, leader))
        });
        let prepare = |(label, raw, leader): (L, RawBlock, Address)| {
            let block = raw.decode();
            let header = block.as_ref().ok().map(|block| block.header());
            let mut checked = block.and_then(|block| Checked::without_signatures(block, &network));
            if let Ok(checked) = &mut checked
                && header.as_ref().is_some_and(|header| header.height() >= first_new_height)
            {
                checked.check_signatures(&network, &verifier);
                checked.try_leader(leader, &verifier);
            }
            (label, header, checked)
        };
        let helpers = self.state.thread_count() - 1;
        prepare_ahead(with_likely_leader, MOST_BYTES_AHEAD, helpers, prepare, |prepared| {
            let (mut waiting, mut last_flush) = (0, Instant::now());
            for (label, header, checked) in prepared {
                let outcome = self.add_prepared(checked)?;
                waiting += usize::from(outcome.as_ref().is_ok_and(|added| added.roots.is_some()));
                if each(label, header.as_ref(), outcome).is_break() {
                    break;
                }
                if waiting >= batch.get()
                    || self.state.wants_flush()
                    || last_flush.elapsed() > MOST_TIME_BETWEEN_FLUSHES
                {
                    self.flush()?;
                    (waiting, last_flush) = (0, Instant::now());
                }
            }
            self.flush()
        })
    }

    /// The outer error ends a run, and the inner one does not.
    fn add_prepared(&mut self, block: Result<Checked, InvalidBlock>) -> Result<Result<Added, AddError>, StorageError> {
        match block.map_err(AddError::from).and_then(|block| self.add_checked(block)) {
            Err(AddError::Storage(error)) => Err(error),
            outcome => Ok(outcome),
        }
    }
}
