//! Trying transactions on a copy of the state.

use std::sync::Arc;
use std::time::Instant;

use aevm_abi::gas::BLOCK_LIMIT;
use aevm_chain::abi::fate::FateVersion;
use aevm_chain::{
    Address, Chain, CtVersion, Env, Hash, Natural, Receipt, SignedTransaction, Transaction, TransactionError,
};
use aevm_devkit::Error;
use aevm_devkit::trace::Deadline;
use parking_lot::{Condvar, Mutex};

use super::explain::{has_failed, rejected_for};
use super::{Node, Standing};
use crate::limits::{MAX_LARGE_DRY_RUNS, MAX_TRANSACTION_BYTES, MAX_UNSTOPPABLE_GAS};

/// The account whose key is the number 1. It has coins in every dry run.
pub(crate) const DEFAULT_CALLER: Address = {
    let mut key = [0; 32];
    key[31] = 1;
    key
};
const DEFAULT_CALLER_COINS: Natural = Natural::new(10u128.pow(21));

pub(crate) struct DryRun {
    /// The block to start after. `None` is the top.
    pub(crate) top: Option<Hash>,
    /// Coins to add first.
    pub(crate) accounts: Vec<(Address, Natural)>,
    pub(crate) items: Vec<Item>,
    pub(crate) gas_limit: Option<u64>,
    pub(crate) records_operations: bool,
}

pub(crate) struct Item {
    pub(crate) signed: SignedTransaction,
    /// Whether later items see what it did.
    pub(crate) is_kept: bool,
    pub(crate) auth_tx_hash: Option<Hash>,
    pub(crate) auth_tx: Option<Arc<SignedTransaction>>,
}

pub(crate) enum DryRunRefusal {
    UnknownTop,
    TooMuchGas,
    TooSlow,
    Failed(Error),
}

impl<E: Into<Error>> From<E> for DryRunRefusal {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

/// Counts the items that run with more gas than a block holds, each of which may take much memory.
#[derive(Default)]
pub(super) struct Places {
    taken: Mutex<usize>,
    freed: Condvar,
}

pub(super) struct Place<'a>(&'a Places);

impl Places {
    /// `None` if none is free before `end`.
    pub(super) fn take(&self, end: Instant) -> Option<Place<'_>> {
        let mut taken = self.taken.lock();
        if self.freed.wait_while_until(&mut taken, |taken| *taken >= MAX_LARGE_DRY_RUNS, end).timed_out() {
            return None;
        }
        *taken += 1;
        Some(Place(self))
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        *self.0.taken.lock() -= 1;
        self.0.freed.notify_one();
    }
}

impl Item {
    /// A transaction whose effects later items see. It gets the blank signature under which events name it.
    pub(crate) fn new(unsigned: SignedTransaction) -> Self {
        let signed = if unsigned.signatures().is_empty() { unsigned.with_signature([0; 64]) } else { unsigned };
        Self { signed, is_kept: true, auth_tx_hash: None, auth_tx: None }
    }
}

fn offers_more_than(transaction: &Transaction, gas: u64) -> bool {
    transaction.gas_and_price().is_some_and(|(offered, _)| *offered > gas.into())
}

/// Whether nothing would end a transaction's code in time. Only a plain call on FATE can be stopped by the clock.
pub(super) fn is_unbounded(transaction: &Transaction) -> bool {
    let is_on_fate = match transaction {
        Transaction::ContractCall(call) => call.abi == u64::from(CtVersion::from(FateVersion::Vm8).abi),
        Transaction::ContractCreate(create) => create.ct_version.aevm().is_none(),
        Transaction::GaAttach(attach) => attach.ct_version.aevm().is_none(),
        _ => false,
    };
    !is_on_fate && offers_more_than(transaction, MAX_UNSTOPPABLE_GAS)
}

