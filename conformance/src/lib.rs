//! Vector runner and differential fuzzer for aevm.
