//! The chain as a test sees it, on either machine.
//!
//! Only the test's own code runs as one call. Each contract that it calls runs on its own, in the block and for the
//! account that the test has chosen by then.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use aevm_chain::{Address, Log, Natural, contract_address};
use aevm_frontend::Options;

use super::measuring::Measuring;
use super::{Settings, console};
use crate::local::FIRST_BALANCE;
use crate::text::string_literal;
use crate::{Error, LocalChain, Program, Sender};

pub(super) const LACKS_COINS: &str = "the account that the test acts as has fewer coins than it sends";

pub(super) struct TestChain {
    pub(super) local: LocalChain,
    pub(super) test: Arc<TestContract>,
    /// Whose calls the test's calls are.
    pub(super) actor: Address,
    /// The latest of them, if it has started.
    pub(super) latest: Option<(Ending, Vec<Log>)>,
    pub(super) expected_abort: Option<Vec<u8>>,
    pub(super) is_discarded: bool,
    /// The contracts that invariants' sequences call, if the set-up has chosen any.
    pub(super) targets: Vec<Address>,
    /// Set for the one run of several alike in which `Test.deploy` counts.
    pub(super) measuring: Option<Arc<Measuring>>,
}

/// What all runs of one file share.
pub(super) struct TestContract {
    pub(super) program: Program,
    pub(super) creator: Address,
    pub(super) address: Address,
    /// The limit of each run.
    pub(super) gas: u64,
    /// Where `Test.deploy` reads, how it compiles, and what it has compiled.
    pub(super) folder: PathBuf,
    pub(super) options: Options,
    pub(super) deployed: Mutex<HashMap<String, Program>>,
}

/// How a test, or one of its calls, has ended.
#[derive(Clone, PartialEq, Eq)]
pub(super) enum Ending {
    Returned,
    /// A test of type `bool` did so.
    ReturnedFalse,
    Aborted(Vec<u8>),
    Failed(String),
}

impl Ending {
    pub(super) fn is_return(&self) -> bool {
        matches!(self, Self::Returned | Self::ReturnedFalse)
    }

    /// What is wrong with it, if it should have been an abort with this message.
    pub(super) fn abort_mismatch(&self, expected: &[u8]) -> Option<String> {
        let found = match self {
            Self::Aborted(message) if message == expected => return None,
            Self::Aborted(message) => format!("it was {}", string_literal(message)),
            Self::Returned | Self::ReturnedFalse => "there was none".to_owned(),
            Self::Failed(error) => format!("the call failed with {error}"),
        };
        Some(format!("expected the abort {}, but {found}", string_literal(expected)))
    }
}

/// One run of a test.
pub(super) struct Run {
    pub(super) ending: Ending,
    pub(super) gas_used: u64,
}

impl TestChain {
    /// A new chain, on which the test contract has coins and does not exist yet.
    pub(super) fn new(program: &Program, path: &Path, settings: &Settings) -> Result<Self, Error> {
        let mut local = LocalChain::in_memory(settings.engine.clone())?;
        let creator = Sender::default().account;
        let address = contract_address(&creator, &1.into());
        local.catalog.add(&mut local.chain, program, &address)?;
        local.names.name_contract("test", address)?;
        local.chain.mint(&address, &Natural::new(FIRST_BALANCE))?;
        if console::is_used_by(program) {
            console::deploy(&mut local, program)?;
        }
        // Forks copy only what is pending.
        local.commit()?;
        let mut options = settings.options.clone();
        (options.dialect, options.target, options.fate) = (None, None, None);
        options.optimise &= !settings.coverage;
        settings.project.complete(&mut options);
        let test = TestContract {
            program: program.clone(),
            creator,
            address,
            gas: settings.gas,
            folder: path.parent().unwrap_or(Path::new("")).to_owned(),
            options,
            deployed: Mutex::default(),
        };
        Ok(Self::over(local, test.into()))
    }

    fn over(local: LocalChain, test: Arc<TestContract>) -> Self {
        Self {
            local,
            actor: test.address,
            test,
            latest: None,
            expected_abort: None,
            is_discarded: false,
            targets: Vec::new(),
            measuring: None,
        }
    }

    /// The same chain, with the test acting as itself again and expecting nothing.
    pub(super) fn fork(&self) -> Self {
        Self { targets: self.targets.clone(), ..Self::over(self.local.fork(), self.test.clone()) }
    }
}

/// What a test pays for a call that was offered `offered` gas. An error takes it all, which would leave the test none to go
/// on with.
pub(super) fn charge(gas_used: u64, offered: u64) -> u64 {
    if gas_used == offered { offered.min(aevm_abi::gas::BLOCK_LIMIT) } else { gas_used }
}

/// The methods of a host that the real chain answers as they are, through the host's `on_chain`.
macro_rules! forward {
    ($($method:ident($($name:ident: $ty:ty),*) $(-> $result:ty)?;)*) => {$(
        fn $method(&mut self, $($name: $ty),*) $(-> $result)? {
            self.on_chain(|chain| chain.$method($($name),*))
        }
    )*};
}
pub(super) use forward;