impl Node {
    /// Gives each item's receipt, or why the chain rejects it. Failures are explained on the way.
    pub(crate) fn dry_run(&self, request: &DryRun) -> Result<Vec<Result<Receipt, TransactionError>>, DryRunRefusal> {
        let (mut state, mut env) = self.scene_after(request.top)?.ok_or(DryRunRefusal::UnknownTop)?;
        env.records_operations = request.records_operations;
        let gas = request.items.iter().fold(Natural::ZERO, |sum, item| &sum + &item.signed.block_gas(&env));
        if request.gas_limit.is_some_and(|limit| gas > limit.into())
            || request.items.iter().any(|item| is_unbounded(item.signed.transaction()))
        {
            return Err(DryRunRefusal::TooMuchGas);
        }
        state.mint(&DEFAULT_CALLER, &DEFAULT_CALLER_COINS)?;
        request.accounts.iter().try_for_each(|(account, amount)| state.mint(account, amount))?;

        let time = self.settings.dry_run_time;
        let (mut end, mut time_to_explain, mut results) = (Instant::now() + time, time, Vec::new());
        for item in &request.items {
            (env.auth_tx_hash, env.auth_tx) = (item.auth_tx_hash, item.auth_tx.clone());
            let (signed, transaction) = (&item.signed, item.signed.transaction());
            let before = transaction.gas_and_price().map(|_| state.fork());
            // A block's gas runs out soon enough. With more, the clock must be watched, which takes running step by step.
            let place = offers_more_than(transaction, BLOCK_LIMIT).then(|| self.large_dry_runs.take(end));
            let result = match &place {
                None => state.apply(&env, signed),
                Some(Some(_)) => state.apply_with_tracers(&env, signed, None, Some(&mut Deadline::at(end))),
                Some(None) => return Err(self.too_slow(signed)),
            };
            let finished = Instant::now();
            let explanation = match (&result, &before) {
                _ if finished >= end => return Err(self.too_slow(signed)),
                (Err(TransactionError::Storage(error)), _) => return Err(Error::Refused(error.to_string()).into()),
                _ if time_to_explain.is_zero() || signed.size() > MAX_TRANSACTION_BYTES => None,
                (Err(error), _) => Some(self.explain_rejection(signed, error, &state, &env)),
                (Ok(receipt), Some(before)) if has_failed(receipt) => {
                    Some(self.watch(signed, before.fork(), env.clone())?)
                }
                (Ok(_), _) => None,
            };
            if let Some(explanation) = explanation {
                self.announce(
                    signed,
                    Standing::DryRun,
                    explanation,
                    result.as_ref().ok().and_then(|it| it.call.as_ref()),
                );
                // Explaining has time of its own, so that it never changes the answer.
                end += finished.elapsed();
                time_to_explain = time_to_explain.saturating_sub(finished.elapsed());
            }
            state = before.filter(|_| !item.is_kept).unwrap_or(state);
            results.push(result);
        }
        Ok(results)
    }

    fn too_slow(&self, signed: &SignedTransaction) -> DryRunRefusal {
        let why = format!("the dry run was stopped after {:?}", self.settings.dry_run_time);
        if signed.size() <= MAX_TRANSACTION_BYTES {
            self.announce(signed, Standing::DryRun, rejected_for(why), None);
        }
        DryRunRefusal::TooSlow
    }

    /// A fork of the state after a block, by default the top, and the environment that a dry run has there.
    pub(crate) fn scene_after(&self, block: Option<Hash>) -> Result<Option<(Chain, Env)>, Error> {
        let store = self.read();
        let top = store.chain.top().hash;
        let hash = block.unwrap_or(top);
        let state = if hash == top { Some(store.state().fork()) } else { store.chain.state_at(&hash)? };
        let (Some(state), Some(mut env), Some(block)) =
            (state, store.chain.env_after(&hash)?, store.chain.info(&hash)?)
        else {
            return Ok(None);
        };
        env.timestamp += u64::from(block.header.is_key());
        env.check_signatures = false;
        Ok(Some((state, env)))
    }
}
