//! The development node behind its routes: a chain, a mempool, and the making of blocks.
//!
//! Whoever changes the chain first takes the *turn*, and chooses transactions on a fork. Only storing a block locks
//! readers out. A dry run works on a fork too, and holds nothing.

mod accounts;
mod admission;
mod clock;
mod controls;
mod dry_run;
mod events;
mod explain;
mod gas_prices;
mod mempool;
mod mining;
mod own_transactions;
mod records;
mod rollback;
mod schedule;
mod selection;
mod settings;
mod store;
mod wording;

use std::time::Instant;

use aevm_chain::Address;
use aevm_devkit::{AccountSummary, Error, KnownSources, LocalChain, Program};
use parking_lot::{Condvar, Mutex, RwLock, RwLockReadGuard};

pub use self::accounts::{parse_account, read_accounts};
pub(crate) use self::accounts::{parse_balance, plain_number};
pub(crate) use self::admission::Refusal;
pub(crate) use self::dry_run::{DEFAULT_CALLER, DryRun, DryRunRefusal, Item};
pub use self::events::{Event, Events, Standing, TransactionEvent};
pub(crate) use self::mempool::reason;
pub use self::own_transactions::OwnCall;
pub(crate) use self::settings::DIFFICULTY;
pub use self::settings::{Emission, Settings, Setup};
pub(crate) use self::store::Store;
pub(crate) use self::wording::fits_a_word;

pub(crate) struct Node {
    pub(crate) settings: Settings,
    pub(crate) started: Instant,
    /// Stands for the key by which peers would know it.
    pub(crate) peer_key: Address,
    turn: Mutex<()>,
    /// Told, under the turn, of each transaction that enters the mempool.
    arrival: Condvar,
    store: RwLock<Store>,
    pub(crate) schedule: schedule::Schedule,
    sources: KnownSources,
    explanations: Mutex<explain::Kept>,
    large_dry_runs: dry_run::Places,
    events: events::Sender,
}

impl Node {
    /// Opens or starts the chain.
    pub(crate) fn open(settings: Settings) -> Result<(Self, Events), Error> {
        let (events, receiver) = events::channel();
        let node = Self {
            store: RwLock::new(Store::open(&settings)?),
            schedule: schedule::Schedule::new(settings.emission),
            settings,
            started: Instant::now(),
            peer_key: rand::random(),
            turn: Mutex::new(()),
            arrival: Condvar::new(),
            sources: KnownSources::default(),
            explanations: Mutex::default(),
            large_dry_runs: dry_run::Places::default(),
            events,
        };
        if node.read().height() == 0 {
            node.emit_key_blocks(1)?;
        }
        Ok((node, receiver))
    }

    /// The chain and the mempool. No block is stored while this is held.
    pub(crate) fn read(&self) -> RwLockReadGuard<'_, Store> {
        self.store.read()
    }

    /// A copy of the top state that knows the sources which this node has compiled.
    pub(crate) fn with_sources(&self) -> LocalChain {
        let (state, env) = self.read().next_block();
        self.sources.over(state, env)
    }

    /// The accounts of the genesis block, as they are now.
    pub(crate) fn accounts(&self) -> Result<Vec<AccountSummary>, Error> {
        let chain = self.with_sources();
        self.settings.accounts.iter().map(|(address, _)| chain.account(address)).collect()
    }

    /// Tells whoever watches the node.
    pub(crate) fn note(&self, text: String) {
        self.events.send(Event::Note(text));
    }

    /// Keeps a source, to explain the calls of its code.
    pub(crate) fn remember(&self, program: &Program) {
        let mut store = self.store.write();
        self.sources.remember(store.chain.state_mut(), program);
        if let Err(error) = store.save() {
            self.note(format!("a source could not be stored: {error}"));
        }
    }
}
