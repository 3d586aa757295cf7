//! Which block of an imported chain a command looks at.

use aevm_abi::text::{self, Prefix};
use aevm_chain::Hash;
use aevm_devkit::text::parse_whole;
use aevm_devkit::{Error, Moment};
use clap::Args;

#[derive(Args)]
pub(crate) struct MomentFlags {
    /// On an imported chain, use the state after this key block, before its micro blocks
    #[arg(long, value_parser = parse_whole::<u64>)]
    height: Option<u64>,

    /// On an imported chain, use the state after this block: kh_… or mh_…
    #[arg(long, value_name = "HASH", conflicts_with = "height", value_parser = parse_block)]
    block: Option<Hash>,
}

impl MomentFlags {
    /// `None` unless one was asked for.
    pub(crate) fn get(&self) -> Option<Moment> {
        self.height.map(Moment::Height).or(self.block.map(Moment::Block))
    }
}

fn parse_block(text: &str) -> Result<Hash, Error> {
    parse_hash(if text.starts_with("mh_") { Prefix::MicroBlockHash } else { Prefix::KeyBlockHash }, text)
}

/// Takes the hex that `aevm import --json` prints, too.
pub(crate) fn parse_hash(prefix: Prefix, text: &str) -> Result<Hash, Error> {
    let mut hash = Hash::default();
    if hex::decode_to_slice(text, &mut hash).is_err() {
        hash.copy_from_slice(&text::decode_as(prefix, text).map_err(|error| Error::Input(error.to_string()))?);
    }
    Ok(hash)
}
