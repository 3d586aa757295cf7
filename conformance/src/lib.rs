//! The vector runner and the differential fuzzer behind `aevm-conformance`. Not a stable interface.

pub mod check;
pub mod fuzz;
mod tally;

pub use tally::Tally;
