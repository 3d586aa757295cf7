//! The process's resident memory, where the system tells it.

use std::fs;

/// What the process held while a block ran.
#[derive(Clone, Copy, Debug)]
pub struct Memory {
    /// The most resident bytes at any moment, the whole state and the benchmark's own data included.
    pub peak_bytes: u64,
    /// How far that is above the resident bytes at the block's start.
    pub growth_bytes: u64,
}

/// Runs `work` and watches the memory. Only Linux can start the count of its peak anew.
pub(super) fn watch<T>(work: impl FnOnce() -> T) -> (T, Option<Memory>) {
    const RESET_PEAK: &str = "5";
    let before = fs::write("/proc/self/clear_refs", RESET_PEAK).ok().and_then(|()| status_bytes("VmRSS:"));
    let result = work();
    let memory = before.zip(status_bytes("VmHWM:"));
    (result, memory.map(|(before, peak_bytes)| Memory { peak_bytes, growth_bytes: peak_bytes.saturating_sub(before) }))
}

fn status_bytes(field: &str) -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix(field)?.strip_suffix("kB"))?;
    Some(kibibytes.trim().parse::<u64>().ok()? << 10)
}
