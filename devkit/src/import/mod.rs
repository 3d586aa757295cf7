//! Re-executing a chain of blocks into a state folder, and writing one out again.

mod chain_file;
mod json;
mod network;
mod node_data;
mod source;
mod stream;

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::ops::ControlFlow;
use std::path::Path;

use aevm_abi::text::{self, Prefix};
use aevm_chain::blockchain::{AddError, Added, Blockchain, Header, InvalidBlock, Mismatch, Network, RawBlock};
use aevm_chain::{Hash, History, Tree};
use aevm_jit::Engine;
use serde_json::value::RawValue;

pub use self::network::{parse_network, read_network};
pub use self::node_data::PublicNetwork;
pub use self::source::Source;
pub use self::stream::export;
use crate::Error;
use crate::state_folder::{self, explain};

/// The chain of blocks in `folder`. With a network, both are created if they are missing, to keep all history.
///
/// # Errors
/// If the folder holds a local chain or another network, or its file cannot be used.
pub fn open(folder: &Path, network: Option<Network>, engine: Engine) -> Result<Blockchain, Error> {
    let Some(network) = network else {
        return Blockchain::resume(state_folder::open_or_create(existing(folder)?, engine)?).map_err(explain(folder));
    };
    network.check().map_err(|error| Error::Input(error.to_string()))?;
    let mut state = state_folder::open_or_create(folder, engine)?;
    if !Blockchain::is_in(&state).map_err(explain(folder))? {
        state.set_history(History::All);
    }
    Blockchain::open(state, network).map_err(explain(folder))
}

/// The chain of blocks in `folder`, beside other readers.
///
/// # Errors
/// If there is none, or its file cannot be used.
pub fn read(folder: &Path, engine: Engine) -> Result<Blockchain, Error> {
    Blockchain::resume(state_folder::read(existing(folder)?, engine)?).map_err(explain(folder))
}

fn existing(folder: &Path) -> Result<&Path, Error> {
    let missing = || Error::Input(format!("there is no imported chain in {}", folder.display()));
    state_folder::exists(folder).then_some(folder).ok_or_else(missing)
}

/// A block from a source.
#[derive(Debug)]
pub struct Offer {
    /// The block.
    pub block: RawBlock,
    /// What a chain file says that each tree's root is after it.
    roots: Option<Box<RawValue>>,
}

impl From<RawBlock> for Offer {
    fn from(block: RawBlock) -> Self {
        Self { block, roots: None }
    }
}

/// What became of a block.
#[derive(Debug)]
pub enum Event<'a> {
    /// The chain has it now. It may have had it before.
    Accepted {
        /// Its header.
        header: &'a Header,
        /// The best block after it.
        top: Hash,
        /// The height at which the import will end, if the source has told it.
        last_height: Option<u64>,
    },
    /// It is invalid.
    Invalid {
        /// The reference's name for the reason.
        reason: &'static str,
        /// Which block it is, and what is wrong with it. `None` if it only follows an invalid block.
        message: Option<String>,
    },
}

/// How many blocks an import has seen.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    /// Those that were new.
    pub added: u64,
    /// The transactions in those.
    pub transactions: u64,
    /// Those that the chain had already.
    pub known: u64,
    /// Those before the kept history, which cannot be checked again.
    pub skipped: u64,
    /// Those that were refused.
    pub invalid: u64,
}

/// An import under way.
pub struct Import<'a> {
    chain: &'a mut Blockchain,
    /// The most blocks in one commit.
    pub batch: NonZeroUsize,
    /// The last height to take.
    pub until: Option<u64>,
    /// Whether to go on after an invalid block, as suits a source that has side branches.
    pub survives_invalid: bool,
    progress: Progress<'a>,
}

struct Progress<'a> {
    summary: Summary,
    expected_height: Option<u64>,
    refused: HashSet<Hash>,
    watch: &'a mut dyn FnMut(Event<'_>),
}

