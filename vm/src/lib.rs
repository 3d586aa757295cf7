//! The machines that run contracts.
//!
//! FATE is in [`fate`]. The AEVM stands at the root: [`execute`] runs one call against a [`Host`]. A [`Tier`] decides how instructions are
//! carried out; this crate has the [`Interpreter`], and knows nothing of native code, trees or transactions.

mod aevm;
mod allowance;
mod crypto;
pub mod fate;
pub mod ledger;
pub mod limits;
mod log;

pub use aevm::{
    call::{Call, Env, Error, Outcome, Status},
    contract::Contract,
    frame::{Tier, execute},
    host::{
        Action, Applied, AuthTx, BaseTx, Deployed, Host, Name, NameRef, Oracle, OracleQuery, Pointer, Refusal, Ttl,
    },
    interp::Interpreter,
    trace::{Step, Tracer},
};
#[doc(hidden)]
pub use aevm::{testing, trace::StandIn};
pub use crypto::verify_ed25519;
pub use ledger::{Ledger, Pointee};
pub use log::Log;

/// The seam where a compiled tier plugs in. It changes together with `aevm-jit`, and is not for other crates.
#[doc(hidden)]
pub mod seam {
    pub use crate::aevm::{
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
