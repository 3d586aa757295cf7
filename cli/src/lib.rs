//! Compile and run Sophia contracts.
