//! Making the chain that is imported.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use aevm_chain::blockchain::{Added, Blockchain, KeyTemplate, Network};
use aevm_chain::{Chain, DiskOptions, Engine, History, Keypair, Roots};
use anyhow::{Context, Result};

use super::{BASE, BLOCKS, Options, STATE};
use crate::blocks::Token;
use crate::blocks::economy::{Economy, Shape};

/// A key block every three minutes, and a micro block every three seconds.
const MICRO_BLOCKS_PER_GENERATION: usize = 60;

/// What the blocks hold.
#[derive(Clone, Debug, Default)]
pub(super) struct Made {
    pub(super) transactions: usize,
    pub(super) gas: u64,
    /// After the last one.
    pub(super) roots: Roots,
    /// The length of the state file before the first.
    pub(super) base_bytes: u64,
}

fn open(path: &Path) -> Result<Chain> {
    let mut options = DiskOptions::default();
    options.sync = false;
    Ok(Chain::open_with(path, Engine::default(), &options)?)
}

/// Writes a state in which the token has been handed out, and the blocks that follow it, each after its length.
pub(super) fn chain<'a>(token: &'a Token, folder: &Path, options: &Options) -> Result<(Economy<'a>, Made)> {
    let leader = Keypair::from_seed(&[1; 32]);
    let key_block = KeyTemplate { miner: leader.address(), beneficiary: leader.address(), ..KeyTemplate::default() };
    let mut chain = Blockchain::open(open(&folder.join(BASE))?, Network::new("ae_bench"))?;
    chain.produce_key(&key_block)?;
    let (env, shape) = (chain.next_env(0), Shape { holders: options.import_holders, contracts: 1, signed: true });
    let mut economy = Economy::found(token, chain.state_mut(), env, shape, |_| Ok(()))?;
    chain.produce_key(&key_block)?;
    chain.flush()?;
    // As `aevm import` has it.
    chain.set_history(History::All);
    chain.flush()?;
    drop(chain);
    let mut made = Made { base_bytes: fs::copy(folder.join(BASE), folder.join(STATE))?, ..Made::default() };

    let mut chain = Blockchain::resume(open(&folder.join(STATE))?)?;
    chain.set_history(History::Last(0));
    chain.set_checks_signatures(false);
    let mut file = BufWriter::new(File::create(folder.join(BLOCKS))?);
    let mut write = |chain: &Blockchain, added: &Added| -> Result<()> {
        let bytes = chain.raw_block(&added.hash)?.context("a new block is missing")?.bytes;
        Ok(file.write_all(&[&(bytes.len() as u32).to_be_bytes(), &bytes[..]].concat())?)
    };
    let length = economy.longest_block(chain.state())?;
    for number in 1..=options.import_blocks {
        let transfers = economy.next_block(chain.state(), length, 100)?;
        let added = chain.produce_micro(&leader, 0, transfers)?;
        made.transactions += added.receipts.len();
        made.gas += token.check_receipts(&added.receipts)?;
        write(&chain, &added)?;
        if number % MICRO_BLOCKS_PER_GENERATION == 0 {
            let added = chain.produce_key(&key_block)?;
            write(&chain, &added)?;
        }
        if chain.state().wants_flush() {
            chain.flush()?;
        }
    }
    file.into_inner()?.sync_all()?;
    made.roots = chain.state().roots();
    Ok((economy, made))
}
