//! The checks of a block that need neither a state nor any other block.

use rayon::prelude::*;

use super::error::ensure;
use super::{Block, Fraud, InvalidBlock, Network, txs_hash};
use crate::block::check_signature;
use crate::{BlockError, Env, Hash, InvalidTransaction};

/// A block that is sound in itself. Making one takes most of a block's time, and any thread can do it ahead of the chain.
#[derive(Clone, Debug)]
pub struct Checked {
    pub(super) block: Block,
    pub(super) hash: Hash,
    /// The first transaction with a wrong signature. The reference tells that only after the block's other faults.
    badly_signed: Option<(usize, InvalidTransaction)>,
}

impl Checked {
    /// Checks the protocol, `txs_hash`, the proof of fraud and the transactions' signatures, on this thread.
    ///
    /// # Errors
    /// If one of the first three is wrong. A wrong signature is told when the block is added.
    pub fn new(block: Block, network: &Network) -> Result<Self, InvalidBlock> {
        Ok(Self::without_signatures(block, network)?.with_signatures(network, false))
    }

    /// The block.
    pub fn block(&self) -> &Block {
        &self.block
    }

    pub(super) fn without_signatures(block: Block, network: &Network) -> Result<Self, InvalidBlock> {
        let header = block.header();
        let (found, expected) = (header.protocol(), network.protocol_at(header.height()));
        ensure(found == expected, InvalidBlock::WrongProtocol { found, expected })?;
        match &block {
            Block::Key(header) => header.check_form()?,
            Block::Micro(micro) => {
                ensure(txs_hash(micro.transactions()) == micro.header.txs_hash, InvalidBlock::WrongTxsHash)?;
                match &micro.fraud {
                    Fraud::None => {}
                    Fraud::Unseen => ensure(micro.header.pof_hash.is_some(), InvalidBlock::WrongFraudHash)?,
                    Fraud::Proven(proof) => {
                        ensure(micro.header.pof_hash == Some(proof.hash()), InvalidBlock::WrongFraudHash)?;
                        proof.check()?;
                    }
                }
            }
        }
        Ok(Self { hash: header.hash(), block, badly_signed: None })
    }

    pub(super) fn with_signatures(mut self, network: &Network, in_parallel: bool) -> Self {
        let (header, transactions) = (self.block.header(), self.block.transactions());
        let mut env = Env::new(header.protocol(), header.height());
        env.network_id.clone_from(&network.id);
        let fault = |(index, signed)| check_signature(signed, &env).err().map(|error| (index, error));
        self.badly_signed = if in_parallel {
            transactions.par_iter().enumerate().find_map_first(fault)
        } else {
            transactions.iter().enumerate().find_map(fault)
        };
        self
    }

    pub(super) fn signatures(&self) -> Result<(), InvalidBlock> {
        self.badly_signed
            .clone()
            .map_or(Ok(()), |(index, error)| Err(InvalidBlock::Transactions(BlockError::at(index, error))))
    }
}
