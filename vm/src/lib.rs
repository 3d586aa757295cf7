//! The machines that run contracts.
//!
//! FATE is in [`fate`]. The AEVM stands at the root: [`execute`] runs one call against a [`Host`]. A [`Tier`] decides how instructions are
//! carried out; this crate has the [`Interpreter`], and knows nothing of native code, trees or transactions.
//!
//! This runs one FATE call. Two helpers of the tests stand in for a compiler and for a chain.
//!
//! ```
//! use aevm_abi::Protocol;
//! use aevm_abi::fate::{FateVersion, FunctionId, Value, encode_calldata};
//! use aevm_vm::fate::testing::{Assembly, PlainHost};
//! use aevm_vm::fate::{self, Call, Contract, Env, Status};
//!
//! let code = Assembly::default().function("double", 1, "ADD a arg0 arg0; RETURN", &[]).bytecode();
//! let call = Call {
//!     contract: &Contract::new(&code, FateVersion::Vm8),
//!     address: [1; 32],
//!     creator: [2; 32],
//!     caller: [2; 32],
//!     value: 0u64.into(),
//!     gas: 1000u64.into(),
//!     gas_ceiling: u64::MAX,
//!     data: &encode_calldata(FunctionId::of("double"), &[Value::Integer(21u64.into())])?,
//!     init: false,
//! };
//! let outcome = fate::execute(&mut PlainHost::default(), &Env::new(Protocol::Ceres, 1), &call, None);
//! assert_eq!((outcome.status, Value::decode(&outcome.output)?), (Status::Ok, Value::Integer(42u64.into())));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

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
