//! The chain, through its public API.

mod blocks;
mod contracts;
mod encoding;
mod expiry;
mod lifetime;
mod storage;
mod support;
mod vm128;
mod wrappers;
