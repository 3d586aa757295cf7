//! Benchmarks of the aevm engines against revm and native code.
