//! All that an engine has beyond the interpreters.

use std::{convert::Infallible, sync::Arc};

use aevm_vm::{
    fate::seam::{Ended, Machine},
    seam::{Frame, Halt},
};

use crate::{EngineKind, Settings, Statistics, aevm, cache::Cache, fate, native::Backend};

#[derive(Clone)]
pub(crate) struct Compiler {
    kind: EngineKind,
    cache: Arc<Cache>,
}

impl Compiler {
    /// The error tells why there can be no native code here.
    pub(crate) fn new(kind: EngineKind, settings: Settings) -> Result<Self, &'static str> {
        Backend::host().map(|_| Self { kind, cache: Arc::new(Cache::new(settings)) })
    }

    pub(crate) fn statistics(&self) -> Statistics {
        self.cache.statistics()
    }

    pub(crate) fn wait(&self) {
        self.cache.wait_for_compiler();
    }

    #[inline]
    pub(crate) fn run(&self, frame: &mut Frame<'_>) -> Halt {
        aevm::tiering::run(&self.cache, self.kind, frame)
    }

    #[inline]
    pub(crate) fn run_fate(&self, machine: &mut Machine<'_>) -> Result<Infallible, Ended> {
        fate::tiering::run(&self.cache, self.kind, machine)
    }
}
