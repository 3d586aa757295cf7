//! Every bound that the development tools add to those of the compiler, the VM and the chain.

use std::num::NonZeroUsize;
use std::time::Duration;

/// The gas that a call is offered unless it says otherwise: enough for any experiment, yet an endless loop ends.
pub const DEFAULT_GAS: u64 = 10_000_000_000;

/// The gas with which a failed call is run again, step by step, to find the place. Of a later failure,
/// only the place that the call has reached by then is told.
pub const MAX_EXPLAINED_GAS: u64 = 200_000_000;

/// The longest file that holds a source or a container. The longest bytecode is 16 MiB, or 22 MiB as text.
pub const MAX_FILE_BYTES: usize = 32 << 20;

/// The longest chain file or list of a network, unpacked. It is read whole; a block stream has no such limit.
pub const MAX_CHAIN_FILE_BYTES: usize = 256 << 20;

/// The most digits of an amount in a network's lists.
pub const MAX_AMOUNT_DIGITS: usize = 1000;

/// The longest line of a stream of cases.
pub const MAX_LINE_BYTES: usize = 64 << 20;

/// The most lines of a call tree. Those after it are counted and left out.
pub const MAX_TRACE_ENTRIES: usize = 100_000;

/// The most bytes of a step trace. The steps after it are counted and left out.
pub const MAX_STEP_BYTES: usize = 1 << 30;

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

/// How long a command waits for others to finish with the local chain.
pub const MAX_CHAIN_WAIT: Duration = Duration::from_secs(120);

/// The most contracts within a container that get their names from its ACI.
pub const MAX_NAMED_CHILDREN: usize = 64;

/// The longest name of an account or a contract.
pub const MAX_NAME_LENGTH: usize = 64;

/// The gas of one run of one test, unless told otherwise.
pub const DEFAULT_TEST_GAS: u64 = 1_000_000_000;

/// How many sets of arguments a property is tried on, unless told otherwise.
pub const DEFAULT_PROPERTY_RUNS: NonZeroUsize = NonZeroUsize::new(256).expect("it is not zero");

/// How many calls a sequence for an invariant has, unless told otherwise.
pub const DEFAULT_INVARIANT_DEPTH: NonZeroUsize = NonZeroUsize::new(32).expect("it is not zero");

/// How many sets of arguments a property may discard for each run that was asked for. Past it the property fails.
pub const MAX_DISCARDS_PER_RUN: usize = 50;

/// The most runs that are spent on making a counterexample simpler.
pub const MAX_SHRINK_RUNS: usize = 20_000;

/// The most time that is spent on it. Each run may be an endless loop.
pub const MAX_SHRINK_TIME: Duration = Duration::from_secs(10);
