//! The two limits on a block's gas.

use aevm_abi::gas;
use aevm_vm::limits::Limit;
use rayon::prelude::*;

use super::Block;
use crate::{
    BlockError, InvalidTransaction, Natural, Receipt, ReturnType, SignedTransaction, Transaction, TransactionError,
    Unsupported,
};

/// What a block's transactions have used of its gas.
pub(super) struct GasMeter {
    /// `None` if they cannot pass the limit even by using all that they offer.
    used: Option<Natural>,
    /// How many blocks of the protocol's size they can fill, and at least one.
    pub(super) full_blocks: u64,
}

impl GasMeter {
    /// Checks what the transactions declare.
    pub(super) fn new(block: Block<'_>, threads: usize) -> Result<Self, BlockError> {
        let limit = block.env.block_gas_limit;
        let most = sum(block, threads, |signed| signed.block_gas(block.env)).to_u64().filter(|&most| most <= limit);
        if most.is_none() {
            check(&sum(block, threads, |signed| signed.declared_gas(block.env)), limit)?;
        }
        let full_blocks = most.unwrap_or(limit).div_ceil(gas::BLOCK_LIMIT).max(1);
        Ok(Self { used: most.is_none().then_some(Natural::ZERO), full_blocks })
    }

    /// The gas after whose use a call has to be stopped, if more is on offer than the block holds.
    pub(super) fn ceiling(&self, block: Block<'_>) -> Option<u64> {
        self.used.as_ref().map(|_| block.env.block_gas_limit)
    }

    /// Counts the block's `index`th transaction, which gave `result`.
    pub(super) fn count(
        &mut self,
        block: Block<'_>,
        index: usize,
        result: Result<Receipt, TransactionError>,
    ) -> Result<Receipt, BlockError> {
        let (signed, limit) = (&block.transactions[index], block.env.block_gas_limit);
        let is_meta = |layer: &Transaction| matches!(layer, Transaction::GaMeta(_));
        let receipt = result.map_err(|error| match error {
            // Inside a meta the call might yet abort, and its gas would then not count.
            TransactionError::Unsupported(Unsupported::PastLimit(Limit::Gas))
                if !signed.transaction().layers().any(is_meta) =>
            {
                BlockError::GasLimit { gas: &Natural::from(limit) + 1, limit }
            }
            error => BlockError::at(index, error),
        })?;
        check_countable(signed, &receipt).map_err(|error| BlockError::at(index, error))?;
        if let Some(used) = &mut self.used {
            *used += &signed.used_gas(block.env, &receipt);
            check(used, limit)?;
        }
        Ok(receipt)
    }
}

fn check(gas: &Natural, limit: u64) -> Result<(), BlockError> {
    if *gas <= limit.into() { Ok(()) } else { Err(BlockError::GasLimit { gas: gas.clone(), limit }) }
}

fn sum(block: Block<'_>, threads: usize, gas: impl Fn(&SignedTransaction) -> Natural + Sync) -> Natural {
    /// Fewer are added up sooner than another thread wakes.
    const SHARE: usize = 1024;
    let sum = |part: &[SignedTransaction]| part.iter().fold(Natural::ZERO, |sum, next| &sum + &gas(next));
    if threads > 1 {
        block.transactions.par_chunks(SHARE).map(sum).reduce(|| Natural::ZERO, |left, right| &left + &right)
    } else {
        sum(block.transactions)
    }
}

/// The reference crashes on counting the gas of a call or a creation that a generalized account pays for
/// (`meta_paying_for_anothers_call`).
fn check_countable(signed: &SignedTransaction, receipt: &Receipt) -> Result<(), TransactionError> {
    let Some(call) = receipt.call.as_ref().filter(|_| !receipt.auth_calls.is_empty()) else { return Ok(()) };
    match signed.transaction().layers().collect::<Vec<_>>()[..] {
        [.., Transaction::PayingFor(_), Transaction::ContractCall(_) | Transaction::ContractCreate(_)] => {
            Err(match call.return_type {
                ReturnType::Ok => InvalidTransaction::Crash.into(),
                _ => Unsupported::Unspecified("a block with a failed call that a generalized account pays for").into(),
            })
        }
        _ => Ok(()),
    }
}
