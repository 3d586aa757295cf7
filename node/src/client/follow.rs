//! Fetching a node's best chain, several generations at a time.

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use aevm_abi::text::{self, Prefix};
use aevm_chain::Hash;
use aevm_chain::blockchain::{Block, Blockchain, Header, RawBlock};
use aevm_devkit::Error;
use aevm_devkit::import::{Import, Offer};
use serde::de::DeserializeOwned;

use super::answers::{self, Generation, KeyFields, MicroFields, Status, Transactions};
use super::{Answer, Client, MAX_REQUESTS};

/// The pause before a request is tried again. It doubles with each failure.
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);

/// How often in a row the node may change its branch before one new block has come of it.
const MAX_FRUITLESS_ROUNDS: u32 = 8;

/// How many blocks each thread may fetch ahead of the chain.
const BLOCKS_AHEAD: usize = 32;

/// How a node is asked.
#[derive(Clone, Copy, Debug)]
pub struct Following {
    /// How many requests are in flight, up to [`MAX_REQUESTS`].
    pub requests: NonZeroUsize,
    /// How often a request that fails is tried again.
    pub retries: u32,
}

/// Imports a node's best chain up to the top that it has now, from where the stored chain leaves it.
///
/// # Errors
/// If the node is of another network, keeps failing or keeps changing its branch, or as [`Import::take`].
pub fn import(import: &mut Import<'_>, client: &Client, following: Following) -> Result<(), Error> {
    let node = Node { client: client.clone(), retries: following.retries };
    let mut fruitless_rounds = 0;
    loop {
        let added_before = import.summary().added;
        let path = match round(import, &node, following.requests.get().min(MAX_REQUESTS)) {
            Ok(()) => return Ok(()),
            Err(Stop::Failed(error)) => return Err(error),
            Err(Stop::BranchChanged(path)) => path,
        };
        fruitless_rounds = if import.summary().added > added_before { 0 } else { fruitless_rounds + 1 };
        if fruitless_rounds == MAX_FRUITLESS_ROUNDS {
            return Err(client.fault(&path, "again and again, this is missing or does not fit the node's other blocks"));
        }
        std::thread::sleep(FIRST_PAUSE * fruitless_rounds);
    }
}

enum Stop {
    /// The answer at this path is missing, or does not fit the earlier ones.
    BranchChanged(String),
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

fn pause(failures: u32) -> Duration {
    FIRST_PAUSE.saturating_mul(2u32.saturating_pow(failures)).min(LONGEST_PAUSE)
}

/// Imports as much as stays one branch.
fn round(import: &mut Import<'_>, node: &Node, requests: usize) -> Result<(), Stop> {
    let top = node.top_height(import.chain())?.min(import.last_height());
    let start = node.known_height(import.chain(), top)?;
    import.expect_height(top);
    let mut blocks = Blocks::fetch(node, start..=top, requests)?;
    import.take(blocks.by_ref().map(|block| Ok(Offer::from(block))))?;
    blocks.stop.map_or(Ok(()), Err)
}

#[derive(Clone)]
struct Node {
    client: Client,
    retries: u32,
}

fn generation_path(height: u64) -> String {
    format!("/v3/generations/height/{height}")
}

impl Node {
    /// What `read` makes of the answer at `path`.
    fn ask<J: DeserializeOwned, T>(&self, path: &str, read: impl Fn(J) -> Result<T, String>) -> Result<T, Stop> {
        let mut failures = 0;
        loop {
            let error = match self.client.get(path) {
                Ok(Answer { status: 200, body }) => {
                    let json = serde_json::from_slice(&body).map_err(|error| error.to_string());
                    match json.and_then(&read) {
                        Ok(value) => return Ok(value),
                        Err(problem) => self.client.fault(path, format_args!("the answer is unusable: {problem}")),
                    }
                }
                Ok(Answer { status: 404, .. }) => return Err(Stop::BranchChanged(path.to_owned())),
                Ok(Answer { status, .. }) => {
                    let error = self.client.fault(path, format_args!("the answer has status {status}"));
                    if matches!(status, 408 | 429 | 500..) { error } else { return Err(error.into()) }
                }
                Err(error) => error,
            };
            if failures == self.retries {
                let tries =
                    if failures == 0 { String::new() } else { format!(" (tried {} times)", u64::from(failures) + 1) };
                return Err(Error::Input(format!("{error}{tries}")).into());
            }
            std::thread::sleep(pause(failures));
            failures += 1;
        }
    }

