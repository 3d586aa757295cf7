//! Which local chain a command works on.

use std::path::{Path, PathBuf};

use aevm_devkit::project::{self, enclosing_folders};
use aevm_devkit::{Engine, Error, LocalChain};
use clap::Args;

use super::MomentFlags;
use crate::console::{Console, with_progress};

const STATE_FOLDER: &str = ".aevm";
const WAITING: &str = "waiting for the local chain";

#[derive(Args)]
pub(crate) struct StateFlag {
    /// The folder that holds the chain [default: .aevm, at the top of the project if there is one]
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
}

impl StateFlag {
    pub(crate) fn folder(&self) -> PathBuf {
        let here = PathBuf::from(STATE_FOLDER);
        match &self.state {
            Some(named) => named.clone(),
            None if LocalChain::exists(&here) => here,
            None => project::root().map_or(here, |root| root.join(STATE_FOLDER)),
        }
    }

    /// Points to a chain further up, which the user may have meant.
    fn chain_above(&self) -> Option<String> {
        let mut folders = enclosing_folders().map(|folder| folder.join(STATE_FOLDER));
        let other = folders.find(|folder| LocalChain::exists(folder)).filter(|_| self.state.is_none())?;
        Some(format!(
            "`--state {}` uses the one there, and so does any command below an aevm.toml beside it",
            other.display()
        ))
    }

    pub(crate) fn exists(&self) -> bool {
        LocalChain::exists(&self.folder())
    }

    /// The chain, which is created if there is none.
    pub(crate) fn open_or_create(&self, engine: Engine, console: &mut Console) -> Result<LocalChain, Error> {
        let folder = self.folder();
        if let Some(advice) = self.chain_above().filter(|_| !self.exists()) {
            console.note(format_args!("a new chain starts in {}; {advice}", folder.display()));
        }
        with_progress(WAITING, || LocalChain::open(&folder, engine))
    }

    /// The chain, to be changed.
    pub(crate) fn open(&self, engine: Engine) -> Result<LocalChain, Error> {
        self.existing(|folder| LocalChain::open(folder, engine))
    }

    /// The chain, beside other readers.
    pub(crate) fn read(&self, engine: Engine) -> Result<LocalChain, Error> {
        self.existing(|folder| LocalChain::read(folder, engine))
    }

    /// The same, at the moment that the flags name.
    pub(crate) fn read_at(&self, engine: Engine, moment: &MomentFlags) -> Result<LocalChain, Error> {
        self.existing(|folder| LocalChain::read_at(folder, engine, moment.get()))
    }

    /// The chain, or what a new one would be.
    pub(crate) fn read_or_imagine(&self, moment: &MomentFlags) -> Result<LocalChain, Error> {
        match self.exists() || moment.get().is_some() {
            true => self.read_at(Engine::default(), moment),
            false => LocalChain::in_memory(Engine::default()),
        }
    }

    fn existing(&self, open: impl FnOnce(&Path) -> Result<LocalChain, Error>) -> Result<LocalChain, Error> {
        let folder = self.folder();
        if !LocalChain::exists(&folder) {
            let advice = self.chain_above().unwrap_or("`aevm deploy` starts one".to_owned());
            return Err(Error::Input(format!("there is no local chain in {}; {advice}", folder.display())));
        }
        with_progress(WAITING, || open(&folder))
    }
}
