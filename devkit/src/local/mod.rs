//! The local chain: the `dev` protocol without fees, with named accounts and the sources of its contracts.

mod accounts;
mod clock;
mod explain;
mod header;
mod imported;
mod report;
mod transact;
mod wire;

use std::path::Path;
use std::sync::Arc;

use aevm_chain::blockchain::Blockchain;
use aevm_chain::{Chain, Env, Natural, Protocol, Roots};
use aevm_jit::Engine;

pub use self::accounts::{AccountSummary, ContractSummary};
pub(crate) use self::clock::BLOCK_MILLISECONDS;
pub use self::explain::{Explanation, KnownSources};
use self::header::Header;
pub use self::imported::{Moment, PastTransaction};
pub use self::report::Report;
pub use self::transact::Disabled;
use crate::Error;
use crate::catalog::Catalog;
use crate::limits::MAX_HEIGHT;
use crate::names::{FUNDED, NameTable, address_of};
use crate::state_folder::{self, explain};
use crate::trace::{Observer, Watch};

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
    /// If its file is damaged, foreign, of a newer format, or still in use after [`MAX_CHAIN_WAIT`](crate::limits::MAX_CHAIN_WAIT).
    pub fn open(folder: &Path, engine: Engine) -> Result<Self, Error> {
        Self::load(state_folder::open_or_create(folder, engine)?, folder)
    }

    /// The chain in `folder`, once nobody is writing to it. Readers share the file and change none of its bytes, so
    /// this one cannot [`commit`](Self::commit). The folder may hold an imported chain.
    ///
    /// # Errors
    /// As [`open`](Self::open), or if there is no chain.
    pub fn read(folder: &Path, engine: Engine) -> Result<Self, Error> {
        Self::read_at(folder, engine, None)
    }

    /// As [`read`](Self::read), at an earlier moment of an imported chain if one is given.
    ///
    /// # Errors
    /// As [`read`](Self::read) and [`of_imported`](Self::of_imported). A local chain has no earlier moments.
    pub fn read_at(folder: &Path, engine: Engine, moment: Option<Moment>) -> Result<Self, Error> {
        let chain = state_folder::read(folder, engine)?;
        if Blockchain::is_in(&chain).map_err(explain(folder))? {
            Self::of_imported(&Blockchain::resume(chain).map_err(explain(folder))?, moment.unwrap_or_default())
        } else if moment.is_some() {
            Err(Error::Input(format!("{} holds a local chain, which keeps no earlier states", folder.display())))
        } else {
            Self::load(chain, folder)
        }
    }

    fn load(chain: Chain, folder: &Path) -> Result<Self, Error> {
        let path = state_folder::file(folder);
        match Header::load(&chain, &path)? {
            Some(header) => Ok(Self::with(chain, header)),
            None if Blockchain::is_in(&chain).map_err(explain(folder))? => Err(Error::Input(format!(
                "{} holds an imported chain, which only `aevm import` changes; a call on it needs --dry-run",
                folder.display()
            ))),
            None if chain.roots() == Roots::default() => Self::start(chain),
            None => Err(Error::Input(format!("{} holds a node's state, not a local chain", path.display()))),
        }
    }

    /// Whether `folder` holds a chain.
    pub fn exists(folder: &Path) -> bool {
        state_folder::exists(folder)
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
