//! The node's routes. Each is a plain function from the node and a request to JSON.

mod accounts;
mod blocks;
mod dev_mode;
mod dry_run;
mod extensions;
mod objects;
mod request;
mod status;
mod transactions;

use std::sync::Arc;

use aevm_chain::StorageError;
use aevm_devkit::Error;
use axum::Router;
use axum::body::Bytes;
use axum::extract::{RawPathParams, RawQuery};
use axum::http::{HeaderMap, HeaderName, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{MethodFilter, on};

use self::request::Request;
use crate::dev::Node;
use crate::http::{BodyLimits, Reply, cors};
use crate::json::{Json, object};
use crate::limits::{DEFAULT_REQUEST_TIME, MAX_BODY_BYTES};

type Answer = Result<Json, Reply>;
type Handler = fn(&Node, &Request) -> Answer;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Get,
    Post,
    /// A GET that answers with a web page unless it is asked for JSON.
    DevMode,
}

use Kind::{DevMode, Get, Post};

const ROUTES: &[(Kind, &str, Handler)] = &[
    (Get, "/api", status::api),
    (Get, "/v3/status", status::status),
    (Get, "/v3/currency", status::currency),
    (Get, "/v3/peers/pubkey", status::peer_key),
    (Get, "/v3/recent-gas-prices", status::recent_gas_prices),
    (Get, "/v3/accounts/{pubkey}", accounts::at_top),
    (Get, "/v3/accounts/{pubkey}/height/{height}", accounts::at_height),
    (Get, "/v3/accounts/{pubkey}/hash/{hash}", accounts::after_block),
    (Get, "/v3/accounts/{pubkey}/next-nonce", accounts::next_nonce),
    (Get, "/v3/accounts/{pubkey}/transactions/pending", accounts::pending),
    (Post, "/v3/transactions", transactions::post),
    (Get, "/v3/transactions/{hash}", transactions::by_hash),
    (Get, "/v3/transactions/{hash}/info", transactions::info),
    (Get, "/v3/debug/transactions/pending", transactions::pending),
    (Get, "/v3/debug/check-tx/pool/{hash}", transactions::check),
    (Post, "/v3/dry-run", dry_run::limited),
    (Post, "/v3/debug/transactions/dry-run", dry_run::unlimited),
    (Get, "/v3/contracts/{pubkey}", objects::contract),
    (Get, "/v3/contracts/{pubkey}/code", objects::code),
    (Get, "/v3/names/{name}", objects::name),
    (Get, "/v3/names/hash/{name_hash}", objects::name_by_hash),
    (Get, "/v3/auctions/{name}", objects::auction),
    (Get, "/v3/oracles/{pubkey}", objects::oracle),
    (Get, "/v3/oracles/{pubkey}/queries", objects::queries),
    (Get, "/v3/oracles/{pubkey}/queries/{query-id}", objects::query),
    (Get, "/v3/channels/{pubkey}", objects::channel),
    (Get, "/v3/headers/top", blocks::top),
    (Get, "/v3/key-blocks/current", blocks::current_key_block),
    (Get, "/v3/key-blocks/current/hash", blocks::current_hash),
    (Get, "/v3/key-blocks/current/height", blocks::current_height),
    (Get, "/v3/key-blocks/height/{height}", blocks::key_block_at),
    (Get, "/v3/key-blocks/hash/{hash}", blocks::key_block),
    (Get, "/v3/generations/current", blocks::current_generation),
    (Get, "/v3/generations/height/{height}", blocks::generation_at),
    (Get, "/v3/generations/hash/{hash}", blocks::generation),
    (Get, "/v3/micro-blocks/hash/{hash}/header", blocks::micro_header),
    (Get, "/v3/micro-blocks/hash/{hash}/transactions", blocks::transactions),
    (Get, "/v3/micro-blocks/hash/{hash}/transactions/count", blocks::transaction_count),
    (Get, "/v3/micro-blocks/hash/{hash}/transactions/index/{index}", blocks::transaction),
    (DevMode, "/status", dev_mode::status),
    (DevMode, "/emit_kb", dev_mode::emit_key_blocks),
    (DevMode, "/emit_mb", dev_mode::emit_micro_block),
    (DevMode, "/rollback", dev_mode::roll_back),
    (DevMode, "/auto_emit_mb", dev_mode::auto_emit),
    (DevMode, "/kb_interval", dev_mode::key_interval),
    (DevMode, "/mb_interval", dev_mode::micro_interval),
    (DevMode, "/spend", dev_mode::spend),
    (Get, "/aevm/explain/{hash}", extensions::explain),
    (Get, "/aevm/set_time", extensions::set_time),
    (Get, "/aevm/advance_time", extensions::advance_time),
    (Get, "/aevm/set_balance", extensions::set_balance),
    (Get, "/aevm/impersonate", extensions::impersonate),
    (Get, "/aevm/network", extensions::network),
    (Post, "/aevm/call", extensions::call),
    (Get, "/aevm/state", extensions::state),
    (Get, "/aevm/account", extensions::account),
    (Get, "/aevm/accounts", extensions::accounts),
];

