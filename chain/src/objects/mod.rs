//! The objects that the state trees hold.

mod account;
mod call;
mod channel;
mod contract;
mod name;
mod oracle;

pub use self::account::{Account, Authenticator};
pub use self::call::{Call, ContractFailure, ReturnType};
pub(crate) use self::channel::Channel;
pub use self::contract::{Contract, CtVersion};
pub(crate) use self::contract::{PackedVersion, abi};
pub use self::name::{Auction, Name, Pointee, Pointer};
pub(crate) use self::name::{Commitment, PointerPair};
pub use self::oracle::{Oracle, Query};
