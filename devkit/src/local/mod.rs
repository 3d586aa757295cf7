//! The local chain: the `dev` protocol without fees, with named accounts and the sources of its contracts.

mod accounts;
mod book;
mod catalog;
mod clock;
mod report;
mod state;
mod transact;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use aevm_chain::{Chain, DiskOptions, Env, Natural, Protocol, StorageError};
use aevm_jit::Engine;

pub use self::accounts::{AccountSummary, ContractSummary};
pub(crate) use self::book::Book;
use self::book::address_of;
pub(crate) use self::catalog::Catalog;
pub use self::report::{Event, Report};
pub use self::transact::{Disabled, Offer};
use crate::Error;
use crate::limits::{MAX_CHAIN_WAIT, MAX_HEIGHT};

/// The only file in a state folder. Names, the height and sources are its metadata, so one commit covers them all.
const CHAIN_FILE: &str = "chain.aevm";

const RETRY_DELAY: Duration = Duration::from_millis(10);

pub(crate) const FIRST_BALANCE: u128 = 10u128.pow(30);

/// A chain for development. Changes are pending until [`commit`](Self::commit).
#[derive(Debug)]
pub struct LocalChain {
    pub(crate) chain: Chain,
    pub(crate) book: Book,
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
        match Book::load(&chain, &path)? {
            Some(book) => Ok(Self::with(chain, book)),
            None if chain.roots() == Chain::in_memory(engine).roots() => Self::start(chain),
            None => Err(Error::Input(format!("{} holds a node's state, not a local chain", path.display()))),
        }
    }

    /// Whether `folder` holds a chain.
    pub fn exists(folder: &Path) -> bool {
        folder.join(CHAIN_FILE).exists()
    }

    fn start(chain: Chain) -> Result<Self, Error> {
        let mut this = Self::with(chain, Book::first());
        for name in book::FUNDED {
            this.chain.mint(&address_of(name), &Natural::new(FIRST_BALANCE))?;
        }
        Ok(this)
    }

    fn with(chain: Chain, book: Book) -> Self {
        Self { env: clock::env_at(book.height), chain, book, catalog: Catalog::default() }
    }

    /// An independent copy in memory.
    #[must_use]
    pub fn fork(&self) -> Self {
        Self { chain: self.chain.fork(), book: self.book.clone(), catalog: self.catalog.clone(), env: self.env.clone() }
    }

    /// Makes the pending changes permanent, all or none.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn commit(&mut self) -> Result<(), Error> {
        self.book.store(&mut self.chain);
        self.chain.commit()?;
        Ok(())
    }

    /// The current height.
    pub fn height(&self) -> u64 {
        self.book.height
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
        self.book.height = height;
        self.env = clock::env_at(height);
        Ok(())
    }
}
