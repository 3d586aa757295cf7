//! Accounts, contracts, calls, names and oracles.

use aevm_chain::{
    Account, Address, Auction, Call, Contract, Hash, Name, Natural, Oracle, Pointee, Pointer, Query, Receipt,
    Transaction, Ttl,
};

use super::{Prefix, ak, cb, encode, id, kind};
use crate::json::{Json, ToJson, object};

/// `auth_fun` is the name of a generalized account's function.
pub(crate) fn account(address: &Address, account: &Account, auth_fun: Option<String>) -> Json {
    let json = object! {
        "id": ak(address),
        "balance": &account.balance,
        "nonce": &account.nonce,
        "payable": account.is_payable(),
        "kind": if account.authenticator.is_some() { "generalized" } else { "basic" },
    };
    let contract = account.authenticator.as_ref().map(|it| encode(Prefix::Contract, &it.contract));
    json.with_some("contract_id", contract).with_some("auth_fun", auth_fun)
}

pub(crate) fn contract(address: &Address, contract: &Contract) -> Json {
    object! {
        "id": encode(Prefix::Contract, address),
        "owner_id": ak(&contract.owner),
        "vm_version": contract.ct_version.vm,
        "abi_version": contract.ct_version.abi,
        "active": contract.active,
        "referrer_ids": Json::array(contract.referrers.iter().map(id)),
        "deposit": &contract.deposit,
    }
}

/// The fields that an authentication has too.
fn outcome(call: &Call) -> Json {
    object! {
        "caller_id": ak(&call.caller),
        "height": call.height,
        "gas_price": &call.gas_price,
        "gas_used": call.gas_used,
        "return_type": call.return_type.name(),
        "return_value": cb(&call.return_value),
    }
}

pub(crate) fn call(call: &Call) -> Json {
    let events = call.log.iter().enumerate().map(|(index, event)| {
        let topics = Json::array(call.topics(index).map(Natural::from_be_bytes));
        object! { "address": encode(Prefix::Contract, &event.address), "topics": topics, "data": cb(&event.data) }
    });
    outcome(call)
        .with("caller_nonce", &call.caller_nonce)
        .with("contract_id", encode(Prefix::Contract, &call.contract))
        .with("log", Json::array(events))
}

/// What running a transaction gave. `None` if it ran no code.
pub(crate) fn info(transaction: &Transaction, receipt: &Receipt) -> Option<Json> {
    let call_info = receipt.call.as_ref().map(|it| object! { "call_info": call(it) });
    if receipt.auth_calls.is_empty() {
        return call_info;
    }
    let last_meta =
        transaction.layers().filter(|layer| matches!(layer, Transaction::GaMeta(_))).nth(receipt.auth_calls.len() - 1);
    let enclosed = last_meta?.inner()?.transaction();
    let innermost = call_info.unwrap_or_else(|| object! { "tx_info": format!("{}_tx", kind(enclosed)) });
    let around = |inner: Json, auth: &Call| object! { "ga_info": outcome(auth).with("inner_object", inner) };
    Some(receipt.auth_calls.iter().rev().fold(innermost, around))
}

pub(super) fn pointers(pointers: &[Pointer]) -> Json {
    Json::array(pointers.iter().map(|Pointer { key, value }| {
        let pointee = match value {
            Pointee::Id(pointee) => id(pointee),
            Pointee::Data(data) => encode(Prefix::Bytes, data),
        };
        object! { "key": Json::lossy(key), "encoded_key": encode(Prefix::Bytes, key), "id": pointee }
    }))
}

pub(crate) fn name(hash: &Hash, name: &Name) -> Json {
    object! {
        "id": encode(Prefix::Name, hash),
        "owner": ak(&name.owner),
        "ttl": &name.expires,
        "pointers": pointers(&name.pointers),
    }
}

pub(crate) fn auction(name: &Hash, auction: &Auction) -> Json {
    object! {
        "id": encode(Prefix::Name, name),
        "started_at": &auction.started,
        "ends_at": &auction.expires,
        "highest_bidder": ak(&auction.bidder),
        "highest_bid": &auction.bid,
    }
}

pub(super) fn blocks(count: &Natural) -> Json {
    object! { "type": "delta", "value": count }
}

pub(super) fn ttl(ttl: &Ttl) -> Json {
    match ttl {
        Ttl::Relative(count) => blocks(count),
        Ttl::Absolute(height) => object! { "type": "block", "value": height },
    }
}

pub(crate) fn oracle(address: &Address, oracle: &Oracle) -> Json {
    let format = |bytes: &[u8]| if oracle.abi == 0 { Json::lossy(bytes) } else { cb(bytes).to_json() };
    object! {
        "id": encode(Prefix::Oracle, address),
        "query_format": format(&oracle.query_format),
        "response_format": format(&oracle.response_format),
        "query_fee": &oracle.query_fee,
        "ttl": &oracle.expires,
        "abi_version": oracle.abi,
    }
}

pub(crate) fn query(id: &Hash, query: &Query) -> Json {
    object! {
        "id": encode(Prefix::OracleQuery, id),
        "oracle_id": encode(Prefix::Oracle, &query.oracle),
        "sender_id": ak(&query.sender),
        "sender_nonce": &query.sender_nonce,
        "query": encode(Prefix::OracleQuestion, &query.query),
        "response": encode(Prefix::OracleResponse, &query.response),
        "ttl": &query.expires,
        "response_ttl": blocks(&query.response_ttl),
        "fee": &query.fee,
    }
}
