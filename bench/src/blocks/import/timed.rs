//! One import, in the process that does it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::path::Path;
use std::time::Duration;

use aevm_chain::blockchain::{Blockchain, RawBlock};
use aevm_chain::{Chain, Engine, EngineKind};
use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::{BLOCKS, Options, STATE};
use crate::blocks::{memory, timed};

/// The figures of one import.
#[derive(Clone, Debug)]
pub(super) struct Run {
    pub(super) threads: u64,
    /// From opening the state to closing it.
    pub(super) time: Duration,
    pub(super) peak_bytes: Option<u64>,
    pub(super) file_bytes: u64,
}

impl Run {
    pub(super) fn to_json(&self) -> Value {
        let Self { threads, time, peak_bytes, file_bytes } = self;
        json!({ "threads": threads, "nanos": time.as_nanos() as u64, "peak_bytes": peak_bytes, "file_bytes": file_bytes })
    }

    pub(super) fn from_json(json: &Value) -> Option<Self> {
        let number = |field: &str| json[field].as_u64();
        let (time, peak_bytes) = (Duration::from_nanos(number("nanos")?), number("peak_bytes"));
        Some(Self { threads: number("threads")?, time, peak_bytes, file_bytes: number("file_bytes")? })
    }
}

/// Imports the blocks in `folder` on the first number of threads, and gives the figures as JSON.
///
/// # Errors
/// If a block is refused, or a file cannot be used.
pub fn time_prepared(folder: &Path, engine: EngineKind, options: &Options) -> Result<String> {
    let threads = options.import_threads.first().copied().and_then(NonZeroUsize::new).context("no threads")?;
    let ((imported, time), memory) = memory::watch(|| timed(|| import(folder, engine, threads)));
    imported?;
    let (peak_bytes, file_bytes) = (memory.map(|memory| memory.peak_bytes), folder.join(STATE).metadata()?.len());
    Ok(Run { threads: threads.get() as u64, time, peak_bytes, file_bytes }.to_json().to_string())
}

fn import(folder: &Path, engine: EngineKind, threads: NonZeroUsize) -> Result<()> {
    let mut state = Chain::open(folder.join(STATE), Engine::new(engine))?;
    state.set_threads(threads)?;
    let (mut file, mut unreadable, mut refused) = (BufReader::new(File::open(folder.join(BLOCKS))?), Ok(()), Ok(()));
    let blocks = std::iter::from_fn(|| read_block(&mut file).map_err(|error| unreadable = Err(error)).ok()?);
    Blockchain::resume(state)?.add_all(blocks.map(|block| ((), block)), NonZeroUsize::MAX, |(), _, outcome| {
        refused = outcome.map(drop);
        if refused.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    refused?;
    Ok(unreadable?)
}

fn read_block(file: &mut impl BufRead) -> io::Result<Option<RawBlock>> {
    if file.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let mut length = [0; 4];
    file.read_exact(&mut length)?;
    let mut bytes = Vec::new();
    file.take(u32::from_be_bytes(length).into()).read_to_end(&mut bytes)?;
    Ok(Some(bytes.into()))
}
