//! Names for native code, in the map file that Linux `perf` reads.

use std::{fmt::Write as _, fs::OpenOptions, io::Write as _};

use aevm_abi::Hash;
use cranelift_codegen::CompiledCode;

use crate::cache::Mode;

/// Names each stretch of the code at `address` after the contract and the bytecode offset of its block.
pub(super) fn name(address: usize, compiled: &CompiledCode, code_hash: &Hash, mode: Mode) {
    let contract: String = code_hash[..4].iter().map(|byte| format!("{byte:02x}")).collect();
    let located = compiled.buffer.get_srclocs_sorted().iter().filter(|range| !range.loc.is_default());
    let mut stretches: Vec<(usize, u32)> = vec![(0, 0)];
    stretches.extend(located.map(|range| (range.start as usize, range.loc.bits())));
    stretches.dedup_by_key(|&mut (_, pc)| pc);
    let ends = stretches.iter().skip(1).map(|&(start, _)| start).chain([compiled.code_buffer().len()]);
    let mut lines = String::new();
    for (&(start, pc), end) in stretches.iter().zip(ends) {
        let _ = writeln!(lines, "{:x} {:x} aevm::{contract}::{mode:?}::pc_{pc}", address + start, end - start);
    }
    // Names are a convenience: without the file the code runs all the same.
    if let Ok(mut map) =
        OpenOptions::new().create(true).append(true).open(format!("/tmp/perf-{}.map", std::process::id()))
    {
        let _ = map.write_all(lines.as_bytes());
    }
}
