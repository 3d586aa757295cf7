//! Contracts, names, oracles and channels.

use aevm_chain::{Address, AsciiName, Hash, InvalidTransaction, Tree};

use super::request::{decode_key, whole_number};
use super::{Answer, Request, bad_request, not_found};
use crate::dev::Node;
use crate::http::Reply;
use crate::json::{Json, object};
use crate::wire::{self, Prefix};

const DEFAULT_QUERIES: u64 = 20;
const MOST_QUERIES: u64 = 1_000;

fn no_contract() -> Reply {
    not_found("Contract not found").coded("not_present")
}

pub(super) fn contract(node: &Node, request: &Request) -> Answer {
    let address =
        decode_key(request.path("pubkey"), &[Prefix::Contract]).map_err(|_| bad_request("Invalid public key"))?;
    Ok(wire::contract(&address, &node.read().state().contract(&address)?.ok_or_else(no_contract)?))
}

pub(super) fn code(node: &Node, request: &Request) -> Answer {
    let container = node.read().state().container(&request.public_key(&[Prefix::Contract])?)?;
    Ok(object! { "bytecode": wire::cb(&container.ok_or_else(no_contract)?) })
}

fn no_name() -> Reply {
    not_found("Name not found").coded("name_not_found")
}

fn name_hash(request: &Request) -> Result<Hash, Reply> {
    let invalid = |why: InvalidTransaction| {
        bad_request(format!("Name validation failed with a reason: {}", why.reason())).coded(why.reason())
    };
    Ok(AsciiName::new(request.path("name").as_bytes()).map_err(invalid)?.hash())
}

fn show_name(node: &Node, hash: &Hash) -> Answer {
    let name = node.read().state().name(hash)?.ok_or_else(no_name)?;
    if name.revoked { Err(not_found("Name revoked").coded("name_revoked")) } else { Ok(wire::name(hash, &name)) }
}

pub(super) fn name(node: &Node, request: &Request) -> Answer {
    show_name(node, &name_hash(request)?)
}

pub(super) fn name_by_hash(node: &Node, request: &Request) -> Answer {
    show_name(node, &request.key("name_hash", &[Prefix::Name], "Invalid name hash")?)
}

pub(super) fn auction(node: &Node, request: &Request) -> Answer {
    let hash = name_hash(request)?;
    Ok(wire::auction(&hash, &node.read().state().auction(&hash)?.ok_or_else(no_name)?))
}

pub(super) fn oracle(node: &Node, request: &Request) -> Answer {
    let address = request.public_key(&[Prefix::Oracle])?;
    let oracle = node.read().state().oracle(&address)?;
    Ok(wire::oracle(&address, &oracle.ok_or_else(|| not_found("Oracle not found").coded("not_found"))?))
}

pub(super) fn queries(node: &Node, request: &Request) -> Answer {
    let wanted = request.choice("type", &["all", "open", "closed"])?;
    let limit = request.query("limit").map_or(Ok(DEFAULT_QUERIES), |limit| whole_number("limit", limit))?;
    if !(1..=MOST_QUERIES).contains(&limit) {
        return Err(Reply::invalid("limit", "not_in_range", &limit.to_string()));
    }
    let oracle = request.public_key(&[Prefix::Oracle])?;
    let after = request.query("from").map(|from| decode_key(from, &[Prefix::OracleQuery])).transpose();
    let after = after.map_err(|code| bad_request("Invalid public key or query ID").coded(code))?;

    let (state, mut ids) = (node.read().state().fork(), Vec::new());
    state.scan(Tree::Oracles, &oracle, |key, _| {
        ids.extend(Hash::try_from(&key[size_of::<Address>()..]).ok().filter(|id| Some(*id) > after));
        true
    })?;
    let mut found = Vec::new();
    for id in ids {
        let query = state.query(&oracle, &id)?.filter(|it| wanted == "all" || it.has_response == (wanted == "closed"));
        found.extend(query.map(|query| wire::query(&id, &query)));
        if found.len() as u64 == limit {
            break;
        }
    }
    Ok(object! { "oracle_queries": Json::array(found) })
}

pub(super) fn query(node: &Node, request: &Request) -> Answer {
    let key = |name: &str, prefix: Prefix| request.key(name, &[prefix], "Invalid public key or query ID");
    let (oracle, id) = (key("pubkey", Prefix::Oracle)?, key("query-id", Prefix::OracleQuery)?);
    let query = node.read().state().query(&oracle, &id)?;
    Ok(wire::query(&id, &query.ok_or_else(|| not_found("Query not found").coded("not_found"))?))
}

pub(super) fn channel(node: &Node, request: &Request) -> Answer {
    let id = request.public_key(&[Prefix::Channel])?;
    let entry = node.read().state().entry(Tree::Channels, &id)?;
    Ok(wire::channel(&id, &entry.ok_or_else(|| not_found("Channel not found"))?))
}
