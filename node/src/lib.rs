//! Everything that speaks HTTP: the development node, the compiler service, and a client for a node.

pub mod client;
