//! What `tiered` does when a contract's values change width.

use aevm_abi::VmVersion;
use aevm_jit::{Engine, EngineKind, Settings};
use aevm_vm::{Interpreter, Outcome, testing::run_code};

use crate::{assemble::assemble, assert_native, eager};

const NARROW: u64 = 1 << 22;
const WIDE: u64 = 1 << 40;

/// Squares the gas that it is given, 5,000 times. Each round first stores, which native code cannot take back.
fn run(engine: &Engine, gas: u64) -> Outcome {
    let code = assemble(
        "GAS 0 32 MSTORE 5000 loop: DUP1 32 MSTORE DUP2 DUP1 MUL DUP3 SWAP1 DIV POP 1 SWAP1 SUB DUP1 @loop JUMPI
         0 RETURN",
    );
    let (outcome, expected) =
        (run_code(engine, &code, VmVersion::Vm6, gas), run_code(&Interpreter, &code, VmVersion::Vm6, gas));
    assert_eq!(
        (outcome.status, &outcome.output, outcome.gas_used),
        (expected.status, &expected.output, expected.gas_used)
    );
    outcome
}

#[test]
fn code_that_keeps_failing_is_seldom_tried() {
    let mut settings = Settings::eager();
    settings.max_compilations = 1;
    let engine = Engine::with_settings(EngineKind::Tiered, settings);
    assert!(run(&engine, NARROW).native_gas > 0);
    let wide = run(&engine, WIDE);
    // A try runs the ten gas up to the store, and there are 5,000 rounds in which to make one.
    assert!((1..10 * 20).contains(&wide.native_gas), "{}", wide.native_gas);
}

#[test]
fn each_width_runs_natively_once_both_have_been_met() {
    let engine = eager();
    for gas in [NARROW, WIDE].repeat(3) {
        run(&engine, gas);
    }
    let compilations = engine.statistics().compilations;
    let [narrow, wide] = [NARROW, WIDE].map(|gas| run(&engine, gas));
    assert_native(&narrow);
    assert_native(&wide);
    assert_eq!(engine.statistics().compilations, compilations);
    // Only a wide call passes through the interpreter, on its way out of the code for the first widths.
    assert!(narrow.native_gas > wide.native_gas);
}
