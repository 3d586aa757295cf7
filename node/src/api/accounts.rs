//! Accounts, now and earlier, and their nonces.

use aevm_abi::Container;
use aevm_chain::{Address, Authenticator, Chain, Natural};
use aevm_frontend::Interface;

use super::request::BLOCK_HASHES;
use super::{Answer, Request, not_found, transactions};
use crate::dev::Node;
use crate::http::Reply;
use crate::json::object;
use crate::wire::{self, Prefix};

const HOLDERS: &[Prefix] = &[Prefix::Account, Prefix::Contract];

fn unknown() -> Reply {
    not_found("Account not found")
}

fn function_name(state: &Chain, authenticator: &Authenticator) -> Result<String, Reply> {
    let container = state.container(&authenticator.contract)?.and_then(|bytes| Container::decode(&bytes).ok());
    let name = container.and_then(|container| {
        let interface = Interface::from_container(&container).ok()?;
        let function = interface.functions().iter().find(|function| match interface.is_fate() {
            true => authenticator.function.starts_with(&function.fate_id().0),
            false => authenticator.function == function.hash,
        });
        function.map(|function| function.name.clone())
    });
    Ok(name.unwrap_or_else(|| hex::encode(authenticator.function)))
}

fn show(state: &Chain, address: &Address) -> Answer {
    let account = state.account(address)?.ok_or_else(unknown)?;
    let auth_fun = account.authenticator.as_deref().map(|it| function_name(state, it)).transpose()?;
    Ok(wire::account(address, &account, auth_fun))
}

pub(super) fn at_top(node: &Node, request: &Request) -> Answer {
    show(node.read().state(), &request.public_key(HOLDERS)?)
}

pub(super) fn at_height(node: &Node, request: &Request) -> Answer {
    let (height, address, store) = (request.height()?, request.public_key(HOLDERS)?, node.read());
    let state = store.key_hash(height)?.map_or(Ok(None), |hash| store.chain.state_at(&hash))?;
    show(&state.ok_or_else(|| not_found("Height not available").coded("chain_too_short"))?, &address)
}

pub(super) fn after_block(node: &Node, request: &Request) -> Answer {
    let address = request.public_key(HOLDERS)?;
    let state = node.read().chain.state_at(&request.hash(BLOCK_HASHES)?)?;
    show(&state.ok_or_else(|| not_found("Hash not available").coded("no_state_trees"))?, &address)
}

pub(super) fn next_nonce(node: &Node, request: &Request) -> Answer {
    let strategy = request.choice("strategy", &["max", "continuity"])?;
    let (address, store) = (request.public_key(&[Prefix::Account])?, node.read());
    let account = store.state().account(&address)?.ok_or_else(|| unknown().coded("account_not_found"))?;
    let nonce = match strategy {
        _ if account.authenticator.is_some() => Natural::ZERO,
        "max" => store.pool.nonce_after_all(&address, &account.nonce),
        _ => store.pool.first_free_nonce(&address, &account.nonce),
    };
    Ok(object! { "next_nonce": nonce })
}

pub(super) fn pending(node: &Node, request: &Request) -> Answer {
    let (address, store) = (request.public_key(&[Prefix::Account])?, node.read());
    store.state().account(&address)?.ok_or_else(unknown)?;
    let pending = store.pool.of_sender(&address);
    drop(store);
    Ok(transactions::list(pending.iter().map(|pending| &pending.signed), None))
}
