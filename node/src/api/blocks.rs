//! Key blocks, generations and micro blocks.

use aevm_chain::Hash;
use aevm_chain::blockchain::{Block, BlockInfo, MicroBlock};

use super::request::{BLOCK_HASHES, decode_key, whole_number};
use super::{Answer, Request, bad_request, not_found};
use crate::dev::{Node, Store};
use crate::http::Reply;
use crate::json::{Json, object};
use crate::wire::{self, Prefix};

fn unknown() -> Reply {
    not_found("Block not found")
}

fn header(node: &Node, block: &BlockInfo) -> Json {
    wire::header(block, node.settings.shows_flags())
}

fn current(store: &Store) -> Result<BlockInfo, Reply> {
    store.chain.key_block_at(store.height())?.ok_or_else(unknown)
}

pub(super) fn top(node: &Node, _: &Request) -> Answer {
    Ok(header(node, node.read().chain.top()))
}

pub(super) fn current_key_block(node: &Node, _: &Request) -> Answer {
    Ok(header(node, &current(&node.read())?))
}

pub(super) fn current_hash(node: &Node, _: &Request) -> Answer {
    Ok(object! { "hash": current(&node.read())?.header.hash_text() })
}

pub(super) fn current_height(node: &Node, _: &Request) -> Answer {
    Ok(object! { "height": node.read().height() })
}

pub(super) fn key_block_at(node: &Node, request: &Request) -> Answer {
    let block = node.read().chain.key_block_at(request.height()?)?;
    Ok(header(node, &block.ok_or_else(|| unknown().coded("chain_too_short"))?))
}

pub(super) fn key_block(node: &Node, request: &Request) -> Answer {
    let hash = decode_key(request.path("hash"), &[Prefix::KeyBlockHash]).map_err(|_| bad_request("Invalid hash"))?;
    let block = node.read().chain.info(&hash)?.filter(|block| block.header.is_key());
    Ok(header(node, &block.ok_or_else(unknown)?))
}

fn show_generation(node: &Node, store: &Store, key_block: &BlockInfo) -> Answer {
    let micro_blocks = store.chain.generation(key_block.header.height())?;
    let hashes = Json::array(micro_blocks.iter().map(|block| block.header.hash_text()));
    Ok(object! { "key_block": header(node, key_block), "micro_blocks": hashes })
}

pub(super) fn current_generation(node: &Node, _: &Request) -> Answer {
    let store = node.read();
    show_generation(node, &store, &current(&store)?)
}

pub(super) fn generation_at(node: &Node, request: &Request) -> Answer {
    let store = node.read();
    let key_block = store.chain.key_block_at(request.height()?)?;
    show_generation(node, &store, &key_block.ok_or_else(|| not_found("Chain too short"))?)
}

pub(super) fn generation(node: &Node, request: &Request) -> Answer {
    let store = node.read();
    let key_block = store.chain.info(&request.hash(&[Prefix::KeyBlockHash])?)?.filter(|block| block.header.is_key());
    show_generation(node, &store, &key_block.ok_or_else(|| bad_request("Hash not on main chain"))?)
}

fn micro_block(node: &Node, hash: &Hash) -> Result<MicroBlock, Reply> {
    match node.read().chain.block(hash)? {
        Some(Block::Micro(block)) => Ok(block),
        _ => Err(unknown().coded("block_not_found")),
    }
}

pub(super) fn micro_header(node: &Node, request: &Request) -> Answer {
    let block = node.read().chain.info(&request.hash(BLOCK_HASHES)?)?.filter(|block| !block.header.is_key());
    Ok(header(node, &block.ok_or_else(|| unknown().coded("block_not_found"))?))
}

pub(super) fn transactions(node: &Node, request: &Request) -> Answer {
    let hash = request.hash(&[Prefix::MicroBlockHash])?;
    let block = micro_block(node, &hash)?;
    Ok(super::transactions::list(block.transactions().iter(), Some((&hash, block.header.height))))
}

pub(super) fn transaction_count(node: &Node, request: &Request) -> Answer {
    Ok(object! { "count": micro_block(node, &request.hash(&[Prefix::MicroBlockHash])?)?.transactions().len() })
}

pub(super) fn transaction(node: &Node, request: &Request) -> Answer {
    let invalid = || bad_request("Invalid hash or index");
    let number = whole_number("index", request.path("index"))?;
    let hash = decode_key(request.path("hash"), &[Prefix::MicroBlockHash]).map_err(|_| invalid())?;
    let block = micro_block(node, &hash)?;
    let signed = number.checked_sub(1).and_then(|index| block.transactions().get(usize::try_from(index).ok()?));
    Ok(wire::signed(signed.ok_or_else(invalid)?, Some((&hash, block.header.height))))
}
