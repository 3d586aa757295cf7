//! `import`: executing a chain of blocks into a state folder.

use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;
use std::time::Duration;

use aevm_abi::text::Prefix;
use aevm_chain::History;
use aevm_chain::blockchain::{Blockchain, Network};
use aevm_chain::limits::UNPRICED_WORDS;
use aevm_devkit::import::{self, Event, PublicNetwork, Source, Summary};
use aevm_devkit::text::{grouped, parse_whole, shown};
use aevm_devkit::{Engine, Error};
use aevm_node::Remote;
use aevm_node::client::{self, Client, Following};
use clap::Args;
use serde_json::json;

use super::Ending;
use crate::Verdict;
use crate::console::{Console, FAINT, progress, with_progress};
use crate::flags::{EngineFlag, JsonFlag, StateFlag};

/// Execute a chain of blocks into a state folder, and check every state hash
#[derive(Args)]
#[command(after_help = "\
Run it again to resume. Proof of work is not checked.

Examples:
  aevm import chain.json.gz --state ./chain
  aevm import --url http://localhost:3013 --network mainnet --node-data ./node --state ./mainnet")]
pub(crate) struct Import {
    /// A chain file or a stream from `aevm export`, gzipped or not; - for standard input
    #[arg(required_unless_present_any = ["url", "network"], conflicts_with = "url")]
    file: Option<PathBuf>,

    /// Fetch the blocks from this node's HTTP API
    #[arg(long)]
    url: Option<String>,

    /// mainnet, testnet, or a JSON file with `network` [default: that of FILE, of the folder, or of an `aevm node`]
    #[arg(long)]
    network: Option<PathBuf>,

    /// A node's own folder, for the lists of mainnet or testnet
    #[arg(long, value_name = "DIR", requires = "network")]
    node_data: Option<PathBuf>,

    /// Stop before the first block above this height
    #[arg(long, value_name = "HEIGHT", value_parser = parse_whole::<u64>)]
    until: Option<u64>,

    /// How many blocks back to keep states and blocks, or `all` [default: as before, and at first all]
    #[arg(long, value_name = "BLOCKS", value_parser = parse_history)]
    history: Option<History>,

    /// Write to disk after this many blocks at the latest [default: every few seconds]
    #[arg(long, value_name = "BLOCKS")]
    batch: Option<NonZeroUsize>,

    /// How many words of work that gas does not pay for a block may cause before it is refused
    #[arg(long, value_name = "WORDS", default_value_t = UNPRICED_WORDS, value_parser = parse_whole::<u64>)]
    unpriced_reserve: u64,

    /// With --url, how many requests are in flight
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u8).range(1..=client::MAX_REQUESTS as i64))]
    requests: u8,

    /// With --url, how often a request that fails is tried again
    #[arg(long, value_name = "N", default_value_t = 8)]
    retries: u32,

    /// With --url, how long one request may take
    #[arg(long, value_name = "SECONDS", default_value = "60")]
    timeout: NonZeroU32,

    #[command(flatten)]
    state: StateFlag,
    #[command(flatten)]
    engine: EngineFlag,
    #[command(flatten)]
    json: JsonFlag,
}

fn parse_history(text: &str) -> Result<History, Error> {
    let neither = |_| Error::Input("give a number of blocks, or `all`".into());
    if text == "all" { Ok(History::All) } else { parse_whole(text).map(History::Last).map_err(neither) }
}

