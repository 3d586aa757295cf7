//! The routes of æternity's dev mode.

use aevm_chain::{Address, Tree};
use aevm_devkit::text::grouped;

use super::request::{BLOCK_HASHES, decode_key, whole_number};
use super::{Answer, Request, bad_request};
use crate::dev::{Emission, Node, parse_balance};
use crate::json::{Json, object};
use crate::limits::MAX_INTERVAL;
use crate::wire;

/// The top block's height and hash.
fn top(node: &Node) -> (u64, String) {
    let store = node.read();
    (store.height(), store.chain.top().header.hash_text())
}

/// An answer, with where the chain stands now.
pub(super) fn with_chain(node: &Node, answer: Json) -> Answer {
    let (height, hash) = top(node);
    Ok(answer.with("chain", object! { "height": height, "top_hash": hash }))
}

pub(super) fn done(node: &Node) -> Answer {
    with_chain(node, object! { "result": "ok" })
}

fn not_understood(node: &Node) -> Answer {
    with_chain(node, object! { "error": "unknown_parameters" })
}

pub(super) fn emit_key_blocks(node: &Node, request: &Request) -> Answer {
    let (old_height, _) = top(node);
    node.emit_key_blocks(request.query("n").map_or(1, |count| whole_number("n", count).unwrap_or(0)))?;
    with_chain(node, object! { "old_height": old_height })
}

pub(super) fn emit_micro_block(node: &Node, _: &Request) -> Answer {
    node.emit_micro_block()?;
    done(node)
}

pub(super) fn roll_back(node: &Node, request: &Request) -> Answer {
    let (old_height, old_top) = top(node);
    match (request.query("height"), request.query("hash")) {
        (Some(height), _) => node.roll_back_to_height(whole_number("height", height)?)?,
        (None, Some(hash)) => {
            let hash = decode_key(hash, BLOCK_HASHES).map_err(|code| bad_request("Invalid hash").coded(code))?;
            node.roll_back_to_block(&hash)?;
        }
        (None, None) => return not_understood(node),
    }
    with_chain(node, object! { "old_height": old_height, "old_top": old_top })
}

pub(super) fn auto_emit(node: &Node, request: &Request) -> Answer {
    let Some(is_on @ ("on" | "off")) = request.query("auto_emit") else { return not_understood(node) };
    node.schedule.change(|emission| emission.is_automatic = is_on == "on");
    if is_on == "on" {
        node.mine_pending()?;
    }
    done(node)
}

fn interval(node: &Node, request: &Request, set: fn(&mut Emission, u64)) -> Answer {
    let Some(seconds) = request.query("secs") else { return not_understood(node) };
    let seconds = whole_number("secs", seconds)?;
    if seconds > MAX_INTERVAL {
        return Err(bad_request(format!("an interval is at most {} seconds", grouped(MAX_INTERVAL))));
    }
    node.schedule.change(|emission| set(emission, seconds));
    done(node)
}

pub(super) fn key_interval(node: &Node, request: &Request) -> Answer {
    interval(node, request, |emission, seconds| emission.key_interval = seconds)
}

pub(super) fn micro_interval(node: &Node, request: &Request) -> Answer {
    interval(node, request, |emission, seconds| emission.micro_interval = seconds)
}

pub(super) fn spend(node: &Node, request: &Request) -> Answer {
    let [Some(from), Some(to), Some(amount)] = ["from", "to", "amount"].map(|name| request.query(name)) else {
        return not_understood(node);
    };
    node.spend(from, to, &parse_balance(amount)?)?;
    done(node)
}

pub(super) fn status(node: &Node, _: &Request) -> Answer {
    let store = node.read();
    let chain = object! {
        "top_height": store.height(),
        "top_hash": store.chain.top().header.hash_text(),
        "mempool_height": store.pool.len(),
    };
    let (state, mut addresses) = (store.state().fork(), Vec::new());
    drop(store);
    state.scan(Tree::Accounts, &[], |key, _| {
        addresses.extend(Address::try_from(key));
        true
    })?;
    let mut balances = Vec::new();
    for address in addresses {
        let balance = state.account(&address)?.unwrap_or_default().balance;
        balances.push(object! { "pub_key": wire::ak(&address), "balance": balance.to_string() });
    }
    let emission = node.schedule.emission();
    let settings = object! {
        "auto_emit_microblocks": emission.is_automatic,
        "keyblock_interval": emission.key_interval,
        "microblock_interval": emission.micro_interval,
    };
    Ok(object! {
        "devmode_settings": settings,
        "prefunded_accounts": Json::array::<Json>([]),
        "chain": chain.with("all_balances", Json::array(balances)),
    })
}
