//! Where source meets chain: a local chain with named accounts, traces, profiles and tests.
//!
//! The `aevm` command is a thin layer over this crate, which knows nothing of terminals and flags.
//!
//! A module imports only those that come before it here:
//!
//! | modules | job |
//! |---|---|
//! | `limits`, `text`, `input`, `outline`, `output`, `notes`, `state_folder`, `target`, `project` | reading and writing what people type and save |
//! | `names`, `code`, `program`, `catalog`, `event`, `sender` | contracts and transactions, for either machine |
//! | `trace`, `disasm` | what is shown of a call and of code, for either machine |
//! | `aevm`, `fate` | all that is known of one machine. Neither imports the other |
//! | `machine` | the choice between machines |
//! | `codec`, `naming`, `contract_file`, `build`, `local`, `testing`, `exec`, `scenario`, `import` | the tools |
//!
//! ```
//! use aevm_devkit::{Engine, LocalChain, Options, Program, Sender, trace::Watch};
//!
//! let source = "contract Adder =\n  entrypoint add(a : int, b : int) = a + b\n";
//! let program = Program::from_text("adder.aes", source, &Options::default())?;
//! let mut chain = LocalChain::in_memory(Engine::default())?;
//! let adder = chain.deploy(&program, &[], &Sender::default(), Watch::default())?.contract;
//! let report = chain.call(&adder, "add", &["1".into(), "2".into()], &Sender::default(), Watch::default())?;
//! assert_eq!(report.value.as_deref(), Some("3"));
//! # Ok::<(), aevm_devkit::Error>(())
//! ```

pub mod aevm;
pub mod build;
mod catalog;
mod code;
pub mod codec;
mod contract_file;
pub mod disasm;
mod error;
mod event;
pub mod exec;
pub mod fate;
pub mod import;
pub mod input;
pub mod limits;
mod local;
pub mod machine;
mod names;
mod naming;
pub mod notes;
mod outline;
pub mod output;
mod program;
pub mod project;
pub mod scenario;
mod sender;
mod state_folder;
mod target;
pub mod testing;
pub mod text;
pub mod trace;

pub use aevm_frontend::Options;
pub use aevm_jit::{Engine, EngineKind};

pub use self::code::Code;
pub use self::contract_file::{Description, Input};
pub use self::error::Error;
pub use self::event::Event;
pub use self::local::{
    AccountSummary, ContractSummary, Disabled, Explanation, KnownSources, LocalChain, Moment, PastTransaction, Report,
};
pub use self::names::keypair_of;
pub use self::program::Program;
pub use self::sender::{Sender, send};
pub use self::target::{Target, Vm};
