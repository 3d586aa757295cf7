//! `aevm-bench` through its binary. These tests look at answers and shapes, never at times.

mod fate;
mod output;
mod project;
mod support;
mod workloads;
