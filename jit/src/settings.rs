//! When to compile, and how much to keep.

use aevm_abi::gas;

/// The knobs of `jit` and `tiered`. None of them can change an answer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// The most bytes that the code cache holds, in native code, profiles and bytecode. Past it the contracts that
    /// were used longest ago are dropped.
    pub cache_bytes: usize,
    /// The gas that `tiered` lets a contract use before it starts to profile it.
    pub warm_up_gas: u64,
    /// The gas that a profiled contract must use, for each instruction that it has run, to earn a compilation. It
    /// doubles with each further one, so compiling never takes much longer than the running that paid for it.
    pub gas_per_instruction: u64,
    /// The most instructions in one compilation, counting each copy. The rest of the contract is interpreted.
    pub max_instructions: usize,
    /// The native code that `jit` may make on first use in one go. Every 4 gas that a call offers restore a byte of it.
    /// While it is used up, new contracts start as on `tiered`, so that no block waits for thousands of them.
    pub first_use_bytes: u32,
    /// A contract whose behaviour still changes after this many compilations keeps the code it has.
    pub max_compilations: u32,
    /// Whether `tiered` compiles on another thread. If not, its switches are repeatable, which fuzzers want.
    pub background: bool,
    /// Whether to name native code for `perf`, in `/tmp/perf-PID.map`. On by default if `AEVM_PERF_MAP` is set.
    pub perf_map: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            cache_bytes: 256 << 20,
            warm_up_gas: gas::BLOCK_LIMIT,
            gas_per_instruction: 10_000,
            max_instructions: 30_000,
            first_use_bytes: 2 << 20,
            max_compilations: 16,
            background: true,
            perf_map: std::env::var_os("AEVM_PERF_MAP").is_some(),
        }
    }
}

impl Settings {
    /// Settings that optimise at once and again after every surprise, so that short runs test optimised code.
    pub fn eager() -> Self {
        Self { warm_up_gas: 0, gas_per_instruction: 0, background: false, ..Self::default() }
    }
}
