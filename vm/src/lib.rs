//! The AEVM: interpreter, conversions, maps, store and primops.
