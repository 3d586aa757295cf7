//! A Sophia compiler for the AEVM.
