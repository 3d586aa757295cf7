//! The local chain: the `dev` protocol without fees, with named accounts and the sources of its contracts.

mod accounts;
mod clock;
mod header;
mod report;
mod transact;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use aevm_chain::{Chain, DiskOptions, Env, Natural, Protocol, StorageError};
use aevm_jit::Engine;

pub use self::accounts::{AccountSummary, ContractSummary};
use self::header::Header;
pub use self::report::Report;
pub use self::transact::Disabled;
use crate::Error;
use crate::catalog::Catalog;
use crate::limits::{MAX_CHAIN_WAIT, MAX_HEIGHT};
use crate::names::{FUNDED, NameTable, address_of};
use crate::trace::{Observer, Watch};

/// The only file in a state folder. Names, the height and sources are its metadata, so one commit covers them all.
const CHAIN_FILE: &str = "chain.aevm";

const RETRY_DELAY: Duration = Duration::from_millis(10);

pub(crate) const FIRST_BALANCE: u128 = 10u128.pow(30);

/// A chain for development. Changes are pending until [`commit`](Self::commit).
#[derive(Debug)]
pub struct LocalChain {
    pub(crate) chain: Chain,
    pub(crate) names: NameTable,
    pub(crate) catalog: Catalog,
    pub(crate) env: Arc<Env>,
}

impl LocalChain {
    /// A new chain that lasts as long as the value.
    ///
    /// # Errors
    /// Only a chain on disk can fail, but all share one signature.
    pub fn in_memory(engine: Engine) -> Result<Self, Error> {
        Self::start(Chain::in_memory(engine))
    }

    /// The chain in `folder`, once nobody else is using it. Both are created if they are missing.
    ///
    /// # Errors
    /// If its file is damaged, foreign, of a newer format, or still in use after [`MAX_CHAIN_WAIT`].
    pub fn open(folder: &Path, engine: Engine) -> Result<Self, Error> {
        std::fs::create_dir_all(folder).map_err(Error::io("create the state folder", folder))?;
        Self::open_with(folder, engine, &DiskOptions::default())
    }

    /// The chain in `folder`, once nobody is writing to it. Readers share the file and change none of its bytes, so
    /// this one cannot [`commit`](Self::commit).
    ///
    /// # Errors
    /// As [`open`](Self::open), or if there is no chain.
    pub fn read(folder: &Path, engine: Engine) -> Result<Self, Error> {
        let mut options = DiskOptions::default();
        options.read_only = true;
        Self::open_with(folder, engine, &options)
    }

    fn open_with(folder: &Path, engine: Engine, options: &DiskOptions) -> Result<Self, Error> {
        let (path, start) = (folder.join(CHAIN_FILE), Instant::now());
        let chain = loop {
            match Chain::open_with(&path, engine.clone(), options) {
                Err(StorageError::InUse(_)) if start.elapsed() < MAX_CHAIN_WAIT => std::thread::sleep(RETRY_DELAY),
                opened => break opened?,
            }
        };
        match Header::load(&chain, &path)? {
            Some(header) => Ok(Self::with(chain, header)),
            None if chain.roots() == Chain::in_memory(engine).roots() => Self::start(chain),
            None => Err(Error::Input(format!("{} holds a node's state, not a local chain", path.display()))),
        }
    }

    /// Whether `folder` holds a chain.
    pub fn exists(folder: &Path) -> bool {
        folder.join(CHAIN_FILE).exists()
    }

    fn start(chain: Chain) -> Result<Self, Error> {
        let mut this = Self::with(chain, Header::new(clock::FIRST_HEIGHT, NameTable::new()));
        for name in FUNDED {
            this.chain.mint(&address_of(name), &Natural::new(FIRST_BALANCE))?;
        }
        Ok(this)
    }

    fn with(chain: Chain, Header { height, names, .. }: Header) -> Self {
        Self { env: clock::env_at(height), chain, names, catalog: Catalog::default() }
    }

    /// An independent copy in memory.
    #[must_use]
    pub fn fork(&self) -> Self {
        Self {
            chain: self.chain.fork(),
            names: self.names.clone(),
            catalog: self.catalog.clone(),
            env: self.env.clone(),
        }
    }

    /// An observer that knows this chain's names and sources.
    pub(crate) fn observer(&self, watch: Watch) -> Observer {
        Observer::new(self.chain.fork(), self.names.clone(), self.catalog.clone(), watch)
    }

    /// Makes the pending changes permanent, all or none.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn commit(&mut self) -> Result<(), Error> {
        Header::new(self.height(), self.names.clone()).store(&mut self.chain);
        self.chain.commit()?;
        Ok(())
    }

    /// The current height.
    pub fn height(&self) -> u64 {
        self.env.height
    }

    /// The current time, in milliseconds since 1970.
    pub fn timestamp(&self) -> u64 {
        self.env.timestamp
    }

    /// Mines key blocks, three minutes apart. Oracles, queries and names expire, and disabled contracts are collected.
    ///
    /// # Errors
    /// If the height would pass [`MAX_HEIGHT`], or the storage fails.
    pub fn advance(&mut self, blocks: u64) -> Result<(), Error> {
        let height = self.height().checked_add(blocks).filter(|&height| height <= MAX_HEIGHT);
        let height = height.ok_or_else(|| Error::Input(format!("the height cannot pass {MAX_HEIGHT}")))?;
        self.chain.key_blocks(Protocol::Dev, self.height() + 1..=height)?;
        self.env = clock::env_at(height);
        Ok(())
    }
}
