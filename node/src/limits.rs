//! Every bound that the compiler service and the node put on their clients.

use std::time::Duration;

/// The longest body that the compiler service accepts unless told otherwise. A large contract has 130 KB.
pub const DEFAULT_REQUEST_BYTES: u64 = 4 << 20;

/// How long a server waits for a request, and the compiler for its own answer, unless told otherwise.
pub const DEFAULT_REQUEST_TIME: Duration = Duration::from_secs(20);

/// The most connections that the compiler service has open when it runs alone. Further ones wait.
pub const MAX_CONNECTIONS: usize = 128;

/// The most connections that the node has open, on all its ports together. Further ones are refused.
pub const MAX_NODE_CONNECTIONS: usize = 512;

/// How long the node keeps a connection on which nothing is asked.
pub const MAX_IDLE_TIME: Duration = Duration::from_secs(60);

/// The longest body of a request to the node, as on æternity's.
pub const MAX_BODY_BYTES: u64 = 5_000_000;

/// The most digits of a number in a request or in a file of accounts. Reading one takes quadratic time.
pub const MAX_DIGITS: usize = 1_000;

/// The longest transaction that the mempool takes. The bytes of a longer one cost more gas than a block holds.
pub const MAX_TRANSACTION_BYTES: usize = 300_000;

/// The most pending transactions.
pub const MAX_PENDING: usize = 10_000;

/// The most bytes of all pending transactions together.
pub const MAX_PENDING_BYTES: usize = 32 << 20;

/// How many dropped transactions are remembered, and refused if they come again.
pub const MAX_DROPPED: usize = 10_000;

/// The most key blocks that one request makes. A name expires within fewer.
pub const MAX_KEY_BLOCKS: u64 = 200_000;

/// The longest interval between automatic blocks, in seconds: a year.
pub const MAX_INTERVAL: u64 = 365 * 24 * 60 * 60;

/// The latest time that the clock can be set to, in milliseconds: the end of the year 9999.
pub const MAX_TIME: u64 = 253_402_300_799_999;

/// How long a dry run may take unless the node is told otherwise. Explaining a failure may take as long again.
pub const DEFAULT_DRY_RUN_TIME: Duration = Duration::from_secs(3);

/// The most gas of a dry run's item that cannot be stopped midway: one on the AEVM, or a forced progress.
pub const MAX_UNSTOPPABLE_GAS: u64 = 60_000_000;

/// How many dry runs with more gas than a block holds run at once. Others wait, within their time.
pub const MAX_LARGE_DRY_RUNS: usize = 8;

/// How many explanations of transactions that are in no block are kept.
pub const MAX_EXPLANATIONS: usize = 1_000;

/// The most bytes of those together. The latest is kept whatever its size.
pub const MAX_EXPLANATION_BYTES: usize = 16 << 20;

/// The most micro blocks that the recent gas prices are taken from.
pub const MAX_RECENT_BLOCKS: usize = 10_000;

/// How many events may wait to be printed. Further ones are counted and left out, so that no request waits for a reader.
pub const MAX_WAITING_EVENTS: usize = 1_024;

/// Roughly how much of the chain is kept in memory. The rest is in its file.
pub const CHAIN_CACHE_BYTES: usize = 32 << 20;
