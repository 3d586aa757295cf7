//! A local chain, traces, profiles and tests for Sophia contracts.

pub mod exec;
pub mod scenario;
