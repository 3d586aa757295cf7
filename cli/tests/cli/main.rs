//! End-to-end tests: each drives the `aevm` binary in a folder of its own.

mod chain;
mod codec;
mod compile;
mod compiler_faults;
mod insight;
#[cfg(unix)]
mod manual;
mod run;
mod saved_files;
mod serve;
mod stream;
mod support;
mod terminal;
mod testing;
