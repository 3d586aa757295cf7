//! Where source meets chain: a local chain with named accounts, traces, profiles, tests and a compiler service.
//!
//! The `aevm` command is a thin layer over this crate, which knows nothing of terminals and flags.
//!
//! ```
//! use aevm_devkit::{Engine, LocalChain, Offer, Options, Program, trace::Watch};
//!
//! let source = "contract Adder =\n  entrypoint add(a : int, b : int) = a + b\n";
//! let program = Program::from_text("adder.aes", source, &Options::default())?;
//! let mut chain = LocalChain::in_memory(Engine::default())?;
//! let adder = chain.deploy(&program, &[], &Offer::default(), Watch::default())?.contract;
//! let report = chain.call(&adder, "add", &["1".into(), "2".into()], &Offer::default(), Watch::default())?;
//! assert_eq!(report.value.as_deref(), Some("3"));
//! # Ok::<(), aevm_devkit::Error>(())
//! ```

pub mod codec;
pub mod disasm;
mod error;
pub mod exec;
pub mod input;
pub mod limits;
mod local;
pub mod notes;
pub mod output;
mod program;
pub mod project;
pub mod scenario;
pub mod serve;
mod target;
pub mod testing;
pub mod text;
pub mod trace;

pub use aevm_frontend::Options;
pub use aevm_jit::{Engine, EngineKind};

pub use self::error::Error;
pub use self::local::{AccountSummary, ContractSummary, Disabled, Event, LocalChain, Offer, Report};
pub use self::program::{Code, Description, Input, Program};
pub use self::target::Target;
