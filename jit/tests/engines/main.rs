//! The engines against each other, and against answers worked out by hand.

mod assemble;
mod primops;
mod speculation;
mod wide;

use aevm_abi::{U256, VmVersion};
use aevm_jit::{Engine, EngineKind, Settings};
use aevm_vm::{
    Error, Interpreter, Outcome, Status, Tier,
    seam::{Frame, Halt},
    testing::run_code,
};
use assemble::{assemble, repeat};

const FIBONACCI: &str = "@done 10 fib: 2 DUP2 SLT @leaf JUMPI 2 DUP2 SUB @first SWAP1 @fib JUMP
    first: 1 DUP3 SUB @second SWAP1 @fib JUMP second: ADD @end JUMP
    leaf: DUP1 end: SWAP1 POP SWAP1 JUMP done: 0 RETURN";

/// The definition: one instruction at a time, with no short ways.
struct Stepper;

impl Tier for Stepper {
    fn run(&self, frame: &mut Frame<'_>) -> Halt {
        loop {
            if let Err(halt) = frame.step() {
                return halt;
            }
        }
    }
}

fn eager() -> Engine {
    Engine::with_settings(EngineKind::Tiered, Settings::eager())
}

fn word(outcome: &Outcome) -> U256 {
    assert_eq!(outcome.status, Status::Ok);
    U256::from_be_bytes(outcome.output.as_slice().try_into().unwrap())
}

/// Runs `code` with ample gas and then with the lower limits, interpreted, on baseline and on optimised code. Gives
/// the first outcome, with the native gas of optimised code.
fn check(code: &[u8], vm: VmVersion, limits: impl Iterator<Item = u64>) -> Outcome {
    const AMPLE: u64 = 5_000_000;
    let (baseline, optimised) = (Engine::new(EngineKind::Jit), eager());
    for gas in [AMPLE; 3].into_iter().chain(limits) {
        let expected = run_code(&Stepper, code, vm, gas);
        assert_eq!(run_code(&Interpreter, code, vm, gas), expected, "interp with {gas} gas");
        for engine in [&baseline, &optimised] {
            let mut found = run_code(engine, code, vm, gas);
            found.native_gas = 0;
            assert_eq!(found, expected, "{} with {gas} gas", engine.kind());
        }
    }
    assert_eq!(baseline.statistics().failures + optimised.statistics().failures, 0);
    run_code(&optimised, code, vm, AMPLE)
}

fn check_everywhere(code: &[u8], vm: VmVersion) -> Outcome {
    let needed = run_code(&Interpreter, code, vm, 5_000_000).gas_used.min(20_000);
    check(code, vm, (0..needed + 2).filter(|gas| gas % 37 == 0 || gas + 60 > needed))
}

fn assert_native(outcome: &Outcome) {
    assert!(outcome.native_gas * 100 >= outcome.gas_used * 98, "{} of {}", outcome.native_gas, outcome.gas_used);
}

#[test]
fn recursion_runs_natively_and_stops_exactly_when_the_gas_does() {
    let outcome = check_everywhere(&assemble(FIBONACCI), VmVersion::Vm6);
    assert_eq!(word(&outcome), 55);
    assert_native(&outcome);
}

#[test]
fn a_value_that_grows_passes_through_every_width() {
    let outcome = check_everywhere(&repeat(160, "1", "3 MUL"), VmVersion::Vm6);
    assert_eq!(word(&outcome), U256::new(3).pow(160));
    assert_native(&outcome);
}

#[test]
fn overflow_is_an_error_except_on_vm_1() {
    let code = repeat(170, "1", "3 MUL");
    assert_eq!(check_everywhere(&code, VmVersion::Vm6).status, Status::Error(Error::Arithmetic));
    assert_eq!(word(&check_everywhere(&code, VmVersion::Vm1)), U256::new(3).wrapping_pow(170));
}

#[test]
fn wide_division_and_shifts_stay_native() {
    let prime = U256::new(u128::MAX >> 1);
    let outcome =
        check_everywhere(&repeat(40, "5", &format!("DUP1 MUL {prime} SWAP1 MOD DUP2 SHL DUP2 SHR")), VmVersion::Vm6);
    assert_eq!(word(&outcome), (0..40).fold(U256::new(5), |x, _| x * x % prime));
    assert_native(&outcome);
}