pub(crate) fn router(node: &Arc<Node>) -> Router {
    let mut router = Router::new();
    for &(kind, path, handler) in ROUTES {
        let node = node.clone();
        let answer = move |path: RawPathParams, RawQuery(query): RawQuery, headers: HeaderMap, body: Bytes| async move {
            let request = Request::new(&path, query.as_deref(), body);
            let respond = move || respond(kind, handler, &node, &request, &headers);
            let failed = |_| Reply::refusal(StatusCode::INTERNAL_SERVER_ERROR, "Internal server error").into_response();
            tokio::task::spawn_blocking(respond).await.unwrap_or_else(failed)
        };
        router = router.route(path, on(if kind == Post { MethodFilter::POST } else { MethodFilter::GET }, answer));
    }
    cors::allow_own(BodyLimits { bytes: MAX_BODY_BYTES, time: DEFAULT_REQUEST_TIME }.guard(router))
}

fn respond(kind: Kind, handler: Handler, node: &Node, request: &Request, headers: &HeaderMap) -> Response {
    let names_json = |name: HeaderName| {
        let mut values = headers.get_all(name).into_iter().filter_map(|value| value.to_str().ok());
        values.any(|value| value.to_ascii_lowercase().contains("application/json"))
    };
    if kind == Post && !names_json(header::CONTENT_TYPE) {
        let reason = "a request needs the header `content-type: application/json`";
        return Reply::refusal(StatusCode::UNSUPPORTED_MEDIA_TYPE, reason).into_response();
    }
    let mut reply = handler(node, request).map_or_else(|refusal| refusal, Reply::ok);
    if request.query("int-as-string") == Some("true") {
        reply.json = reply.json.with_quoted_integers();
    }
    let any_origin = [(header::ACCESS_CONTROL_ALLOW_ORIGIN, "*")];
    match kind {
        DevMode if names_json(header::ACCEPT) => (any_origin, reply).into_response(),
        DevMode => (reply.status, any_origin, Html(page(&reply.json))).into_response(),
        Get | Post => reply.into_response(),
    }
}

fn page(json: &Json) -> String {
    let text = json.as_str().replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    format!("<!DOCTYPE html>\n<html><head><title>aevm node</title></head><body><pre>{text}</pre></body></html>\n")
}

fn bad_request(reason: impl AsRef<str>) -> Reply {
    Reply::refusal(StatusCode::BAD_REQUEST, reason)
}

fn not_found(reason: &str) -> Reply {
    Reply::refusal(StatusCode::NOT_FOUND, reason)
}

impl Reply {
    /// With the word by which programs know the reason.
    fn coded(self, code: &str) -> Self {
        Self { json: self.json.with("error_code", code), ..self }
    }
}

impl From<Error> for Reply {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Input(_) | Error::Codec(_) => StatusCode::BAD_REQUEST,
            Error::Refused(_) => StatusCode::CONFLICT,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self { status, json: object! { "reason": error.to_string() } }
    }
}

impl From<StorageError> for Reply {
    fn from(error: StorageError) -> Self {
        Error::from(error).into()
    }
}