impl Import {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        self.json.apply(console);
        let timeout = Duration::from_secs(self.timeout.get().into());
        let client = self.url.as_ref().map(|url| Client::with_timeout(url, timeout)).transpose()?;
        let mut source = with_progress("reading", || self.file.as_deref().map(Source::open).transpose())?;
        let network = self.network(source.as_mut().and_then(|source| source.network.take()), client.as_ref())?;
        let (folder, engine) = (self.state.folder(), self.engine.start(console));
        let mut chain = with_progress("opening", || import::open(&folder, network, engine))?;
        chain.set_unpriced_reserve(self.unpriced_reserve);
        if let Some(history) = self.history {
            chain.set_history(history);
            chain.flush()?;
        }
        let (outcome, summary) = self.run(&mut chain, source, client.as_ref(), console);
        if summary.skipped > 0 {
            console.note(format_args!(
                "{} blocks are older than the kept history, and were passed over",
                grouped(summary.skipped)
            ));
        }
        if let Err(error) = outcome {
            // After a failed write, only the file can tell what it has.
            drop(chain);
            if let Ok(kept) = import::read(&folder, Engine::default()) {
                console.note(format_args!("{} keeps the chain up to {}", shown(&folder), top(&kept)));
            }
            return Err(error);
        }
        if !console.json {
            print_summary(console, &chain, &summary);
        }
        Ok(Verdict::of(summary.invalid == 0))
    }

    /// `None` leaves it to the folder.
    fn network(&self, of_file: Option<Network>, client: Option<&Client>) -> Result<Option<Network>, Error> {
        let Some(name) = &self.network else {
            if of_file.is_none() && !self.state.exists() {
                // Only our own development node describes its network.
                let described = client.and_then(|client| Remote::network(client).ok());
                let missing = || Error::Input("a new import needs its network: name one with --network".into());
                return described.map(Some).ok_or_else(missing);
            }
            return Ok(of_file);
        };
        let network = match (name.to_str().and_then(PublicNetwork::named), &self.node_data) {
            (Some(public), Some(node_data)) => public.read(node_data)?,
            (Some(_), None) => {
                let advice = "name a node's folder, which has them in data/aecore, with --node-data";
                return Err(Error::Input(format!("{} needs its lists of accounts: {advice}", name.display())));
            }
            (None, Some(_)) => return Err(Error::Input("--node-data goes with --network mainnet or testnet".into())),
            (None, None) => import::read_network(name)?,
        };
        match of_file {
            Some(other) if other.id != network.id => {
                Err(Error::Input(format!("the blocks are of the network {:?}, not {:?}", other.id, network.id)))
            }
            _ => Ok(Some(network)),
        }
    }

    fn run(
        &self,
        chain: &mut Blockchain,
        source: Option<Source>,
        client: Option<&Client>,
        console: &mut Console,
    ) -> (Result<(), Error>, Summary) {
        let shown = progress("importing, at height", None);
        let mut watch = |event: Event<'_>| match event {
            Event::Accepted { header, top, last_height } => {
                shown.set_length(last_height.unwrap_or(0).max(header.height()));
                shown.set_position(header.height());
                if console.json {
                    let line = json!({ "hash": hex::encode(header.hash()), "height": header.height(), "top": hex::encode(top) });
                    shown.suspend(|| console.json_line(&line));
                }
            }
            Event::Invalid { reason, message } => shown.suspend(|| {
                message.into_iter().for_each(|message| console.error(&Error::Refused(message)));
                if console.json {
                    console.json_line(&json!({ "invalid": reason }));
                }
            }),
        };
        let mut import = import::Import::new(chain, &mut watch);
        import.until = self.until;
        import.batch = self.batch.unwrap_or(import.batch);
        let outcome = if let Some(source) = source {
            import.survives_invalid = source.has_branches;
            source.last_height.into_iter().for_each(|height| import.expect_height(height));
            import.take(source.blocks)
        } else if let Some(client) = client {
            let requests = NonZeroUsize::new(self.requests.into()).unwrap_or(NonZeroUsize::MIN);
            client::import(&mut import, client, Following { requests, retries: self.retries })
        } else {
            Ok(())
        };
        (outcome, import.summary())
    }
}

fn top(chain: &Blockchain) -> String {
    format!("{} at height {}", chain.top().header.hash_text(), chain.top().header.height())
}

fn print_summary(console: &mut Console, chain: &Blockchain, summary: &Summary) {
    let others = [(summary.known, "known"), (summary.invalid, "invalid")].into_iter().filter(|&(count, _)| count > 0);
    let others: String = others.map(|(count, kind)| format!(", {} {kind}", grouped(count))).collect();
    console.line(format_args!("{FAINT}blocks:{FAINT:#} {} new{others}", grouped(summary.added)));
    console.line(format_args!("{FAINT}transactions:{FAINT:#} {}", grouped(summary.transactions)));
    console.line(format_args!("{FAINT}top:{FAINT:#} {}", top(chain)));
    let root = aevm_abi::text::encode(Prefix::StateRoot, &chain.state().roots().state_root());
    console.line(format_args!("{FAINT}state:{FAINT:#} {root}"));
}
