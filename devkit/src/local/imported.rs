//! An imported chain, seen as a local chain that cannot be changed.

use std::sync::Arc;

use aevm_abi::text::{self, Prefix};
use aevm_chain::blockchain::{Block, BlockInfo, Blockchain};
use aevm_chain::{Hash, Natural, ReturnType, SignedTransaction, Transaction, TransactionError};

use super::{LocalChain, Report};
use crate::catalog::Catalog;
use crate::names::{FUNDED, NameTable, address_of};
use crate::trace::{Observations, Watch};
use crate::{Error, Vm, machine};

/// A place in an imported chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Moment {
    /// After the best block.
    #[default]
    Top,
    /// After the key block at this height, and before its micro blocks.
    Height(u64),
    /// After the block with this hash.
    Block(Hash),
}

/// A transaction of an imported chain, executed again.
#[derive(Debug)]
#[non_exhaustive]
pub struct PastTransaction {
    /// Its micro block.
    pub block: BlockInfo,
    /// Its position there, from 0.
    pub index: usize,
    /// Why the chain refused what a meta transaction holds, if it did.
    pub rejection: Option<String>,
    /// What its code did, if it ran any.
    pub report: Option<Report>,
}

fn forgotten(chain: &Blockchain) -> Error {
    let oldest = chain.oldest_height();
    Error::Input(format!("that state is no longer kept; the history begins within height {oldest}"))
}

fn key_block(chain: &Blockchain, height: u64) -> Result<BlockInfo, Error> {
    let top = chain.top().header.height();
    if height > top {
        return Err(Error::Input(format!("the imported chain ends at height {top}")));
    }
    chain.key_block_at(height)?.filter(|_| height >= chain.oldest_height()).ok_or_else(|| forgotten(chain))
}

impl LocalChain {
    /// An imported chain's state at some moment, in memory. Calls on it pay no fees and need no signatures.
    ///
    /// # Errors
    /// If the chain has no such block or has forgotten its state, or the storage fails.
    pub fn of_imported(chain: &Blockchain, moment: Moment) -> Result<Self, Error> {
        let hash = match moment {
            Moment::Top => chain.top().hash,
            Moment::Height(height) => key_block(chain, height)?.hash,
            Moment::Block(hash) if chain.info(&hash)?.is_some() => hash,
            Moment::Block(_) => return Err(Error::Input("the imported chain does not have that block".into())),
        };
        let mut this = Self::between(chain, &hash, &hash)?;
        let env = Arc::make_mut(&mut this.env);
        (env.charge_fees, env.check_signatures) = (false, false);
        // So that a call needs no sender of this network.
        this.chain.mint(&address_of(FUNDED[0]), &Natural::ZERO)?;
        Ok(this)
    }

    /// The state after one block, in the environment of the same or the next.
    fn between(chain: &Blockchain, state: &Hash, env: &Hash) -> Result<Self, Error> {
        let (state, env) = chain.state_at(state)?.zip(chain.env_after(env)?).ok_or_else(|| forgotten(chain))?;
        Ok(Self { chain: state, names: NameTable::new(), catalog: Catalog::default(), env: Arc::new(env) })
    }

    /// Finds a transaction on an imported chain's best branch, and executes it again on the state that it met. Without a
    /// height the search goes back from the top, and tells `progress` each height.
    ///
    /// # Errors
    /// If it is not among the kept blocks, or the storage fails.
    pub fn replay(
        chain: &Blockchain,
        hash: &Hash,
        height: Option<u64>,
        watch: Watch,
        progress: impl FnMut(&u64),
    ) -> Result<PastTransaction, Error> {
        height.map(|height| key_block(chain, height)).transpose()?;
        let heights = height.map_or(chain.oldest_height()..=chain.top().header.height(), |height| height..=height);
        let Some((block, body, index)) = find(chain, hash, heights.clone().rev().inspect(progress))? else {
            let (hash, (first, last)) = (text::encode(Prefix::TransactionHash, hash), heights.into_inner());
            let place =
                if first == last { format!("at height {first}") } else { format!("from height {first} to {last}") };
            return Err(Error::Input(format!("no block {place} holds {hash}")));
        };
        let (mut before, signed) =
            (Self::between(chain, &block.header.prev_hash(), &block.hash)?, &body.transactions()[index]);
        for earlier in &body.transactions()[..index] {
            before.chain.apply(&before.env, earlier)?;
        }
        let mut after = before.fork();
        let receipt = after.chain.apply(&after.env, signed)?;
        let rejection = receipt.inner_rejection.as_ref().map(ToString::to_string);
        let innermost = std::iter::successors(Some(signed), |it| it.transaction().inner()).last().unwrap_or(signed);
        let (vm, callee) = match (innermost.transaction(), &receipt.call) {
            (Transaction::ContractCreate(create), Some(_)) => (Vm::from_number(create.ct_version.vm), None),
            (Transaction::GaAttach(attach), Some(_)) => (Vm::from_number(attach.ct_version.vm), None),
            (Transaction::ContractCall(sent), Some(call)) => {
                let code = before.code_at(&call.contract)?;
                (Some(code.vm), Some((code, &sent.call_data)))
            }
            _ => (None, None),
        };
        let print = |this: &Self, result: &[u8]| {
            let Some((code, call_data)) = &callee else { return Ok("()".to_owned()) };
            let called = code.interface.decode_call(call_data, &this.names);
            let literal =
                called.and_then(|(function, _)| code.interface.decode_result(&function.name, result, &this.names));
            // A stranger's code need not keep to its own signatures.
            Ok(literal.unwrap_or_else(|_| crate::text::encode_bytes(result)))
        };
        let print_forced = |_: &Self, result: &[u8]| Ok(crate::text::encode_bytes(result));
        let has_failed = receipt.call.as_ref().is_some_and(|call| call.return_type != ReturnType::Ok);
        let report = match vm {
            Some(vm) if has_failed || watch.is_on() => {
                let state_root = after.chain.fork().commit()?.state_root();
                Some(after.report(receipt, before.observe_signed(signed, vm, watch, state_root)?, &print)?)
            }
            Some(_) => Some(after.report(receipt, Observations::default(), &print)?),
            None if receipt.call.is_some() => Some(after.report(receipt, Observations::default(), &print_forced)?),
            None => None,
        };
        Ok(PastTransaction { block, index, rejection, report })
    }

    fn observe_signed(
        &self,
        signed: &SignedTransaction,
        vm: Vm,
        watch: Watch,
        state_root: Hash,
    ) -> Result<Observations, Error> {
        let mut observer = self.observer(watch);
        let applied: Result<_, TransactionError> =
            machine::apply_watched(&mut self.chain.fork(), &self.env, signed, vm, &mut observer);
        applied?;
        observer.finish(Some(state_root))
    }
}

fn find(
    chain: &Blockchain,
    hash: &Hash,
    heights: impl Iterator<Item = u64>,
) -> Result<Option<(BlockInfo, Block, usize)>, Error> {
    for height in heights {
        for info in chain.generation(height)? {
            let block = chain.block(&info.hash)?.ok_or_else(|| forgotten(chain))?;
            if let Some(index) = block.transactions().iter().position(|signed| signed.hash() == *hash) {
                return Ok(Some((info, block, index)));
            }
        }
    }
    Ok(None)
}
