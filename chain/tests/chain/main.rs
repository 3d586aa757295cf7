//! The chain, through its public API.

mod block_gas;
mod blockchain;
mod blocks;
mod channels;
mod contracts;
mod encoding;
mod expiry;
mod fate;
mod history;
mod lifetime;
mod migration;
mod proofs;
mod storage;
mod support;
mod vm128;
mod wrappers;
