//! Sending transactions, and asking after them.

use aevm_chain::{Hash, InvalidTransaction, SignedTransaction, TransactionError};
use axum::http::StatusCode;
use serde::Deserialize;

use super::request::decode;
use super::{Answer, Request, bad_request, not_found};
use crate::dev::{Node, Refusal, reason};
use crate::http::Reply;
use crate::json::{Json, object};
use crate::wire::{self, Prefix};

const HASH: &[Prefix] = &[Prefix::TransactionHash];

fn unknown() -> Reply {
    not_found("Transaction not found")
}

/// `block` is their block's hash and height, unless they are pending.
pub(super) fn list<'a>(all: impl Iterator<Item = &'a SignedTransaction>, block: Option<(&Hash, u64)>) -> Json {
    object! { "transactions": Json::array(all.map(|signed| wire::signed(signed, block))) }
}

pub(super) fn post(node: &Node, request: &Request) -> Answer {
    #[derive(Deserialize)]
    struct Body {
        tx: String,
    }
    let invalid = |code: &str| bad_request("Invalid tx").coded(code);
    let bytes = decode(&request.body::<Body>()?.tx, &[Prefix::Transaction]);
    let bytes = bytes.map_err(|code| bad_request("Invalid api encoding").coded(code))?;
    let signed = SignedTransaction::decode(&bytes).map_err(|why| {
        node.note(format!("refused what is no signed transaction: {why}"));
        invalid(if why == InvalidTransaction::TooLarge { why.reason() } else { "broken_tx" })
    })?;
    match node.submit(signed) {
        Ok(hash) => Ok(object! { "tx_hash": wire::th(&hash) }),
        Err(Refusal::Invalid(code, _)) => Err(invalid(code)),
        Err(full @ Refusal::Full) => {
            Err(Reply::refusal(StatusCode::SERVICE_UNAVAILABLE, full.message()).coded("mempool_full"))
        }
        Err(Refusal::Failed(error)) => Err(error.into()),
    }
}

pub(super) fn by_hash(node: &Node, request: &Request) -> Answer {
    let (hash, store) = (request.hash(HASH)?, node.read());
    let (pending, mined) = (store.pool.get(&hash).cloned(), store.mined(&hash)?);
    drop(store);
    match (pending, mined) {
        (Some(pending), _) => Ok(wire::signed(&pending.signed, None)),
        (None, Some(mined)) => Ok(wire::signed(&mined.signed, Some((&mined.block, mined.height)))),
        (None, None) => Err(unknown()),
    }
}

pub(super) fn info(node: &Node, request: &Request) -> Answer {
    let (hash, store) = (request.hash(HASH)?, node.read());
    if store.pool.get(&hash).is_some() {
        return Err(not_found("Tx not mined"));
    }
    store.mined(&hash)?.ok_or_else(unknown)?.info.ok_or_else(|| bad_request("Tx has no info"))
}

pub(super) fn pending(node: &Node, _: &Request) -> Answer {
    let pending = node.read().pool.by_fee();
    Ok(list(pending.iter().map(|pending| &pending.signed), None))
}

pub(super) fn check(node: &Node, request: &Request) -> Answer {
    let (hash, store) = (request.hash(HASH)?, node.read());
    let Some(pending) = store.pool.get(&hash).cloned() else {
        return store.mined(&hash)?.map(|_| object! { "status": "included" }).ok_or_else(|| not_found("tx_not_found"));
    };
    let (state, env) = store.next_block();
    drop(store);
    // Nothing would end the code of such a transaction in time.
    if pending.signed.block_gas(&env) > env.block_gas_limit.into() {
        return Ok(object! { "status": "block_gas_limit_reached" });
    }
    match state.dry_run(&env, &pending.signed) {
        Ok(_) => Ok(object! { "status": "includable" }),
        Err(TransactionError::Storage(error)) => Err(error.into()),
        Err(error) => Ok(object! { "status": reason(&error) }),
    }
}
