//! FATE, the machine of VM 5, 7 and 8.
//!
//! [`execute`] runs one call, with all its remote calls, against a [`Host`].

mod assembly;
mod call;
mod contract;
mod error_text;
mod halt;
mod host;
mod instructions;
mod machine;
mod matching;
#[doc(hidden)]
pub mod seam;
mod store;
#[doc(hidden)]
pub mod testing;
mod trace;
mod value;
mod walk;

pub use call::{Call, Env, LimaMapOrders, OddTopic, Outcome, Status};
pub use contract::Contract;
pub use host::Host;
pub use instructions::fits;
#[doc(hidden)]
pub use machine::stand_in;
pub use machine::{Interpreter, MachineView, Tier, execute, execute_on};
pub use store::{EMPTY_METADATA, METADATA_KEY};
pub use trace::{CallEnd, CallStart, Tracer};
