//! FATE on a host without a chain. The reference's own answers are in the conformance vectors.

mod limits;
mod store;
mod support;
mod values;
