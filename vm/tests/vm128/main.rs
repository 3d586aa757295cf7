//! VM 128 on a host without a chain.

mod calls;
mod conversions;
mod curves;
mod maps;
mod strings;
mod support;