#[test]
fn negative_values_divide_towards_zero() {
    let outcome = check_everywhere(&repeat(3, "1000 0 SUB", "7 SWAP1 SDIV"), VmVersion::Vm6);
    assert_eq!(word(&outcome).as_i256(), -2);
}

#[test]
fn allocation_outgrows_the_room_and_is_priced_exactly() {
    let cons = "MSIZE 32 ADD SWAP1 DUP2 MSTORE 32 SWAP1 SUB DUP2 DUP2 MSTORE";
    let outcome = check_everywhere(&repeat(5000, "0 NOT", cons), VmVersion::Vm6);
    assert_eq!(word(&outcome), 96 + 64 * 4999);
    assert_native(&outcome);
}

#[test]
fn unaligned_memory_sees_both_words() {
    let outcome = check_everywhere(&repeat(20, "1", "200 MSTORE 201 MLOAD"), VmVersion::Vm6);
    assert_eq!(word(&outcome), U256::ONE << 160);
}

#[test]
fn the_stack_overflows_at_its_exact_limit() {
    let pushes = |count: u64| assemble(&format!("{count} loop: DUP1 1 SWAP1 SUB DUP1 @loop JUMPI 0 RETURN"));
    assert_eq!(check_everywhere(&pushes(1020), VmVersion::Vm6).status, Status::Ok);
    assert_eq!(check_everywhere(&pushes(1021), VmVersion::Vm6).status, Status::Error(Error::OutOfStack));
    assert_eq!(check(&pushes(100_000), VmVersion::Vm128, 0..0).status, Status::Ok);
}

#[test]
fn gas_reads_what_is_left_after_growth() {
    let outcome = check_everywhere(&repeat(50, "0", "DUP1 MSIZE MSTORE GAS XOR"), VmVersion::Vm6);
    assert_native(&outcome);
}

#[test]
fn wide_values_survive_compaction_in_memory_and_on_the_stack() {
    let big = U256::ONE << 200;
    let source = format!(
        "{big} 32 MSTORE {big} 20000 loop: DUP1 32 MLOAD ADD 32 MSTORE 1 SWAP1 SUB DUP1 @loop JUMPI POP 32 MLOAD ADD 0 RETURN"
    );
    assert_eq!(word(&check(&assemble(&source), VmVersion::Vm6, 0..0)), big + big + U256::new(20_000 * 20_001 / 2));
}

#[test]
fn code_past_the_size_limit_is_interpreted() {
    let mut settings = Settings::eager();
    settings.max_instructions = 12;
    let (engine, code) = (Engine::with_settings(EngineKind::Jit, settings), assemble(FIBONACCI));
    for _ in 0..3 {
        let outcome = run_code(&engine, &code, VmVersion::Vm6, 100_000);
        assert_eq!(word(&outcome), 55);
        assert!(outcome.native_gas < outcome.gas_used / 2);
    }
}

#[test]
fn tiered_leaves_cold_code_alone_and_compiles_hot_code_in_the_background() {
    let engine = Engine::new(EngineKind::Tiered);
    assert_eq!(run_code(&engine, &repeat(1000, "0", "1 ADD"), VmVersion::Vm6, 1_000_000).native_gas, 0);
    assert_eq!(engine.statistics().contracts, 0);
    let code = repeat(400_000, "0", "1 ADD");
    run_code(&engine, &code, VmVersion::Vm6, 100_000_000);
    engine.wait_for_compiler();
    assert_eq!(engine.statistics().compilations, 1);
    assert_native(&run_code(&engine, &code, VmVersion::Vm6, 100_000_000));
}

#[test]
fn threads_share_code_by_hash_and_vm_version() {
    let (engine, code) = (Engine::new(EngineKind::Jit), assemble(FIBONACCI));
    std::thread::scope(|scope| {
        for vm in [VmVersion::Vm4, VmVersion::Vm6].repeat(4) {
            let (engine, code) = (engine.clone(), &code);
            scope.spawn(move || assert_eq!(word(&run_code(&engine, code, vm, 100_000)), 55));
        }
    });
    assert_eq!(engine.statistics().contracts, 2);
}
