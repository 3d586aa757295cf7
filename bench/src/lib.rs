//! The benchmarks behind `aevm-bench`. Not a stable interface.
//!
//! Every run checks its answer, and every yardstick is timed in the same rounds as the engines.

pub mod blocks;
pub mod builtin;
mod chart;
pub mod inputs;
mod legend;
pub mod machine;
pub mod measure;
pub mod report;
mod script;
mod side_by_side;
pub mod table;
pub mod widths;
pub mod workload;
pub mod yardstick;
