//! A dry run's request and answer.

use std::sync::Arc;

use aevm_chain::{ContractCall, Id, Natural, Receipt, ReturnType, SignedTransaction, TransactionError};
use axum::http::StatusCode;
use serde::Deserialize;

use super::request::{BLOCK_HASHES, Number, decode, decode_key};
use super::{Answer, Request, bad_request};
use crate::dev::{DEFAULT_CALLER, DryRun, DryRunRefusal, Item, Node, fits_a_word, reason};
use crate::http::Reply;
use crate::json::{Json, object};
use crate::wire::{self, Prefix};

const CALL_FEE: u64 = 1_000_000_000_000;
const CALL_GAS: u64 = 1_000_000;
const CALL_GAS_PRICE: u64 = 1_000_000;

#[derive(Deserialize)]
struct Body {
    txs: Vec<WrittenItem>,
    accounts: Option<Vec<Funding>>,
    top: Option<String>,
    tx_events: Option<bool>,
}

#[derive(Deserialize)]
struct Funding {
    pub_key: String,
    amount: Number,
}

#[derive(Deserialize)]
struct WrittenItem {
    tx: Option<String>,
    tx_hash: Option<String>,
    call_req: Option<CallRequest>,
}

#[derive(Deserialize)]
struct CallRequest {
    contract: String,
    calldata: String,
    amount: Option<Number>,
    gas: Option<Number>,
    caller: Option<String>,
    nonce: Option<Number>,
    abi_version: Option<Number>,
    context: Option<CallContext>,
}

#[derive(Default, Deserialize)]
struct CallContext {
    stateful: Option<bool>,
    tx_hash: Option<String>,
    tx: Option<String>,
}

pub(super) fn limited(node: &Node, request: &Request) -> Answer {
    answer(node, request.body()?, Some(node.settings.dry_run_gas))
}

pub(super) fn unlimited(node: &Node, request: &Request) -> Answer {
    answer(node, request.body()?, None)
}

fn refusal(problem: &str) -> Reply {
    bad_request(format!("Bad request: {problem}"))
}

/// Names the field that does not decode.
fn field<T>(name: &str, decoded: Result<T, &str>) -> Result<T, Reply> {
    decoded.map_err(|code| refusal(&format!("{code} in `{name}`")))
}

fn answer(node: &Node, body: Body, gas_limit: Option<u64>) -> Answer {
    let top = body.top.map(|top| decode_key(&top, BLOCK_HASHES)).transpose();
    let funding = |it: Funding| Ok((field("pub_key", decode_key(&it.pub_key, &[Prefix::Account]))?, it.amount.0));
    let dry_run = DryRun {
        top: top.map_err(|_| refusal("top should be micro block hash or key block hash"))?,
        accounts: body.accounts.into_iter().flatten().map(funding).collect::<Result<_, Reply>>()?,
        items: body.txs.into_iter().map(|written| item(node, written)).collect::<Result<_, _>>()?,
        gas_limit,
        records_operations: body.tx_events == Some(true),
    };
    let outcomes = node.dry_run(&dry_run).map_err(|why| match why {
        DryRunRefusal::UnknownTop => refusal("Invalid hash provided"),
        DryRunRefusal::TooMuchGas => Reply::refusal(StatusCode::FORBIDDEN, "Over the gas limit"),
        DryRunRefusal::TooSlow => refusal("dry-run exceeded time limit"),
        DryRunRefusal::Failed(error) => error.into(),
    })?;
    let last = dry_run.items.last().zip(outcomes.last().and_then(|outcome| outcome.as_ref().ok()));
    let events =
        last.iter().flat_map(|(item, receipt)| receipt.operations.iter().map(|it| wire::operation(it, &item.signed)));
    let events = dry_run.records_operations.then(|| Json::array(events));
    let results = Json::array(dry_run.items.iter().zip(outcomes).map(|(item, outcome)| result(item, outcome)));
    Ok(object! { "results": results }.with_some("tx_events", events))
}

fn result(item: &Item, outcome: Result<Receipt, TransactionError>) -> Json {
    let json = object! { "type": wire::kind(item.signed.transaction()) };
    match outcome {
        Ok(Receipt { mut call, .. }) => {
            // Unlike the chain, a dry run keeps the text of an error.
            if let Some(call) = call.as_mut().filter(|call| call.return_type == ReturnType::Error) {
                call.return_value = call.error.take().unwrap_or_default().into_bytes();
            }
            json.with("result", "ok").with_some("call_obj", call.as_ref().map(wire::call))
        }
        Err(error) => {
            let why =
                if let TransactionError::Invalid(_) = error { reason(&error).to_owned() } else { error.to_string() };
            json.with("result", "error").with("reason", format!("Internal error:\n  {why}\n"))
        }
    }
}

fn unsigned(written: &str) -> Result<SignedTransaction, Reply> {
    let bytes = decode(written, &[Prefix::Transaction]).ok();
    bytes.and_then(|it| SignedTransaction::decode_unsigned(&it).ok()).ok_or_else(|| refusal("malformed transaction"))
}

fn item(node: &Node, written: WrittenItem) -> Result<Item, Reply> {
    let signed = match written {
        WrittenItem { tx: Some(tx), .. } => unsigned(&tx)?,
        WrittenItem { call_req: Some(call), .. } => return call_item(call),
        WrittenItem { tx_hash: Some(hash), .. } => {
            let hash = field("tx_hash", decode_key(&hash, &[Prefix::TransactionHash]))?;
            node.read()
                .pool
                .get(&hash)
                .ok_or_else(|| refusal("no pending transaction has that `tx_hash`"))?
                .signed
                .clone()
        }
        _ => return Err(refusal("an item needs `tx`, `tx_hash` or `call_req`")),
    };
    if signed.transaction().inner().is_some() {
        return Err(refusal(&format!("Unsupported transaction type {}_tx", wire::kind(signed.transaction()))));
    }
    // Multiplying and printing numbers of megabytes would outlast the time limit.
    if signed.transaction().gas_and_price().is_some_and(|(gas, price)| !fits_a_word(gas) || !fits_a_word(price)) {
        return Err(refusal("the gas and the gas price must each fit 256 bits"));
    }
    Ok(Item::new(signed))
}

fn call_item(call: CallRequest) -> Result<Item, Reply> {
    let or = |number: Option<Number>, default: u64| number.map_or(Natural::from(default), |number| number.0);
    let body = ContractCall {
        caller: field("caller", call.caller.map_or(Ok(DEFAULT_CALLER), |it| decode_key(&it, &[Prefix::Account])))?,
        nonce: or(call.nonce, 1),
        contract: Id::contract(field("contract", decode_key(&call.contract, &[Prefix::Contract]))?),
        abi: or(call.abi_version, 1).to_u64().unwrap_or(u64::MAX),
        fee: CALL_FEE.into(),
        amount: or(call.amount, 0),
        gas: or(call.gas, CALL_GAS),
        gas_price: CALL_GAS_PRICE.into(),
        call_data: field("calldata", decode(&call.calldata, &[Prefix::ContractBytes]))?,
        ..ContractCall::default()
    };
    let context = call.context.unwrap_or_default();
    let auth_tx_hash = context.tx_hash.map(|hash| decode_key(&hash, &[Prefix::TransactionHash])).transpose();
    Ok(Item {
        is_kept: context.stateful == Some(true),
        auth_tx_hash: field("tx_hash", auth_tx_hash)?,
        auth_tx: context.tx.as_deref().map(unsigned).transpose()?.map(Arc::new),
        ..Item::new(SignedTransaction::unsigned(body).map_err(|why| refusal(&why.to_string()))?)
    })
}
