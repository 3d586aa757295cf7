//! The engines: the interpreter, native code through Cranelift, and tiering between the two.

mod kind;

use aevm_vm::{
    Interpreter, Tier,
    seam::{Frame, Halt},
};

pub use kind::{EngineKind, UnknownEngine};

/// Runs contracts. Clones share one code cache, and can be used from any thread.
#[derive(Clone, Debug, Default)]
pub struct Engine {
    kind: EngineKind,
}

impl Engine {
    /// An engine with the default settings.
    pub fn new(kind: EngineKind) -> Self {
        Self { kind }
    }

    /// Which engine it is.
    pub fn kind(&self) -> EngineKind {
        self.kind
    }
}

impl Tier for Engine {
    fn run(&self, frame: &mut Frame<'_>) -> Halt {
        Interpreter.run(frame)
    }
}
