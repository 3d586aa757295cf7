//! Bytecode that is hard on Cranelift.

use aevm_abi::VmVersion;
use aevm_conformance::slowest::shapes::program;
use aevm_jit::{Engine, EngineKind, Settings};
use aevm_vm::Interpreter;

use super::{
    calls::{AMPLE_GAS, returned, with_copies, words},
    capped,
};

/// Runs `source` until it is optimised and then once more. Gives the percentage of that run's gas which was native,
/// and the compilations that failed.
fn optimised(source: &str) -> (u64, u64) {
    let case = program(VmVersion::Vm1, &format!("64000 MLOAD POP {source} 0 RETURN"), Vec::new());
    let engine = Engine::with_settings(EngineKind::Tiered, Settings::eager());
    let [(first, _), (second, outcome)] = [1, 2].map(|_| case.run_traced(&engine, None));
    assert!(first == second && returned(second) == returned(case.run(&Interpreter)));
    (100 * outcome.native_gas / outcome.gas_used, engine.statistics().failures)
}

#[test]
fn a_long_chain_of_pure_values_is_not_copied_into_every_exit() {
    capped(|| {
        let loads: String = (0..2000).map(|cell| format!("{} MLOAD XOR ", 32 * cell)).collect();
        assert!(matches!(optimised(&format!("CALLER {loads}")), (20.., 0)));
        let chain = "DUP2 XOR SWAP1 DUP3 OR SWAP2 DUP2 AND ".repeat(1200);
        assert!(matches!(optimised(&format!("GAS GAS GAS {chain} {}", "1 32 MSTORE ".repeat(250))), (50.., 0)));
    });
}

#[test]
fn wide_instructions_fill_a_function_sooner() {
    capped(|| {
        let (native, failures) = optimised(&format!("CALLER CALLER 1 ADD {}", "DUP2 DUP2 LT XOR ".repeat(7000)));
        assert!((1..70).contains(&native) && failures == 0, "{native}, {failures}");
    });
}

#[test]
fn a_function_with_too_many_live_values_is_interpreted() {
    capped(|| {
        let (values, sums) = ("DUP1 ADDRESS XOR ".repeat(200), "1 ADD ".repeat(5000));
        assert_eq!(optimised(&format!("CALLER {values} GAS {sums} {}", "XOR ".repeat(201))), (0, 1));
    });
}

#[test]
fn jit_compiles_only_so_much_before_gas_pays_for_it() {
    capped(|| {
        let source = "ADDRESS 300 EQ @last JUMPI 0 0 0 32 0 ADDRESS 1 ADD GAS CALL last: 0 RETURN";
        let mut case = with_copies(program(VmVersion::Vm6, source, Vec::new()), VmVersion::Vm6, 300);
        case.gas = AMPLE_GAS;
        case.others.iter_mut().for_each(|other| other.code.0.extend([&other.address.0[..], &[0; 800]].concat()));
        let mut settings = Settings::default();
        settings.first_use_bytes = 100_000;
        let engine = Engine::with_settings(EngineKind::Jit, settings);
        let compiled = [1, 2].map(|_| {
            assert_eq!(case.run(&engine), case.run(&Interpreter));
            engine.statistics().compilations
        });
        assert!((2..20).contains(&compiled[0]) && (compiled[0] + 1..40).contains(&compiled[1]), "{compiled:?}");
    });
}

#[test]
fn only_a_part_of_a_huge_contract_is_compiled() {
    capped(|| {
        const ADDITIONS: usize = 300_000;
        let case = program(VmVersion::Vm6, &format!("0 {} 0 RETURN", "1 ADD ".repeat(ADDITIONS)), Vec::new());
        let (answer, outcome) = case.run_traced(&Engine::new(EngineKind::Jit), None);
        assert_eq!(returned(answer), words([ADDITIONS]));
        assert!((1..outcome.gas_used / 10).contains(&outcome.native_gas), "{outcome:?}");
    });
}
