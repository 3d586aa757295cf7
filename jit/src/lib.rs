//! The engines: the interpreter, native code through Cranelift, and tiering between the two.
//!
//! Native code is speculative and never reports an error. Whenever a test in it fails, it hands the exact machine
//! state to the interpreter, which finds the answer and notes what to compile differently next time.

mod aevm;
mod cache;
mod credit;
mod fate;
mod kind;
mod native;
mod pace;
mod settings;
mod worker;

use std::{convert::Infallible, fmt, sync::Arc};

use aevm_vm::{
    Interpreter, Tier,
    fate::seam::{Ended, Machine},
    seam::{Frame, Halt},
};

use cache::Cache;
pub use cache::Statistics;
pub use kind::{EngineKind, UnknownEngine};
pub use settings::Settings;

/// Runs contracts. Clones share one code cache, and can be used from any thread.
#[derive(Clone)]
pub struct Engine {
    kind: EngineKind,
    compiles: bool,
    cache: Arc<Cache>,
}

impl Engine {
    /// An engine with the default settings.
    pub fn new(kind: EngineKind) -> Self {
        Self::with_settings(kind, Settings::default())
    }

    /// An engine with its own settings.
    pub fn with_settings(kind: EngineKind, settings: Settings) -> Self {
        let compiles = kind != EngineKind::Interp && native::Backend::host().is_ok();
        Self { kind, compiles, cache: Arc::new(Cache::new(settings)) }
    }

    /// Which engine it is.
    pub fn kind(&self) -> EngineKind {
        self.kind
    }

    /// What to tell the user if this engine should make native code but only interprets on this machine.
    pub fn notice(&self) -> Option<String> {
        let reason = (self.kind != EngineKind::Interp).then(native::Backend::host)?.err()?;
        Some(format!("the {} engine only interprets here: {reason}", self.kind))
    }

    /// What has been compiled so far, and what the cache holds.
    pub fn statistics(&self) -> Statistics {
        self.cache.statistics()
    }

    /// Waits until no compilation of this engine is under way.
    pub fn wait_for_compiler(&self) {
        self.cache.wait_for_compiler();
    }
}

impl Default for Engine {
    fn default() -> Self {
        Self::new(EngineKind::default())
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Engine").field("kind", &self.kind).finish_non_exhaustive()
    }
}

impl Tier for Engine {
    fn run(&self, frame: &mut Frame<'_>) -> Halt {
        if self.compiles { aevm::tiering::run(&self.cache, self.kind, frame) } else { Interpreter.run(frame) }
    }
}

impl aevm_vm::fate::Tier for Engine {
    fn run_fate(&self, machine: &mut Machine<'_>) -> Result<Infallible, Ended> {
        if self.compiles {
            fate::tiering::run(&self.cache, self.kind, machine)
        } else {
            aevm_vm::fate::Interpreter.run_fate(machine)
        }
    }
}
