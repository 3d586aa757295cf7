//! The chain, through its public API.

mod blocks;
mod encoding;
mod expiry;
mod storage;
mod support;
mod wrappers;