impl<'a> Import<'a> {
    /// `watch` is told of each block in turn.
    pub fn new(chain: &'a mut Blockchain, watch: &'a mut dyn FnMut(Event<'_>)) -> Self {
        let progress = Progress { summary: Summary::default(), expected_height: None, refused: HashSet::new(), watch };
        Self { chain, batch: NonZeroUsize::MAX, until: None, survives_invalid: false, progress }
    }

    /// The chain so far.
    pub fn chain(&self) -> &Blockchain {
        self.chain
    }

    /// The counts so far.
    pub fn summary(&self) -> Summary {
        self.progress.summary
    }

    /// The last height that may be taken.
    pub fn last_height(&self) -> u64 {
        self.until.unwrap_or(u64::MAX)
    }

    /// Notes where the source ends, for those who watch.
    pub fn expect_height(&mut self, height: u64) {
        self.progress.expected_height = Some(height.min(self.last_height()));
    }

    /// Adds a source's blocks, and stores them. Whatever goes wrong, those before it are kept.
    ///
    /// # Errors
    /// If the source or the storage fails, a block cannot be executed, or is invalid and that ends the import.
    pub fn take(&mut self, source: impl Iterator<Item = Result<Offer, Error>> + Send) -> Result<(), Error> {
        let (mut unreadable, mut refusal, until) = (None, None, self.last_height());
        let offers = source.map_while(|offer| offer.map_err(|error| unreadable = Some(error)).ok());
        let blocks = offers.take_while(|offer| offer.block.height().is_none_or(|height| height <= until));
        let (progress, survives_invalid, mut top) = (&mut self.progress, self.survives_invalid, self.chain.top().hash);
        self.chain.add_all(blocks.map(|offer| (offer.roots, offer.block)), self.batch, |roots, header, outcome| {
            top = outcome.as_ref().map_or(top, |added| added.top);
            refusal = progress.note(header, outcome, roots.as_deref(), top).err();
            refusal.take_if(|error| survives_invalid && matches!(error, Error::Refused(_)));
            if refusal.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        refusal.or(unreadable).map_or(Ok(()), Err)
    }
}

impl Progress<'_> {
    /// Gives [`Error::Refused`] for an invalid block.
    fn note(
        &mut self,
        header: Option<&Header>,
        outcome: Result<Added, AddError>,
        roots: Option<&RawValue>,
        top: Hash,
    ) -> Result<(), Error> {
        let summary = &mut self.summary;
        let position = summary.added + summary.known + summary.skipped + summary.invalid + 1;
        let name = || match header {
            Some(header) => format!("{} at height {}", header.hash_text(), header.height()),
            None => format!("number {position} of the input"),
        };
        match outcome {
            Ok(Added { roots: None, .. }) => summary.known += 1,
            Ok(added) => {
                summary.added += 1;
                summary.transactions += added.receipts.len() as u64;
            }
            // An import that resumes passes these on its way. Among new blocks, one starts a branch that would be lost.
            Err(AddError::TooOld { .. }) if summary.added == 0 => summary.skipped += 1,
            Err(error @ AddError::TooOld { .. }) => {
                return Err(Error::Input(format!(
                    "block {}: {error}; import into a new folder with more --history",
                    name()
                )));
            }
            Err(AddError::Invalid(why)) => {
                let reason = why.reason();
                let trees = if let InvalidBlock::WrongStateHash(mismatch) = &why {
                    trees(mismatch, roots)
                } else {
                    String::new()
                };
                summary.invalid += 1;
                let is_implied = matches!(why, InvalidBlock::Orphan)
                    && header.is_some_and(|header| self.refused.contains(&header.prev_hash()));
                self.refused.extend(header.map(Header::hash));
                let message = (!is_implied).then(|| format!("block {} is invalid ({reason}): {why}{trees}", name()));
                (self.watch)(Event::Invalid { reason, message });
                return Err(Error::Refused("the import ends at that block".into()));
            }
            Err(error) => return Err(Error::Input(format!("block {}: {error}", name()))),
        }
        if let Some(header) = header {
            (self.watch)(Event::Accepted { header, top, last_height: self.expected_height });
        }
        Ok(())
    }
}

/// Names the trees whose roots are not those of the chain file or, without such, gives the roots of those that changed.
fn trees(mismatch: &Mismatch, recorded: Option<&RawValue>) -> String {
    let recorded: serde_json::Value = recorded.and_then(|raw| serde_json::from_str(raw.get()).ok()).unwrap_or_default();
    let differs = |tree: &Tree| {
        let root = recorded.get(tree.name()).and_then(serde_json::Value::as_str);
        root.is_some_and(|root| !root.eq_ignore_ascii_case(&hex::encode(mismatch.found.of(*tree))))
    };
    let wrong: Vec<_> = Tree::ALL.into_iter().filter(differs).map(Tree::name).collect();
    let changed = Tree::ALL.into_iter().filter(|&tree| mismatch.before.of(tree) != mismatch.found.of(tree));
    let show = |tree: Tree| format!("{} to {}", tree.name(), text::encode(Prefix::StateRoot, &mismatch.found.of(tree)));
    match (wrong.is_empty(), changed.map(show).collect::<Vec<_>>()) {
        (false, _) => format!("; these trees differ from the file's roots: {}", wrong.join(", ")),
        (true, changed) if changed.is_empty() => "; it changes no tree".to_owned(),
        (true, changed) => format!("; it changes {}", changed.join(", ")),
    }
}
