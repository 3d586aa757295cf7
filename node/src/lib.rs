//! Everything that speaks HTTP: the development node, the compiler service, and a client for a node.
//!
//! | module | job |
//! |---|---|
//! | `http`, `json`, `limits` | what both servers share |
//! | `compiler` | the compiler service |
//! | `dev` | the node's chain, mempool and dry runs, which know nothing of HTTP |
//! | `wire`, `api` | the node's JSON forms, and its routes |
//! | `server` | a node and a compiler with their ports |
//! | `client`, `remote` | asking any node for its blocks, and ours for calls and accounts |

mod api;
pub mod client;
pub mod compiler;
mod dev;
mod http;
mod json;
pub mod limits;
mod remote;
mod server;
mod wire;

pub use self::dev::{
    Emission, Event, Events, OwnCall, Settings, Setup, Standing, TransactionEvent, parse_account, read_accounts,
};
pub use self::remote::Remote;
pub use self::server::Server;
