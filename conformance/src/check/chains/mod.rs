//! Whole chains of blocks, in memory and on disk.

pub(super) mod records;

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::path::Path;

use aevm_chain::blockchain::{AddError, Added, Block, Blockchain, Header, Network, RawBlock};
use aevm_chain::{Chain, DiskOptions, Engine, History, Roots, Tree};
use aevm_devkit::exec::{Bytes, Bytes32};
use aevm_devkit::import::parse_network;
use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;

use super::Checker;
use crate::Tally;

/// On disk the file is closed and opened again after so many blocks, and flushed a few times in between.
const BLOCKS_PER_OPENING: usize = 97;
const BLOCKS_PER_FLUSH: NonZeroUsize = NonZeroUsize::new(13).expect("it is not zero");

#[derive(Deserialize)]
struct File {
    blocks: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    block: Bytes,
    #[serde(flatten)]
    expected: Expected,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Expected {
    Refused { invalid: String },
    Accepted(Box<Accepted>),
}

#[derive(Deserialize)]
struct Accepted {
    kind: String,
    height: u64,
    hash: Bytes32,
    top: Bytes32,
    difficulty: Option<String>,
    fees: Option<String>,
    diff: BTreeMap<String, BTreeMap<Bytes, Option<Bytes>>>,
    roots: BTreeMap<String, Bytes32>,
}

/// One case for each engine and each kind of storage.
pub(super) fn check(checker: &Checker, path: &Path, text: &str) -> Result<Tally> {
    let (network, File { blocks }) = (parse_network(text)?, serde_json::from_str(text)?);
    ensure!(!blocks.is_empty(), "it holds no blocks");
    let on_engine = |engine: &Engine| {
        let name = |storage| format!("{}: {}, {storage}", path.display(), engine.kind());
        let (memory, disk) =
            rayon::join(|| in_memory(&network, &blocks, engine), || on_disk(&network, &blocks, engine));
        Tally::outcome(name("in memory"), memory) + Tally::outcome(name("on disk"), disk)
    };
    Ok(checker.engines.iter().map(on_engine).sum())
}

fn open(mut state: Chain, network: &Network) -> Result<Blockchain> {
    state.set_history(History::All);
    Ok(Blockchain::open(state, network.clone())?)
}

/// Offers one block at a time.
fn in_memory(network: &Network, entries: &[Entry], engine: &Engine) -> Result<()> {
    let mut chain = open(Chain::in_memory(engine.clone()), network)?;
    for (index, entry) in entries.iter().enumerate() {
        let block = Block::decode(&entry.block.0);
        let (header, top_before) = (block.as_ref().ok().map(Block::header), chain.top().hash);
        let outcome = block.map_err(AddError::from).and_then(|block| chain.add(block));
        chain.flush()?;
        let top = outcome.as_ref().map_or(top_before, |added| added.top);
        let checked = entry.check_outcome(header.as_ref(), outcome).and_then(|()| check_top(&chain, &top));
        checked.with_context(|| format!("block {index}"))?;
    }
    check_history(&chain, entries)
}

/// Offers them as an import does.
fn on_disk(network: &Network, entries: &[Entry], engine: &Engine) -> Result<()> {
    let (folder, mut options) = (tempfile::tempdir()?, DiskOptions::default());
    options.sync = false;
    let reopen = || open(Chain::open_with(folder.path().join("state"), engine.clone(), &options)?, network);
    let numbered: Vec<_> = entries.iter().enumerate().collect();
    for stretch in numbered.chunks(BLOCKS_PER_OPENING) {
        let (mut chain, mut checked) = (reopen()?, Ok(()));
        let mut top = chain.top().hash;
        let blocks = stretch.iter().map(|&(index, entry)| (index, RawBlock::from(entry.block.0.clone())));
        chain.add_all(blocks, BLOCKS_PER_FLUSH, |index, header, outcome| {
            top = outcome.as_ref().map_or(top, |added| added.top);
            checked = entries[index].check_outcome(header, outcome).with_context(|| format!("block {index}"));
            if checked.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        checked.and_then(|()| check_top(&chain, &top))?;
    }
    check_history(&reopen()?, entries)
}

fn check_top(chain: &Blockchain, expected: &[u8; 32]) -> Result<()> {
    same("the chain's top", hex::encode(chain.top().hash), hex::encode(expected))?;
    same(
        "the state root",
        hex::encode(chain.state().roots().state_root()),
        hex::encode(chain.top().header.state_hash()),
    )
}

/// Reads every accepted block back, with the state after it.
fn check_history(chain: &Blockchain, entries: &[Entry]) -> Result<()> {
    entries.iter().enumerate().try_for_each(|(index, entry)| match &entry.expected {
        Expected::Accepted(accepted) => {
            accepted.check_kept(chain, &entry.block.0).with_context(|| format!("block {index}, read back"))
        }
        Expected::Refused { .. } => Ok(()),
    })
}

fn same<T: PartialEq + std::fmt::Debug>(what: &str, found: T, expected: T) -> Result<()> {
    ensure!(found == expected, "{what} is {found:?}, but expected {expected:?}");
    Ok(())
}

impl Entry {
    fn check_outcome(&self, header: Option<&Header>, outcome: Result<Added, AddError>) -> Result<()> {
        match (&self.expected, outcome) {
            (Expected::Refused { invalid }, Err(AddError::Invalid(why))) => same("the reason", why.reason(), invalid),
            (Expected::Refused { invalid }, Ok(_)) => bail!("it is accepted, but expected {invalid}"),
            (_, Err(error)) => Err(error.into()),
            (Expected::Accepted(accepted), Ok(added)) => {
                let header = header.context("it has no header")?;
                same("the kind", if header.is_key() { "key" } else { "micro" }, &accepted.kind)?;
                same("the height", header.height(), accepted.height)?;
                same("the hash", hex::encode(added.hash), hex::encode(accepted.hash.0))?;
                same("the top", hex::encode(added.top), hex::encode(accepted.top.0))?;
                added.roots.map_or(Ok(()), |roots| accepted.check_roots(roots))
            }
        }
    }
}

impl Accepted {
    fn check_roots(&self, roots: Roots) -> Result<()> {
        Tree::ALL.into_iter().try_for_each(|tree| {
            let expected = self.roots.get(tree.name()).map(|root| hex::encode(root.0));
            same(&format!("the root of {}", tree.name()), Some(hex::encode(roots.of(tree))), expected)
        })
    }

    fn check_kept(&self, chain: &Blockchain, serialized: &[u8]) -> Result<()> {
        let info = chain.info(&self.hash.0)?.context("it is not kept")?;
        ensure!(chain.block(&info.hash)? == Some(Block::decode(serialized)?), "it is another block");
        if let Header::Key(header) = &info.header {
            let difficulty = chain.network().difficulty(header.target).map(|it| it.to_string());
            same("the difficulty", &difficulty, &self.difficulty)?;
            same("the sum of fees", &Some(info.fees.to_string()), &self.fees)?;
        }
        let state = chain.state_at(&info.hash)?.context("its state is not kept")?;
        self.check_roots(state.roots())?;
        for (name, entries) in &self.diff {
            let tree =
                Tree::ALL.into_iter().find(|tree| tree.name() == name).context("the diff has an unknown tree")?;
            for (key, value) in entries {
                let is_right = state.entry(tree, &key.0)?.as_ref() == value.as_ref().map(|value| &value.0);
                ensure!(is_right, "the entry {} of {name} is not that of the diff", hex::encode(&key.0));
            }
        }
        Ok(())
    }
}
