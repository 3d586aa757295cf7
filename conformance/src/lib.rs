//! The vector runner and the differential fuzzer behind `aevm-conformance`. Not a stable interface.

pub mod check;
pub mod fuzz;
pub mod slowest;
mod tally;

pub use tally::Tally;
