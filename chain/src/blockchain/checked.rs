//! The checks of a block that need neither a state nor any other block.

use super::error::ensure;
use super::{Block, Fraud, InvalidBlock, Network, txs_hash};
use crate::signature::{Fault, Verifier};
use crate::{Address, BlockError, Chain, Env, Hash};

/// A block that is sound in itself. Making one takes most of a block's time, and any thread can do it ahead of the chain.
#[derive(Clone, Debug)]
pub struct Checked {
    pub(super) block: Block,
    pub(super) hash: Hash,
    /// A key that is known to have signed its header.
    pub(super) leader: Option<Address>,
    /// Once they are checked, the first transaction with a wrong signature. The reference tells that only after the
    /// block's other faults.
    signatures: Option<Result<(), Fault>>,
}

impl Checked {
    /// Checks the protocol, `txs_hash`, the proof of fraud and the transactions' signatures, on this thread.
    ///
    /// # Errors
    /// If one of the first three is wrong. A wrong signature is told when the block is added.
    pub fn new(block: Block, network: &Network) -> Result<Self, InvalidBlock> {
        let mut checked = Self::without_signatures(block, network)?;
        checked.check_signatures(network, &Verifier::default());
        Ok(checked)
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
        Ok(Self { hash: header.hash(), block, leader: None, signatures: None })
    }

    /// As much of the block's environment as signatures depend on.
    fn env(&self, network: &Network) -> Env {
        let header = self.block.header();
        let mut env = Env::new(header.protocol(), header.height());
        env.network_id.clone_from(&network.id);
        env
    }

    pub(super) fn check_signatures(&mut self, network: &Network, verifier: &Verifier) {
        self.signatures = Some(verifier.check(self.block.transactions(), &self.env(network), 1));
    }

    pub(super) fn try_leader(&mut self, leader: Address, verifier: &Verifier) {
        if let Block::Micro(block) = &self.block {
            self.leader =
                verifier.holds(leader, block.header.signed_bytes(), &block.header.signature).then_some(leader);
        }
    }

    /// Checks them on the threads of `state`, unless that has been done.
    pub(super) fn signatures(&self, network: &Network, state: &Chain) -> Result<(), InvalidBlock> {
        let check = || state.check_signatures(self.block.transactions(), &self.env(network));
        let verdict = self.signatures.clone().unwrap_or_else(check);
        verdict.map_err(|(index, error)| InvalidBlock::Transactions(BlockError::at(index, error)))
    }
}
