//! Compiles small contracts and runs them on the interpreter.

mod builtins;
mod language;
mod limits;
mod optimiser;
mod random;
mod shape;

use aevm_abi::VmVersion;

use crate::Options;
use crate::testing::{Both, Deployed, refusal, sophia};

fn on(vm: VmVersion, options: Options) -> Options {
    Options { target: Some(vm), ..options }
}
