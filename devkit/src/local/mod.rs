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

use aevm_chain::{Chain, Env, Natural, Protocol};
use aevm_jit::Engine;

pub use self::accounts::{AccountSummary, ContractSummary};
pub(crate) use self::book::Book;
use self::book::address_of;
pub(crate) use self::catalog::Catalog;
pub use self::report::{Event, Report};
pub use self::transact::{Disabled, Offer};
use crate::Error;
use crate::limits::MAX_HEIGHT;

/// The only file in a state folder. Names, the height and sources are its metadata, so one commit covers them all.
const CHAIN_FILE: &str = "chain.aevm";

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

    /// The chain in `folder`. Both are created if they are missing.
    ///
    /// # Errors
    /// If its file is in use, damaged, foreign or of a newer format. It is then left as it was.
    pub fn open(folder: &Path, engine: Engine) -> Result<Self, Error> {
        std::fs::create_dir_all(folder).map_err(Error::io("create the state folder", folder))?;
        let path = folder.join(CHAIN_FILE);
        let chain = Chain::open(&path, engine.clone())?;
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
