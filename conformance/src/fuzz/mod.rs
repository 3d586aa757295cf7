//! Seeded generators of cases, each with the check that it must pass.

pub mod blocks;
