//! What the node says of itself.

use std::time::Duration;

use aevm_chain::Protocol;

use super::{Answer, Kind, ROUTES, Request};
use crate::dev::{DIFFICULTY, Node};
use crate::json::{Json, object};
use crate::wire::{Prefix, encode};

fn version(node: &Node) -> String {
    node.settings.node_version().map(|part| part.to_string()).join(".")
}

fn uptime(time: Duration) -> String {
    let seconds = time.as_secs();
    let larger = [(seconds / 86_400, 'd'), (seconds / 3_600 % 24, 'h'), (seconds / 60 % 60, 'm')].into_iter();
    let larger: String =
        larger.skip_while(|&(count, _)| count == 0).map(|(count, unit)| format!("{count}{unit}:")).collect();
    format!("{larger}{}s.{}", seconds % 60, time.subsec_millis())
}

pub(super) fn status(node: &Node, _: &Request) -> Answer {
    let store = node.read();
    let protocol =
        |protocol: Protocol, height: u64| object! { "version": protocol.number(), "effective_at_height": height };
    Ok(object! {
        "node_version": version(node),
        "node_revision": concat!("aevm-", env!("CARGO_PKG_VERSION")),
        "network_id": &node.settings.network_id,
        "protocols": Json::array([protocol(node.settings.protocol, 1), protocol(Protocol::Roma, 0)]),
        "genesis_key_block_hash": encode(Prefix::KeyBlockHash, &store.chain.genesis_hash()),
        "top_key_block_hash": encode(Prefix::KeyBlockHash, &store.key_hash(store.height())?.unwrap_or_default()),
        "top_block_height": store.height(),
        "pending_transactions_count": store.pool.len(),
        "difficulty": DIFFICULTY,
        "hashrate": 0,
        "solutions": 0,
        "syncing": false,
        "sync_progress": serde_json::json!(100.0),
        "listening": true,
        "peer_count": 0,
        "peer_connections": object! { "inbound": 0, "outbound": 0 },
        "peer_pubkey": encode(Prefix::PeerKey, &node.peer_key),
        "uptime": uptime(node.started.elapsed()),
    })
}

pub(super) fn peer_key(node: &Node, _: &Request) -> Answer {
    Ok(object! { "pubkey": encode(Prefix::PeerKey, &node.peer_key) })
}

pub(super) fn currency(node: &Node, _: &Request) -> Answer {
    Ok(object! {
        "name": "aeternity",
        "symbol": "AE",
        "subunit": "aetto",
        "subunits_per_unit": 10u64.pow(18),
        "primary_colour": "#f5274e",
        "secondary_colour": "#242424",
        "network_name": &node.settings.network_id,
    })
}

pub(super) fn recent_gas_prices(node: &Node, _: &Request) -> Answer {
    let store = node.read();
    Ok(Json::array([1, 5, 15, 60].map(|minutes: u64| {
        let (price, utilization) = store.recent.since(store.clock.now().saturating_sub(minutes * 60_000));
        object! { "minutes": minutes, "min_gas_price": price, "utilization": utilization }
    })))
}

/// An OpenAPI document with the version and the paths, but no schemas.
pub(super) fn api(node: &Node, _: &Request) -> Answer {
    let paths = ROUTES.iter().fold(Json::empty_object(), |paths, &(kind, path, _)| {
        let operation = object! { "responses": object! { "200": object! { "description": "Done" } } };
        paths.with(path, Json::empty_object().with(if kind == Kind::Post { "post" } else { "get" }, operation))
    });
    Ok(
        object! { "openapi": "3.0.0", "info": object! { "title": "aevm node", "version": version(node) }, "paths": paths },
    )
}
