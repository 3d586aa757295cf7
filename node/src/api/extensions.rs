//! The routes that æternity's node lacks.

use aevm_chain::Address;
use serde_json::json;

use super::dev_mode::{done, with_chain};
use super::request::whole_number;
use super::{Answer, Request, not_found};
use crate::dev::{Node, parse_balance};
use crate::http::Reply;
use crate::json::{Json, ToJson, object};
use crate::wire::{Prefix, encode};

pub(super) fn explain(node: &Node, request: &Request) -> Answer {
    let explanation = node.explanation(&request.hash(&[Prefix::TransactionHash])?)?;
    explanation.ok_or_else(|| {
        not_found("the transaction is not on the chain, not pending, and not among the latest that failed")
    })
}

fn with_time(node: &Node) -> Answer {
    let time = node.read().chain.top().header.time();
    with_chain(node, object! { "time": time })
}

pub(super) fn set_time(node: &Node, request: &Request) -> Answer {
    let time = whole_number("ms", request.required("ms")?)?;
    node.set_time(|_| time)?;
    with_time(node)
}

pub(super) fn advance_time(node: &Node, request: &Request) -> Answer {
    let seconds = whole_number("secs", request.required("secs")?)?;
    node.set_time(|now| now.saturating_add(seconds.saturating_mul(1_000)))?;
    with_time(node)
}

fn address(node: &Node, request: &Request, parameter: &str) -> Result<Address, Reply> {
    Ok(node.with_sources().address(request.required(parameter)?)?)
}

pub(super) fn set_balance(node: &Node, request: &Request) -> Answer {
    let (account, amount) = (address(node, request, "account")?, parse_balance(request.required("amount")?)?);
    let is_added = request.choice("add", &["false", "true"])? == "true";
    node.set_balance(&account, |present| if is_added { present + &amount } else { amount })?;
    done(node)
}

pub(super) fn impersonate(node: &Node, request: &Request) -> Answer {
    node.impersonate(address(node, request, "account")?, request.choice("stop", &["false", "true"])? == "false");
    done(node)
}

pub(super) fn network(node: &Node, _: &Request) -> Answer {
    Ok(object! { "network": encode(Prefix::Bytes, &node.read().chain.network().to_bytes()) })
}

pub(super) fn call(node: &Node, request: &Request) -> Answer {
    Ok(node.call(&request.body()?)?)
}

pub(super) fn state(node: &Node, request: &Request) -> Answer {
    Ok(object! { "state": node.with_sources().state(&address(node, request, "contract")?)? })
}

pub(super) fn account(node: &Node, request: &Request) -> Answer {
    Ok(json!(node.with_sources().account(&address(node, request, "account")?)?).to_json())
}

pub(super) fn accounts(node: &Node, _: &Request) -> Answer {
    Ok(Json::array(node.accounts()?.iter().map(|account| json!(account))))
}