    /// Also makes sure that it is of the chain's network.
    fn top_height(&self, chain: &Blockchain) -> Result<u64, Error> {
        const PATH: &str = "/v3/status";
        let status: Status = self.ask(PATH, Ok).map_err(|stop| match stop {
            Stop::BranchChanged(_) => self.client.fault(PATH, "there is no such route, so this is not a node's API"),
            Stop::Failed(error) => error,
        })?;
        let ours = (chain.network().id.clone(), text::encode(Prefix::KeyBlockHash, &chain.genesis_hash()));
        let theirs = (status.network_id, status.genesis_key_block_hash);
        if theirs != ours {
            let [theirs, ours] = [theirs, ours].map(|(id, genesis)| format!("{id:?} with genesis {genesis}"));
            return Err(self.client.fault(PATH, format_args!("the node's network is {theirs}, not {ours}")));
        }
        Ok(status.top_block_height)
    }

    /// A height, not far below the last such, at which the chain has the node's key block.
    fn known_height(&self, chain: &Blockchain, top: u64) -> Result<u64, Stop> {
        let (mut height, mut step) = (top.min(chain.top().header.height()), 1);
        while height > 0 {
            let path = format!("/v3/key-blocks/height/{height}");
            let header = Header::Key(self.ask(&path, |fields: KeyFields| fields.header(height))?);
            if chain.info(&header.hash()).map_err(Error::from)?.is_some() {
                break;
            } else if height <= chain.oldest_height() {
                let problem = format!(
                    "the node's branch starts before height {}, where the kept history begins",
                    chain.oldest_height()
                );
                return Err(self.client.fault(&path, problem).into());
            }
            height = height.saturating_sub(step).max(chain.oldest_height());
            step = step.saturating_mul(2);
        }
        Ok(height)
    }

    /// Ends early, and well, once nobody listens.
    fn send_generations(&self, heights: impl Iterator<Item = u64>, out: &SyncSender<Fetched>) -> Result<(), Stop> {
        let is_heard = |block: &Block| out.send(Fetched::Block(Box::new(block.header()), block.into())).is_ok();
        for height in heights {
            let (key_block, micro_blocks) = self.ask(&generation_path(height), |generation: Generation| {
                let hashes = generation.micro_blocks.iter().map(|hash| answers::id("micro_blocks", hash));
                Ok((generation.key_block.header(height)?, hashes.collect::<Result<Vec<Hash>, _>>()?))
            })?;
            if !is_heard(&Block::Key(key_block)) {
                return Ok(());
            }
            for hash in micro_blocks {
                let path = format!("/v3/micro-blocks/hash/{}", text::encode(Prefix::MicroBlockHash, &hash));
                let header = self.ask(&format!("{path}/header"), |fields: MicroFields| fields.header(&hash))?;
                let block = self.ask(&format!("{path}/transactions"), |listed: Transactions| listed.block(&header))?;
                if !is_heard(&block) {
                    return Ok(());
                }
            }
            if out.send(Fetched::EndOfGeneration).is_err() {
                break;
            }
        }
        Ok(())
    }
}

enum Fetched {
    Block(Box<Header>, RawBlock),
    EndOfGeneration,
    Stop(Stop),
}

/// The blocks of a range of generations, in order. The threads take the heights in turn.
struct Blocks {
    threads: Vec<Receiver<Fetched>>,
    turn: usize,
    heights: RangeInclusive<u64>,
    last: Option<Hash>,
    /// Why they ended early.
    stop: Option<Stop>,
}

impl Blocks {
    fn fetch(node: &Node, heights: RangeInclusive<u64>, threads: usize) -> Result<Self, Error> {
        let start = |turn: usize| {
            let (node, share, (out, blocks)) =
                (node.clone(), heights.clone().skip(turn).step_by(threads), sync_channel(BLOCKS_AHEAD));
            let work = move || node.send_generations(share, &out).map_err(|stop| out.send(Fetched::Stop(stop)).is_ok());
            let started = std::thread::Builder::new().name(format!("aevm-fetch-{turn}")).spawn(work);
            started.map(|_| blocks).map_err(|error| Error::Input(format!("cannot start a thread: {error}")))
        };
        let threads = (0..threads).map(start).collect::<Result<_, _>>()?;
        Ok(Self { threads, turn: 0, heights, last: None, stop: None })
    }
}

impl Iterator for Blocks {
    type Item = RawBlock;

    fn next(&mut self) -> Option<RawBlock> {
        while self.stop.is_none() && !self.heights.is_empty() {
            match self.threads[self.turn].recv() {
                Ok(Fetched::Block(header, _)) if self.last.is_some_and(|last| last != header.prev_hash()) => {
                    self.stop = Some(Stop::BranchChanged(generation_path(*self.heights.start())));
                }
                Ok(Fetched::Block(header, block)) => {
                    self.last = Some(header.hash());
                    return Some(block);
                }
                Ok(Fetched::EndOfGeneration) => {
                    self.heights.next();
                    self.turn = (self.turn + 1) % self.threads.len();
                }
                Ok(Fetched::Stop(stop)) => self.stop = Some(stop),
                Err(_) => self.stop = Some(Error::Input("a thread that fetches blocks has died".into()).into()),
            }
        }
        None
    }
}
