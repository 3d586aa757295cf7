//! How a node is set up.

use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use aevm_chain::blockchain::{Fork, Network};
use aevm_chain::{Address, Engine, Natural, Protocol};
use aevm_devkit::{Target, keypair_of};
use aevm_frontend::Dialect;

use super::accounts;
use crate::compiler;
use crate::limits::DEFAULT_DRY_RUN_TIME;

/// The target of every key block, and its difficulty.
pub(crate) const DIFFICULTY: u32 = 1338;
const REWARD_DELAY: u64 = 2;

/// Whose Docker set-up a node stands in for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Setup {
    /// That of a project made by aeproject.
    Aeproject,
    /// That of the JavaScript SDK's own tests.
    Sdk,
    /// That of the tests of aecli, the command-line wallet.
    Aecli,
}

/// When blocks are made without being asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Emission {
    /// Whether each transaction is mined as it arrives.
    pub is_automatic: bool,
    /// The seconds after a key block at which another follows, or 0 for never.
    pub key_interval: u64,
    /// The same for micro blocks.
    pub micro_interval: u64,
}

/// Start from [`Settings::new`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The address to listen on. `None` is loopback, on IPv4 and IPv6.
    pub host: Option<IpAddr>,
    /// The port of the node's routes; 0 takes a free one.
    pub port: u16,
    /// Further ports with the same routes.
    pub other_ports: Vec<u16>,
    /// The compiler's port.
    pub compiler_port: u16,
    /// The compiler service.
    pub compiler: compiler::Settings,
    /// The protocol from height 1 on: Iris or Ceres.
    pub protocol: Protocol,
    /// The text that goes before everything signed.
    pub network_id: String,
    /// The balances in the genesis block.
    pub accounts: Vec<(Address, Natural)>,
    /// Who takes the rewards.
    pub beneficiary: Address,
    /// When blocks are made.
    pub emission: Emission,
    /// The most gas that the items of a dry run may offer together.
    pub dry_run_gas: u64,
    /// How long a dry run may take.
    pub dry_run_time: Duration,
    /// The folder in which the chain outlasts the process.
    pub state: Option<PathBuf>,
    /// What runs the contracts.
    pub engine: Engine,
    setup: Setup,
}

impl Settings {
    /// A set-up as its owners have it, on Ceres with Sophia 8.
    pub fn new(setup: Setup) -> Self {
        let mut compiler = compiler::Settings::default();
        compiler.options.dialect = Some(Dialect::V8);
        Target::Ceres.set(&mut compiler.options);
        let is_aeproject = setup == Setup::Aeproject;
        Self {
            host: None,
            port: if is_aeproject { 3001 } else { 3013 },
            other_ports: match setup {
                Setup::Aeproject => vec![],
                Setup::Sdk => vec![3113, 3313],
                Setup::Aecli => vec![3313],
            },
            compiler_port: 3080,
            compiler,
            protocol: Protocol::Ceres,
            network_id: "ae_dev".to_owned(),
            accounts: if is_aeproject { accounts::of_aeproject() } else { accounts::of_sdk() },
            beneficiary: if is_aeproject { accounts::aeproject_beneficiary() } else { keypair_of("miner").address() },
            emission: Emission { is_automatic: setup != Setup::Sdk, ..Emission::default() },
            dry_run_gas: if is_aeproject { 60_000_000 } else { 6_000_000 },
            dry_run_time: DEFAULT_DRY_RUN_TIME,
            state: None,
            engine: Engine::default(),
            setup,
        }
    }

    /// The release of æternity's node that this one passes for. Clients refuse one that they do not know.
    pub(crate) fn node_version(&self) -> [u32; 3] {
        match (self.protocol, self.setup) {
            (Protocol::Iris, _) => [6, 8, 1],
            (_, Setup::Aeproject) => [7, 2, 2],
            (_, Setup::Sdk | Setup::Aecli) => [7, 3, 0],
        }
    }

    /// Whether that release shows a header's flags.
    pub(crate) fn shows_flags(&self) -> bool {
        self.node_version() >= [7, 3, 0]
    }

    pub(super) fn network(&self) -> Network {
        let mut network = Network::new(self.network_id.clone());
        network.reward_delay = REWARD_DELAY;
        network.genesis_target = DIFFICULTY;
        network.fixed_difficulty = Some(DIFFICULTY.into());
        network.genesis_accounts.clone_from(&self.accounts);
        network.forks = vec![Fork::new(self.protocol, 1)];
        network
    }
}
