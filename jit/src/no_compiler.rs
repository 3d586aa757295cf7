//! What stands for the compiler in a build without the feature `native`. It has no values.

use std::convert::Infallible;

use aevm_vm::{
    fate::seam::{Ended, Machine},
    seam::{Frame, Halt},
};

use crate::{EngineKind, Settings, Statistics};

#[derive(Clone)]
pub(crate) enum Compiler {}

impl Compiler {
    pub(crate) fn new(_: EngineKind, _: Settings) -> Result<Self, &'static str> {
        Err("this build leaves out the feature `native`")
    }

    pub(crate) fn statistics(&self) -> Statistics {
        match *self {}
    }

    pub(crate) fn wait(&self) {
        match *self {}
    }

    pub(crate) fn run(&self, _: &mut Frame<'_>) -> Halt {
        match *self {}
    }

    pub(crate) fn run_fate(&self, _: &mut Machine<'_>) -> Result<Infallible, Ended> {
        match *self {}
    }
}
