//! The AEVM: frames, the interpreter, conversions, maps, the store and primops.
//!
//! [`execute`] runs one call against a [`Host`]. A [`Tier`] decides how instructions are carried out; this crate has
//! the [`Interpreter`], and knows nothing of native code, trees or transactions.

mod allowance;
mod call;
mod code;
mod contract;
mod convert;
mod frame;
mod halt;
mod host;
mod interp;
pub mod limits;
mod machine;
mod maps;
mod memory;
mod primops;
mod profile;
mod remote;
mod step;
mod store;
#[doc(hidden)]
pub mod testing;
mod trace;
mod vm128;
mod word;

pub use call::{Call, Env, Error, Log, Outcome, Status};
pub use contract::Contract;
pub use frame::{Tier, execute};
#[doc(hidden)]
pub use host::StandIn;
pub use host::{
    Action, Applied, AuthTx, BaseTx, Deployed, Host, Name, NameRef, Oracle, OracleQuery, Pointee, Pointer, Refusal, Ttl,
};
pub use interp::Interpreter;
pub use primops::verify_ed25519;
pub use trace::{Step, Tracer};

/// The seam where a compiled tier plugs in. It changes together with `aevm-jit`, and is not for other crates.
#[doc(hidden)]
pub mod seam {
    pub use crate::{
        code::Code,
        frame::Frame,
        halt::Halt,
        interp::{Unwatched, Watch, is_inline},
        machine::Machine,
        memory::Memory,
        profile::{Profile, Seen, Width},
        word::{Arena, Word, small_binary},
    };
}
