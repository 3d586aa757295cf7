//! The folder that holds a local or an imported chain.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use aevm_chain::blockchain::OpenError;
use aevm_chain::{Chain, DiskOptions, StorageError};
use aevm_jit::Engine;

use crate::Error;
use crate::limits::MAX_CHAIN_WAIT;

const RETRY_DELAY: Duration = Duration::from_millis(10);

/// Its only file. Names, sources and blocks are all in there, so one commit covers them.
pub(crate) fn file(folder: &Path) -> PathBuf {
    folder.join("chain.aevm")
}

pub(crate) fn exists(folder: &Path) -> bool {
    file(folder).exists()
}

pub(crate) fn open_or_create(folder: &Path, engine: Engine) -> Result<Chain, Error> {
    std::fs::create_dir_all(folder).map_err(Error::io("create the state folder", folder))?;
    Ok(open(folder, engine, &DiskOptions::default())?)
}

/// Opens it beside other readers.
pub(crate) fn read(folder: &Path, engine: Engine) -> Result<Chain, StorageError> {
    let mut options = DiskOptions::default();
    options.read_only = true;
    open(folder, engine, &options)
}

/// Waits for others to finish with it.
fn open(folder: &Path, engine: Engine, options: &DiskOptions) -> Result<Chain, StorageError> {
    let (path, start) = (file(folder), Instant::now());
    loop {
        match Chain::open_with(&path, engine.clone(), options) {
            Err(StorageError::InUse(_)) if start.elapsed() < MAX_CHAIN_WAIT => std::thread::sleep(RETRY_DELAY),
            opened => return opened,
        }
    }
}

pub(crate) fn explain(folder: &Path) -> impl Fn(OpenError) -> Error {
    move |error| match error {
        OpenError::Storage(error) => error.into(),
        OpenError::NoBlocks => Error::Input(format!(
            "{} holds a state that was not imported; name another folder with --state",
            folder.display()
        )),
        error => Error::Input(format!("{}: {error}", folder.display())),
    }
}
