//! The chain and the mempool, and their file.

use std::collections::HashSet;
use std::path::Path;

use aevm_chain::blockchain::{AddError, Blockchain, OpenError};
use aevm_chain::{Address, Chain, DiskOptions, Env, Hash, History, StorageError};
use aevm_devkit::Error;

use super::Settings;
use super::clock::Clock;
use super::gas_prices::RecentBlocks;
use super::mempool::Mempool;
use super::records::{self, Mined};
use crate::limits::CHAIN_CACHE_BYTES;

/// The only file of a node in its state folder.
const CHAIN_FILE: &str = "node.aevm";

pub(crate) struct Store {
    pub(crate) chain: Blockchain,
    pub(crate) pool: Mempool,
    pub(crate) clock: Clock,
    pub(crate) recent: RecentBlocks,
    /// The accounts whose transactions need no signature.
    pub(super) impersonated: HashSet<Address>,
    /// Set by a rollback, after which the first automatic round is a key block alone.
    pub(super) needs_key_block: bool,
    /// Whether the file outlasts the process.
    is_kept: bool,
}

pub(super) fn block_error(error: AddError) -> Error {
    match error {
        AddError::Storage(error) => error.into(),
        other => Error::Refused(format!("the block cannot be made: {other}")),
    }
}

impl Store {
    pub(super) fn open(settings: &Settings) -> Result<Self, Error> {
        let mut options = DiskOptions::default();
        (options.sync, options.cache_bytes) = (settings.state.is_some(), CHAIN_CACHE_BYTES);
        let open = |folder: &Path| Chain::open_with(folder.join(CHAIN_FILE), settings.engine.clone(), &options);
        let state = match &settings.state {
            Some(folder) => {
                std::fs::create_dir_all(folder).map_err(Error::io("create the state folder", folder))?;
                open(folder)?
            }
            // A file keeps the history out of memory. Its name is removed at once, so however the process ends, it is gone.
            None => open(tempfile::tempdir().map_err(Error::io("create a folder in", &std::env::temp_dir()))?.path())?,
        };
        let unusable = |problem: String| {
            let folder = settings.state.as_deref().map_or(String::new(), |it| format!(" in {}", it.display()));
            Error::Input(format!("cannot use the chain{folder}: {problem}"))
        };
        records::check_format(&state)?.map_err(unusable)?;
        let mut chain = Blockchain::open(state, settings.network()).map_err(|error| match error {
            OpenError::Storage(error) => error.into(),
            OpenError::Network(why) if settings.state.is_some() => {
                unusable(format!("{why}; give the accounts and the protocol that it began with, or another folder"))
            }
            other => unusable(other.to_string()),
        })?;
        records::put_format(chain.state_mut());
        chain.set_history(History::All);
        // The mempool has checked them.
        chain.set_checks_signatures(false);
        let mut pool = Mempool::default();
        records::pending(chain.state())?.into_iter().for_each(|pending| pool.insert(pending.into()));
        Ok(Self {
            clock: records::clock(chain.state())?,
            chain,
            pool,
            recent: RecentBlocks::default(),
            impersonated: HashSet::new(),
            needs_key_block: false,
            is_kept: settings.state.is_some(),
        })
    }

    /// Makes all changes so far outlast the process, if the chain does. It comes before every acknowledgement.
    pub(super) fn save(&mut self) -> Result<(), StorageError> {
        if self.is_kept { self.chain.flush() } else { self.limit_unsaved() }
    }

    /// Writes the changes if they take much memory.
    pub(super) fn limit_unsaved(&mut self) -> Result<(), StorageError> {
        if self.chain.state().wants_flush() { self.chain.flush() } else { Ok(()) }
    }

    pub(crate) fn height(&self) -> u64 {
        self.chain.top().header.height()
    }

    /// The state after the top block.
    pub(crate) fn state(&self) -> &Chain {
        self.chain.state()
    }

    /// A fork of that, and the environment of a micro block made now.
    pub(crate) fn next_block(&self) -> (Chain, Env) {
        (self.state().fork(), self.chain.next_env(self.clock.now()))
    }

    /// The hash of the key block at `height`.
    pub(crate) fn key_hash(&self, height: u64) -> Result<Option<Hash>, StorageError> {
        Ok(self.chain.key_block_at(height)?.map(|block| block.hash))
    }

    /// A transaction that is reported as mined. One that a rollback to its own generation has undone still is, as on
    /// æternity's node.
    pub(crate) fn mined(&self, hash: &Hash) -> Result<Option<Mined>, StorageError> {
        let Some(mined) = records::mined(self.state(), hash)? else { return Ok(None) };
        Ok((self.key_hash(mined.height)? == Some(mined.key_block)).then_some(mined))
    }

    /// Takes a transaction out of the mempool.
    pub(super) fn remove_pending(&mut self, hash: &Hash) {
        self.pool.remove(hash);
        records::delete_pending(self.chain.state_mut(), hash);
    }
}
