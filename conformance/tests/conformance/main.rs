//! The command line, and the limits of the whole product. Both need a shell.

#![cfg(unix)]

mod check;
mod fuzz;
#[cfg(target_os = "linux")]
mod limits;
mod support;
