//! End-to-end tests: each drives the `aevm` binary in a folder of its own.

mod build;
mod chain;
mod codec;
mod compile;
mod compiler_faults;
mod dialects;
mod fate;
mod import;
mod insight;
#[cfg(unix)]
mod manual;
mod node;
mod numbers;
mod output_files;
mod project;
mod run;
mod saved_files;
mod serve;
mod skipped_tests;
mod state_file;
mod stream;
mod support;
mod terminal;
mod test_reports;
mod test_tools;
mod testing;
