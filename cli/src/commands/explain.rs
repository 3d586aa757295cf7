//! `explain`: a past transaction, executed again.

use aevm_abi::text::Prefix;
use aevm_chain::Hash;
use aevm_devkit::text::{parse_whole, printable};
use aevm_devkit::{Engine, LocalChain, import};
use clap::Args;
use serde_json::json;

use super::Ending;
use crate::console::{BAD, Console, FAINT, progress, with_progress};
use crate::flags::{JsonFlag, StateFlag, TraceFlags, parse_hash};
use crate::{Verdict, report};

/// Execute a transaction of an imported chain again, and show what it did
#[derive(Args)]
#[command(after_help = "\
Examples:
  aevm explain th_2FHxDzpQMRTiRfpYRV3eCcsheHr1sjf9waxk7z6JDTVcgqZRXR --height 1 --trace --state ./mainnet")]
pub(crate) struct Explain {
    /// Its hash: th_…
    #[arg(value_parser = |text: &str| parse_hash(Prefix::TransactionHash, text))]
    transaction: Hash,

    /// The height of its block [default: search back from the top]
    #[arg(long, value_parser = parse_whole::<u64>)]
    height: Option<u64>,

    #[command(flatten)]
    state: StateFlag,
    #[command(flatten)]
    trace: TraceFlags,
    #[command(flatten)]
    json: JsonFlag,
}

impl Explain {
    pub(super) fn execute(self, console: &mut Console) -> Ending {
        self.json.apply(console);
        let chain = with_progress("opening", || import::read(&self.state.folder(), Engine::default()))?;
        let shown = progress("searching, at height", None);
        shown.set_length(chain.top().header.height());
        let watch = self.trace.watch(&[])?;
        let past =
            LocalChain::replay(&chain, &self.transaction, self.height, watch, |&height| shown.set_position(height))?;
        drop(shown);
        let (block, height) = (past.block.header.hash_text(), past.block.header.height());
        if console.json {
            let call = past.report.as_ref().map(aevm_devkit::Report::to_json);
            console.json_line(&json!({ "block": block, "height": height, "index": past.index, "rejected": past.rejection, "call": call }));
        } else {
            console.line(format_args!("{FAINT}block:{FAINT:#} {block} at height {height}, transaction {}", past.index));
            match (&past.report, &past.rejection) {
                (Some(report), _) => _ = report::print(console, report, None, None),
                (None, Some(why)) => console.line(format_args!("{BAD}rejected:{BAD:#} {}", printable(why))),
                (None, None) => console.line("applied; it calls no contract"),
            }
        }
        Ok(Verdict::of(past.rejection.is_none() && past.report.is_none_or(|report| report.is_ok())))
    }
}
