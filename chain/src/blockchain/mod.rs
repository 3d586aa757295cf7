//! Whole blocks over a [`Chain`]: headers, their checks, rewards, hard forks, side branches and the best chain.
//!
//! Start at [`Blockchain`]. It checks everything that decides the state, but neither the proof of work nor how a key
//! block's target follows from the earlier ones.

mod add;
mod ahead;
mod body;
mod branch;
mod checked;
mod coinbase;
mod error;
mod execute;
mod forget;
mod hard_fork;
mod header;
mod network;
mod pipeline;
mod produce;
mod read;
mod records;
mod rewards;

pub use self::add::Added;
pub use self::body::{Block, Fraud, MicroBlock, ProofOfFraud, RawBlock, txs_hash};
use self::branch::{Branch, Generation};
pub use self::checked::Checked;
pub use self::coinbase::coinbase;
pub use self::error::{AddError, InvalidBlock, Mismatch, NetworkError, OpenError};
pub use self::header::{Header, KeyHeader, MicroHeader};
pub use self::network::{Beneficiary, Fork, ForkContract, Network};
pub use self::produce::KeyTemplate;
use self::records::Ends;
use crate::{Chain, Hash, Natural, Roots, StorageError, Version};

/// A tree of blocks, with the state after each. Between calls, the state is that of the best block.
///
/// A block is kept wholly or not at all, and reaches the file with the next [`flush`](Self::flush). How far back blocks
/// and states are kept is the [`Chain`]'s setting: see [`set_history`](Self::set_history).
pub struct Blockchain {
    state: Chain,
    network: Network,
    genesis_hash: Hash,
    top: BlockInfo,
    oldest_height: u64,
    /// It ends in the block whose state is the present one.
    branch: Branch,
    checks_own_signatures: bool,
    unpriced_reserve: u64,
}

/// A known block, without its transactions.
#[derive(Clone, Debug)]
pub struct BlockInfo {
    /// Its hash.
    pub hash: Hash,
    /// Its header.
    pub header: Header,
    /// How many blocks of both kinds come before it on its branch.
    pub number: u64,
    /// The sum over the key blocks of its branch.
    pub total_difficulty: Natural,
    /// For a key block, all fees of the generation that it closes. For a micro block, the fee fields of its generation
    /// so far.
    pub fees: Natural,
    /// Whether that generation has reported a fraud.
    pub has_fraud: bool,
    version: Version,
}

impl Blockchain {
    /// The chain of `network` that `state` holds. An empty state gets the genesis block.
    ///
    /// # Errors
    /// If the network makes no sense, the state holds another network or no blocks at all, or the storage fails.
    pub fn open(mut state: Chain, mut network: Network) -> Result<Self, OpenError> {
        network.sort();
        network.check()?;
        match records::network(&state)? {
            Some(stored) => network.check_same_as(&stored)?,
            None => write_genesis(&mut state, &network)?,
        }
        Ok(Self::load(state, network)?)
    }

    /// The chain that `state` holds, of whatever network.
    ///
    /// # Errors
    /// If it holds none, or the storage fails.
    pub fn resume(state: Chain) -> Result<Self, OpenError> {
        let network = records::network(&state)?.ok_or(OpenError::NoBlocks)?;
        Ok(Self::load(state, network)?)
    }

    /// Whether `state` holds a chain of blocks.
    ///
    /// # Errors
    /// If a later release wrote them, or the storage fails.
    pub fn is_in(state: &Chain) -> Result<bool, OpenError> {
        Ok(records::network(state)?.is_some())
    }

    fn load(state: Chain, network: Network) -> Result<Self, StorageError> {
        let (Ends { genesis, oldest_height, .. }, branch) = load_best(&state, &network)?;
        if state.version() != branch.last.version {
            return Err(StorageError::corrupt("it was changed after its last block"));
        }
        let top = branch.last.clone();
        let (checks_own_signatures, unpriced_reserve) = (true, branch.env.unpriced_reserve);
        Ok(Self {
            state,
            network,
            genesis_hash: genesis,
            top,
            oldest_height,
            branch,
            checks_own_signatures,
            unpriced_reserve,
        })
    }

    /// Sets [`Env::unpriced_reserve`](crate::Env::unpriced_reserve) for all blocks. It is not stored.
    pub fn set_unpriced_reserve(&mut self, words: u64) {
        self.unpriced_reserve = words;
    }

    fn set_top(&mut self, top: BlockInfo) {
        self.top = top;
        self.put_ends();
    }

    fn put_ends(&mut self) {
        let ends = Ends { genesis: self.genesis_hash, top: self.top.hash, oldest_height: self.oldest_height };
        records::put_ends(&mut self.state, &ends);
    }

    /// After a side block or a refused one.
    fn return_to_top(&mut self) -> Result<(), StorageError> {
        let is_there = self.branch.last.hash == self.top.hash && self.state.version() == self.top.version;
        if is_there { Ok(()) } else { self.reload() }
    }

    /// Goes to the top as the records have it. A failure may have taken them back to the last flush.
    fn reload(&mut self) -> Result<(), StorageError> {
        let (ends, branch) = load_best(&self.state, &self.network)?;
        self.state.go_to(branch.last.version)?;
        (self.top, self.oldest_height, self.branch) = (branch.last.clone(), ends.oldest_height, branch);
        Ok(())
    }

    /// Forgets what is past the kept history and, if there is a file, writes all blocks since the last flush to it
    /// atomically.
    ///
    /// # Errors
    /// If the storage fails. The file is then whole, but only opening it again tells which blocks it has.
    pub fn flush(&mut self) -> Result<(), StorageError> {
        let flushed = self.forget_old_generations().and_then(|()| self.state.flush());
        // The first failure is the one to tell.
        flushed.inspect_err(|_| _ = self.reload())
    }
}

fn load_best(state: &Chain, network: &Network) -> Result<(Ends, Branch), StorageError> {
    let ends = records::ends(state)?;
    let top = records::info(state, &ends.top)?.ok_or_else(records::missing)?;
    Ok((ends, Branch::load(state, network, top)?.ok_or_else(records::missing)?))
}

fn write_genesis(state: &mut Chain, network: &Network) -> Result<(), OpenError> {
    if state.roots() != Roots::default() || !state.pending_changes()?.is_empty() {
        return Err(OpenError::NoBlocks);
    }
    network.genesis_accounts.iter().try_for_each(|(account, balance)| state.mint(account, balance))?;
    let version = state.seal();
    state.settle()?;
    let header = Header::Key(network.genesis(state.roots().state_root()));
    let total_difficulty = network.difficulty(network.genesis_target).unwrap_or_default().into();
    let (hash, block) = (header.hash(), header.encode().into());
    let info = BlockInfo { hash, header, number: 0, total_difficulty, fees: Natural::ZERO, has_fraud: false, version };
    records::put_network(state, network);
    records::put_block(state, &info, &block);
    records::put_best(state, &info);
    records::put_ends(state, &Ends { genesis: hash, top: hash, oldest_height: 0 });
    Ok(state.flush()?)
}

impl std::fmt::Debug for Blockchain {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Blockchain").field("network", &self.network.id).field("top", &self.top).finish_non_exhaustive()
    }
}
