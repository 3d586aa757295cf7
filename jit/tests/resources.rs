//! What the engines take from the process. One test, since it reads the process's own figures.

#![cfg(target_os = "linux")]

#[allow(dead_code, reason = "the other test binary uses the rest")]
#[path = "engines/assemble.rs"]
mod assemble;

use std::fs;

use aevm_abi::{U256, VmVersion};
use aevm_jit::{Engine, EngineKind, Settings};
use aevm_vm::{Status, testing::run_code};
use assemble::repeat;

const MIB: usize = 1 << 20;

fn peak_bytes() -> usize {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find(|line| line.starts_with("VmHWM:")).unwrap();
    1024 * line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap()
}

/// The bytes of anonymous memory whose permissions start so.
fn mapped_bytes(permissions: &str) -> usize {
    let maps = fs::read_to_string("/proc/self/maps").unwrap();
    let lines = maps.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let anonymous = lines.filter(|fields| fields[1].starts_with(permissions) && fields[4] == "0");
    let address = |hex: &str| usize::from_str_radix(hex, 16).unwrap();
    anonymous.map(|fields| fields[0].split_once('-').map(|(start, end)| address(end) - address(start)).unwrap()).sum()
}

#[test]
fn memory_stays_bounded() {
    let engines = EngineKind::ALL.map(Engine::new);
    let big = (U256::ONE << 200u32).to_string();
    let wide_loop = |rounds| repeat(rounds, "0", &format!("{big} ADD DUP1 32 MSTORE"));
    let fill_memory = repeat(u64::MAX >> 2, &big, "1 ADD DUP1 MSIZE MSTORE");
    for engine in &engines {
        run_code(engine, &wide_loop(300_000), VmVersion::Vm6, 1 << 40);
        assert_eq!(run_code(engine, &fill_memory, VmVersion::Vm6, 6_000_000).gas_used, 6_000_000);
        engine.wait_for_compiler();
    }
    let after_a_block = peak_bytes();
    assert!(after_a_block < 64 * MIB, "{after_a_block}");

    // Without compaction these would take 320 MB each.
    for engine in &engines {
        assert_eq!(run_code(engine, &wide_loop(10_000_000), VmVersion::Vm6, 1 << 40).status, Status::Ok);
    }
    assert!(peak_bytes() < after_a_block + 8 * MIB);

    let mut settings = Settings::eager();
    settings.cache_bytes = 4 * MIB;
    let (engine, code_before) = (Engine::with_settings(EngineKind::Tiered, settings), mapped_bytes("r-x"));
    for contract in 0..10_000 {
        let code = assemble::assemble(&format!("{contract} 0 RETURN"));
        run_code(&engine, &code, VmVersion::Vm6, 1000);
        assert!(run_code(&engine, &code, VmVersion::Vm6, 1000).native_gas > 0);
        assert!(engine.statistics().bytes <= 4 * MIB);
    }
    assert!(engine.statistics().evictions > 9000);
    assert!(mapped_bytes("r-x") < code_before + 4 * MIB, "evicted code is still mapped");
    assert!(peak_bytes() < after_a_block + 16 * MIB);
    assert_eq!(mapped_bytes("rwx"), 0, "a page is writable and executable at once");
}
