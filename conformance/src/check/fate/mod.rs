//! The kinds of vector that only FATE has.

pub(super) mod codec;
pub(super) mod containers;
pub(super) mod flow_gas;
pub(super) mod ops;
pub(super) mod sophia_7;

use aevm_devkit::{Options, Target};
use aevm_frontend::Dialect;

/// How the reference compiled the sources of these vectors.
fn options() -> Options {
    let mut options = super::compiler::options_for(Dialect::V8);
    Target::Ceres.set(&mut options);
    options
}
