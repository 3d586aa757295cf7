//! The engines: the interpreter, native code through Cranelift, and tiering between the two.
//!
//! Native code is speculative and never reports an error. Whenever a test in it fails, it hands the exact machine
//! state to the interpreter, which finds the answer and notes what to compile differently next time.
//!
//! An [`Engine`] is a tier of both machines. Give it to a chain, or to `aevm_vm`. Here a helper of that crate's tests
//! runs bare AEVM code:
//!
//! ```
//! use aevm_abi::{VmVersion, opcode as op};
//! use aevm_jit::{Engine, EngineKind};
//! use aevm_vm::{Status, testing::run_code};
//!
//! let code = [op::PUSH1, 2, op::PUSH1, 3, op::ADD, op::DUP1, op::RETURN];
//! let [interpreted, compiled] =
//!     [EngineKind::Interp, EngineKind::Jit].map(|kind| run_code(&Engine::new(kind), &code, VmVersion::Vm6, 1000));
//! assert_eq!((interpreted.status, interpreted.output.last()), (Status::Ok, Some(&5)));
//! assert_eq!((compiled.output, compiled.gas_used), (interpreted.output, interpreted.gas_used));
//! ```
//!
//! Without the default feature `native` the crate leaves out Cranelift. Every engine then interprets, and
//! [`Engine::notice`] says so.

#[cfg(feature = "native")]
mod aevm;
#[cfg(feature = "native")]
mod cache;
#[cfg_attr(not(feature = "native"), path = "no_compiler.rs")]
mod compiler;
#[cfg(feature = "native")]
mod credit;
#[cfg(feature = "native")]
mod fate;
mod kind;
#[cfg(feature = "native")]
mod native;
#[cfg(feature = "native")]
mod pace;
mod settings;
mod statistics;
#[cfg(feature = "native")]
mod worker;

use std::{convert::Infallible, fmt};

use aevm_vm::{
    Interpreter, Tier,
    fate::seam::{Ended, Machine},
    seam::{Frame, Halt},
};

use compiler::Compiler;
pub use kind::{EngineKind, UnknownEngine};
pub use settings::Settings;
pub use statistics::Statistics;

/// Runs contracts. Clones share one code cache, and can be used from any thread.
#[derive(Clone)]
pub struct Engine {
    kind: EngineKind,
    /// Or else why an engine that should have one has none.
    compiler: Result<Compiler, Option<&'static str>>,
}

impl Engine {
    /// An engine with the default settings.
    pub fn new(kind: EngineKind) -> Self {
        Self::with_settings(kind, Settings::default())
    }

    /// An engine with its own settings.
    pub fn with_settings(kind: EngineKind, settings: Settings) -> Self {
        let compiler = if kind == EngineKind::Interp { Err(None) } else { Compiler::new(kind, settings).map_err(Some) };
        Self { kind, compiler }
    }

    /// Which engine it is.
    pub fn kind(&self) -> EngineKind {
        self.kind
    }

    /// What to tell the user if this engine should make native code but only interprets on this machine.
    pub fn notice(&self) -> Option<String> {
        let reason = (*self.compiler.as_ref().err()?)?;
        Some(format!("the {} engine only interprets here: {reason}", self.kind))
    }

    /// What has been compiled so far, and what the cache holds.
    pub fn statistics(&self) -> Statistics {
        self.compiler.as_ref().map(Compiler::statistics).unwrap_or_default()
    }

    /// Waits until no compilation of this engine is under way.
    pub fn wait_for_compiler(&self) {
        self.compiler.iter().for_each(Compiler::wait);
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
        match &self.compiler {
            Ok(compiler) => compiler.run(frame),
            Err(_) => Interpreter.run(frame),
        }
    }
}

impl aevm_vm::fate::Tier for Engine {
    fn run_fate(&self, machine: &mut Machine<'_>) -> Result<Infallible, Ended> {
        match &self.compiler {
            Ok(compiler) => compiler.run_fate(machine),
            Err(_) => aevm_vm::fate::Interpreter.run_fate(machine),
        }
    }
}
