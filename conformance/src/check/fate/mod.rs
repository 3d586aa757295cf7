//! The kinds of vector that only FATE has.

pub(super) mod ops;
