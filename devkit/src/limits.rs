//! Every bound that the development tools add to those of the compiler, the VM and the chain.

/// The gas that a call is offered unless it says otherwise: enough for any experiment, yet an endless loop ends.
pub const DEFAULT_GAS: u64 = 10_000_000_000;

/// The gas with which a failed call is run again, step by step, to find the place. A later failure gets no place.
pub const MAX_EXPLAINED_GAS: u64 = 500_000_000;

/// The longest file that holds a source or a container. The longest bytecode is 16 MiB, or 22 MiB as text.
pub const MAX_FILE_BYTES: usize = 32 << 20;

/// The longest line of a stream of cases.
pub const MAX_LINE_BYTES: usize = 64 << 20;

/// The most lines of a call tree. Those after it are counted and left out.
pub const MAX_TRACE_ENTRIES: usize = 100_000;

/// The most stack items that one line of a step trace shows, counted from the top.
pub const MAX_STEP_STACK: usize = 1024;

/// The most callers that a failure lists.
pub const MAX_FAILURE_PLACES: usize = 16;

/// The most distinct call paths in a profile. The gas of further ones goes to their callers' paths.
pub const MAX_PROFILE_PATHS: usize = 20_000;

/// The most bytes of a store that are read to print a contract's state.
pub const MAX_STATE_BYTES: usize = 256 << 20;

/// The greatest height of a local chain, at which its clock still fits 64 bits.
pub const MAX_HEIGHT: u64 = 10_000_000_000_000;

/// The longest name of an account or a contract.
pub const MAX_NAME_LENGTH: usize = 64;
