//! Every way of running FATE against the instructions' definitions.

mod programs;

use aevm_abi::{
    Integer, Protocol,
    fate::{FateVersion, FunctionId, Value, encode_calldata},
};
use aevm_jit::{Engine, EngineKind, Settings};
use aevm_vm::fate::{
    self, Call, Contract, Env, Interpreter, Outcome, Status, Tier, Tracer,
    testing::{Assembly, PlainHost},
};
use programs::{NUMBERS, program, wide_program};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;

const AMPLE: u64 = 6_000_000;

struct Stepping;

impl Tracer for Stepping {}

fn eager() -> Engine {
    Engine::with_settings(EngineKind::Tiered, Settings::eager())
}

fn contract(functions: &[(&str, usize, impl AsRef<str>)]) -> Contract {
    let add =
        |code: Assembly, (name, arity, text): &(&str, usize, _)| code.function(name, *arity, AsRef::as_ref(text), &[]);
    Contract::new(&functions.iter().fold(Assembly::default(), add).bytecode(), FateVersion::Vm8)
}

/// Calls `f` on each tier, and gives the outcome on the last, which like all must be that of stepping.
fn check(
    tiers: &[&dyn Tier],
    contract: &Contract,
    protocol: Protocol,
    arguments: &[Value],
    gas: u64,
    what: &str,
) -> Outcome {
    let data = &encode_calldata(FunctionId::of("f"), arguments).unwrap();
    let (address, creator, caller, value) = ([7; 32], [1; 32], [1; 32], Integer::ZERO);
    let call =
        Call { contract, address, creator, caller, value, gas: gas.into(), gas_ceiling: u64::MAX, data, init: false };
    let (env, mut stepped_host) = (Env::new(protocol, 1), PlainHost::default());
    let stepped = fate::execute(&mut stepped_host, &env, &call, Some(&mut Stepping));
    let on_tier = |(number, tier): (usize, &&dyn Tier)| {
        let mut host = PlainHost::default();
        let outcome = fate::execute_on(*tier, &mut host, &env, &call, None);
        let mut compared = outcome.clone();
        compared.native_gas = 0;
        assert_eq!(
            (&compared, &host.state.stores),
            (&stepped, &stepped_host.state.stores),
            "tier {number}, {protocol}, {gas} gas, {arguments:?}: {what}"
        );
        outcome
    };
    tiers.iter().enumerate().map(on_tier).fold(stepped.clone(), |_, last| last)
}

fn native_percent(outcome: &Outcome) -> u64 {
    100 * outcome.native_gas / outcome.gas_used.to_u64().unwrap()
}

#[test]
fn every_tier_gives_what_stepping_gives() {
    compare_tiers(60, |rng| program(rng).into());
}

#[test]
fn wide_numbers_in_a_row_give_what_stepping_gives() {
    compare_tiers(20, |rng| wide_program(rng).into());
}

