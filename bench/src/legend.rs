//! What the figures mean and what they leave out, in lines short enough for a terminal and a chart.

pub(crate) const ENGINES: &str = "interp, jit and tiered are aevm's engines.";
pub(crate) const NATIVE: &str = "native is the same algorithm in plain Rust, without gas or overflow checks.";
pub(crate) const REVM: &str = "revm is revm's interpreter on the same bytecode.";
pub(crate) const REVM_FOR_FATE: &str =
    "For a FATE kernel, revm runs the AEVM workload of its name: the one in this run, or else the built-in one.";
pub(crate) const CALL: &str = "A call runs from calldata to result and store writes, warm and in memory.";
pub(crate) const CALL_LEAVES_OUT: &str = "Left out: the signature, the nonce, the fee, the state root and the disk.";
pub(crate) const KERNELS: &str = "Kernels only compute. Calls that keep state gain far less from being compiled.";
