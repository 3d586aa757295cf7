//! Words, opcodes, typereps, heap binaries and containers of the AEVM.
