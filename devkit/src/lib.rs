//! A local chain, traces, profiles and tests for Sophia contracts.