/// `AEVM_PROGRAMS` asks for a longer run.
fn compare_tiers(programs: u64, program: impl Fn(&mut ChaCha8Rng) -> Vec<(&'static str, usize, String)>) {
    let (mut rng, mut ok, mut failed, mut native) = (ChaCha8Rng::seed_from_u64(1), 0, 0, 0);
    let programs = std::env::var("AEVM_PROGRAMS").map_or(programs, |count| count.parse().unwrap());
    for _ in 0..programs {
        let functions = program(&mut rng);
        let protocol = *[Protocol::Lima, Protocol::Ceres, Protocol::Ceres].choose(&mut rng).unwrap();
        let mut settings = Settings::eager();
        settings.max_compilations = 5;
        let (baseline, optimised) = (Engine::new(EngineKind::Jit), Engine::with_settings(EngineKind::Tiered, settings));
        let (contract, what) = (contract(&functions), format!("{functions:#?}"));
        // Code that was made for some values is given others: with plenty of gas, with just enough, and with too little.
        for _ in 0..6 {
            let arguments =
                [Value::Integer(NUMBERS.choose(&mut rng).unwrap().parse().unwrap()), rng.random_range(0..90).into()];
            let run = |gas| check(&[&Interpreter, &baseline, &optimised], &contract, protocol, &arguments, gas, &what);
            let outcome = run(1_000_000);
            let used = outcome.gas_used.to_u64().unwrap();
            for outcome in [outcome, run(used), run(used.saturating_sub(1)), run(used / 2)] {
                *(if outcome.status == Status::Ok { &mut ok } else { &mut failed }) += 1;
                native += u64::from(outcome.native_gas > 0);
            }
        }
    }
    assert!(
        [ok, failed, native].iter().all(|&count| count > 4 * programs),
        "{ok} ok, {failed} failed, {native} native"
    );
}

#[test]
fn recursion_goes_deeper_than_the_records_of_native_code() {
    let text = "EQ a arg0 0; JUMPIF a 3; SUB a arg0 1; CALL @f; CONS a arg0 a; RETURN; RETURNR []";
    let (code, engine) = (contract(&[("f", 1, text)]), eager());
    let outcomes = [10, 12_000].map(|depth| check(&[&engine], &code, Protocol::Ceres, &[depth.into()], AMPLE, ""));
    assert!(outcomes[1].status == Status::Ok && outcomes[1].native_gas > 300_000);
}

#[test]
fn a_callee_that_leaves_native_code_where_its_caller_goes_on_runs_its_own_code() {
    // Both stand before their fourth instruction, with two registers in use.
    let (caller, callee) =
        ("PUSH @h; CALL a; CALL @g; RETURNR 1", "STORE var0 7; STORE var0 8; PUSH @h; CALL a; RETURN");
    let code = contract(&[("f", 0, caller), ("g", 0, callee), ("h", 0, "RETURNR 2")]);
    let outcome = check(&[&Engine::new(EngineKind::Jit)], &code, Protocol::Ceres, &[], AMPLE, "");
    assert!(outcome.status == Status::Ok && outcome.native_gas > 0);
}

#[test]
fn a_stack_that_outgrows_the_registers_is_left_to_the_interpreter() {
    let text = format!("{}RETURN", "PUSH 1; ".repeat(300));
    let outcome =
        check(&[&Engine::new(EngineKind::Jit)], &contract(&[("f", 0, text)]), Protocol::Ceres, &[], AMPLE, "");
    assert!(outcome.status == Status::Ok && outcome.native_gas > 0);
}

#[test]
fn a_loop_at_a_change_of_price_stays_in_native_code() {
    for count in 2044..2050 {
        let text = format!(
            "BITS_ALL_N var0 {}; JUMP 1; PUSH 1; PUSH 2; POP var0; POP var0; DEC arg0; EQ a arg0 0; JUMPIF a 3; JUMP 1; RETURNR 0",
            64 * count
        );
        let outcome = check(
            &[&Engine::new(EngineKind::Jit)],
            &contract(&[("f", 1, text)]),
            Protocol::Ceres,
            &[20_000.into()],
            AMPLE,
            "",
        );
        assert!(outcome.status == Status::Ok && native_percent(&outcome) >= 98, "{count}");
    }
}

#[test]
fn code_that_has_met_wide_values_stays_native_for_all_widths() {
    let text = "EQ a arg1 0; JUMPIF a 2; MUL a arg0 997; DIV a a 1000; ADD arg0 a arg1; DEC arg1; JUMP 0; RETURNR arg0";
    let (code, engine) = (contract(&[("f", 2, text)]), eager());
    let run = |amount: &str| {
        check(&[&engine], &code, Protocol::Ceres, &[Value::Integer(amount.parse().unwrap()), 500.into()], AMPLE, "")
    };
    for amount in ["25000000", NUMBERS[9], NUMBERS[12], NUMBERS[10], "25000000"] {
        let outcomes = [(); 4].map(|()| run(amount));
        assert!(native_percent(&outcomes[3]) >= 98, "{amount}");
    }
    let compilations = engine.statistics().compilations;
    run(NUMBERS[12]);
    assert_eq!(engine.statistics().compilations, compilations);
}

#[test]
fn native_code_serves_another_copy_of_its_contract() {
    let (text, engine) = ("PUSH [1,2]; PUSH @f; TUPLE a 2; RETURN", Engine::new(EngineKind::Jit));
    for _ in 0..3 {
        assert!(check(&[&engine], &contract(&[("f", 0, text)]), Protocol::Ceres, &[], AMPLE, "").native_gas > 0);
    }
    assert_eq!(engine.statistics().compilations, 1);
}
