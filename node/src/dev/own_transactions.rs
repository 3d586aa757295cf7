//! Transactions that the node builds for a client: the calls of `aevm call --url`, and plain spends.

use std::time::Instant;

use aevm_abi::text::{self, Prefix};
use aevm_chain::{Address, Env, Hash, Id, Keypair, Natural, SignedTransaction, Spend, Transaction, TransactionError};
use aevm_devkit::{Error, LocalChain, Sender, keypair_of};
use serde::{Deserialize, Serialize};

use super::admission::{MINER_GAS_PRICE, Refusal};
use super::dry_run::is_unbounded;
use super::mining::Turn;
use super::{Node, Standing, explain, parse_balance, wording};
use crate::json::Json;
use crate::limits::MAX_UNSTOPPABLE_GAS;

/// The gas that is left free for a fee's digits, which are not known until the gas is.
const GAS_FOR_FEE_DIGITS: u64 = 400;

/// A call in Sophia's terms.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OwnCall {
    /// The contract's address.
    pub contract: String,
    /// The entrypoint.
    pub function: String,
    /// Its arguments, as literals.
    #[serde(default)]
    pub args: Vec<String>,
    /// The sender's name, address or secret key. By default the first of the node's accounts.
    pub from: Option<String>,
    /// The coins to send along.
    pub amount: Option<String>,
    /// The gas limit. A call that is mined gets no more than a block holds.
    pub gas: Option<u64>,
    /// Whether only to try it.
    #[serde(default)]
    pub dry_run: bool,
}

/// Gives a transaction the least fee that a miner takes.
fn priced(env: &Env, build: impl Fn(Natural) -> Transaction) -> Result<SignedTransaction, TransactionError> {
    let mut fee = Natural::ZERO;
    loop {
        let unsigned = SignedTransaction::unsigned(build(fee.clone()))?;
        let needed = &fee_gas(&unsigned, env) * MINER_GAS_PRICE;
        if needed <= fee {
            return Ok(unsigned);
        }
        fee = needed;
    }
}

fn fee_gas(signed: &SignedTransaction, env: &Env) -> Natural {
    let offered = signed.transaction().gas_and_price().map_or(Natural::ZERO, |(gas, _)| gas.clone());
    signed.block_gas(env).checked_sub(&offered).unwrap_or_default()
}

impl Node {
    /// The account that a text stands for, with its keys if the text gives them away.
    fn sender(&self, written: Option<&str>, chain: &LocalChain) -> Result<(Address, Option<Keypair>), Error> {
        let Some(written) = written else {
            let first = self.settings.accounts.first().map(|(address, _)| (*address, None));
            return first.ok_or_else(|| Error::Input("the node has no accounts of its own, so name a sender".into()));
        };
        if written.starts_with("sk_") {
            let seed = text::decode_as(Prefix::SecretKey, written).ok().and_then(|seed| seed.try_into().ok());
            let keys =
                Keypair::from_seed(&seed.ok_or_else(|| Error::Input("the sender's secret key is malformed".into()))?);
            return Ok((keys.address(), Some(keys)));
        }
        let (address, keys) = (chain.address(written)?, keypair_of(written.trim_start_matches('$')));
        Ok((address, Some(keys).filter(|keys| keys.address() == address)))
    }

    /// Makes the call, or tries it, and gives its explanation.
    pub(crate) fn call(&self, call: &OwnCall) -> Result<Json, Error> {
        let chain = self.with_sources();
        let (account, keys) = self.sender(call.from.as_deref(), &chain)?;
        let mut sender = Sender::new(account);
        sender.amount = call.amount.as_deref().map_or(Ok(Natural::ZERO), parse_balance)?;
        sender.gas = call.gas.unwrap_or(sender.gas);
        sender.gas_price = Some(MINER_GAS_PRICE.into());
        let contract = chain.address(&call.contract)?;
        let Transaction::ContractCall(mut body) =
            chain.call_transaction(&contract, &call.function, &call.args, &sender)?
        else {
            return Err(Error::Refused("the call cannot be built".into()));
        };
        if call.dry_run {
            if is_unbounded(&body.clone().into()) {
                body.gas = MAX_UNSTOPPABLE_GAS.into();
            }
            return self.try_without_fees(body.into(), &account);
        }
        let hash = self.in_turn(|turn| {
            let (state, env) = self.read().next_block();
            body.nonce = sender.next_nonce(&state)?;
            let overhead = fee_gas(&SignedTransaction::unsigned(body.clone()).map_err(TransactionError::from)?, &env);
            let room = Natural::from(env.block_gas_limit - GAS_FOR_FEE_DIGITS).checked_sub(&overhead);
            body.gas = room.unwrap_or_default().min(body.gas.clone());
            turn.send(keys.as_ref(), |fee| aevm_chain::ContractCall { fee, ..body.clone() }.into())
        })?;
        self.explanation(&hash)?.ok_or_else(|| Error::Refused("the call has been rolled back already".into()))
    }

    fn try_without_fees(&self, transaction: Transaction, sender: &Address) -> Result<Json, Error> {
        let unsigned = SignedTransaction::unsigned(transaction).map_err(TransactionError::from)?;
        let (mut state, mut env) = self.read().next_block();
        env.charge_fees = false;
        state.mint(sender, &Natural::ZERO)?;
        let place = self.large_dry_runs.take(Instant::now() + self.settings.dry_run_time);
        let _place = place.ok_or_else(|| Error::Refused("the node is busy with other dry runs".into()))?;
        Ok(explain::json(&unsigned.hash(), Standing::DryRun, &self.watch(&unsigned, state, env)?))
    }

    /// Moves coins between any two accounts.
    pub(crate) fn spend(&self, from: &str, to: &str, amount: &Natural) -> Result<(), Error> {
        let chain = self.with_sources();
        let ((sender, keys), recipient) = (self.sender(Some(from), &chain)?, Id::account(chain.address(to)?));
        self.in_turn(|turn| {
            let nonce = Sender::new(sender).next_nonce(self.read().state())?;
            let spend = Spend { sender, recipient, amount: amount.clone(), nonce, ..Spend::default() };
            turn.send(keys.as_ref(), |fee| Spend { fee, ..spend.clone() }.into()).map(drop)
        })
    }
}

impl Turn<'_> {
    /// Mines a transaction at once, unless the chain would reject it. Without keys it stays unsigned.
    fn send(&mut self, keys: Option<&Keypair>, build: impl Fn(Natural) -> Transaction) -> Result<Hash, Error> {
        let (state, env) = self.node.read().next_block();
        let unsigned = priced(&env, build)?;
        if let Err(error) = state.dry_run(&env, &unsigned) {
            let why = wording::rejection(unsigned.transaction(), &error, &state);
            return Err(Error::Refused(format!("the chain refuses the transaction: {why}")));
        }
        let signed = match keys {
            Some(keys) => keys.sign_hash(unsigned.transaction().clone(), &env).map_err(TransactionError::from)?,
            None => unsigned,
        };
        let pending = self.admit(signed, false).map_err(|refusal| match refusal {
            Refusal::Failed(error) => error,
            other => Error::Refused(format!("the mempool refuses the transaction: {}", other.message())),
        })?;
        self.mine([pending.hash]).map(|()| pending.hash)
    }
}
