//! Whole trials: a program, an engine, and the calls that train it and then try it.

use aevm_abi::{
    Protocol,
    fate::{Code, FateVersion, FunctionId, Value, encode_calldata},
};
use aevm_devkit::exec::{Bytes, fate::Case};
use aevm_vm::fate::{Interpreter, Status, testing::Assembly};

use super::{
    Trial, World,
    mutation::mutate,
    program::{self, MAIN, SET_UP},
    values::{self, Widths},
};
use crate::fuzz::{
    self,
    dice::Dice,
    setup::{Setup, tight_limits},
    sophia,
};

/// Enough to give back a few store maps. A program may well loop without end, so it is no more.
const AMPLE_GAS: u64 = 700_000;

fn call(protocol: Protocol, vm_version: FateVersion, code: &[u8], function: &str, arguments: &[Value]) -> Case {
    let calldata = encode_calldata(FunctionId::of(function), arguments).expect("generated values have encodings");
    let (name, env, code, calldata) = (String::new(), Default::default(), Bytes(code.into()), Bytes(calldata));
    Case { name, protocol, vm_version, code, calldata, gas: AMPLE_GAS, env, init: function == "init", expect: None }
}

/// A call that only returns.
pub(in crate::fuzz) fn trivial_case() -> Case {
    let code = Assembly::default().function(MAIN, 0, "RETURNR 0", &[]).bytecode();
    call(Protocol::Ceres, FateVersion::Vm8, &code, MAIN, &[])
}

/// A protocol that runs this VM.
fn protocol_for(dice: &mut Dice, vm: FateVersion) -> Protocol {
    let later = [Protocol::Lima, Protocol::Iris, Protocol::Ceres].into_iter().filter(|&later| later >= vm.protocol());
    if dice.percent(60) { vm.protocol() } else { dice.pick(&Vec::from_iter(later)) }
}

/// With `is_bare`, each call is one that `aevm exec` can make.
pub(in crate::fuzz) fn structured(dice: &mut Dice, is_bare: bool) -> Trial {
    let vm = dice.weighted(&[(3, FateVersion::Vm5), (2, FateVersion::Vm7), (5, FateVersion::Vm8)]);
    let (protocol, has_world) = (protocol_for(dice, vm), !is_bare && dice.percent(85));
    let widths = Widths::draw(dice, 0);
    let (mut code, uses_store) = program::generate(dice, vm, has_world, widths);
    let is_mutated = dice.percent(12);
    if is_mutated {
        mutate(dice, &mut code);
    }
    let code = code.encode().expect("each instruction has its operands");

    let main = |dice: &mut Dice, wide: [usize; 2], rounds: usize| {
        let [a, b] = wide.map(|chance| values::integer(dice, widths.with_chance(chance)));
        call(protocol, vm, &code, MAIN, &[a, b, (rounds as i64).into()])
    };
    let mut calls = Vec::new();
    if has_world {
        calls.extend([call(protocol, vm, &code, SET_UP, &[]), main(dice, [0; 2], 0)]);
    }
    // Native code is made for the values that a program has met, so the later calls bring others.
    let usual @ [a, b] = [(); 2].map(|()| dice.pick(&[0, 0, 100]));
    let mut chances = vec![usual, usual, usual, [100 - a, b], [a, 100 - b], [100; 2], [50; 2]];
    // Without a store, a call costs next to nothing beside the compilation.
    if !uses_store {
        chances.extend([usual, usual, usual, [100 - a, b], [a, 100 - b], [100; 2], [50; 2], [50; 2]]);
    }
    for wide in chances {
        let rounds = if dice.percent(3) { 25 } else { dice.within(1..=5) };
        calls.push(main(dice, wide, rounds));
    }
    let trial = Trial { engine: None, has_world, mirrors: !is_mutated, calls };
    let compiles = dice.percent(70);
    with_gas_and_engine(dice, trial, compiles)
}

/// Compiled contracts have the shapes of code that users run. A few of their instructions are changed.
pub(in crate::fuzz) fn compiled(dice: &mut Dice) -> fuzz::Case {
    let source = sophia::Case::for_fate(dice);
    // A contract that does not deploy is a finding of its own.
    let built =
        source.on_fate(dice.percent(70)).and_then(|(vm, code, calls)| Some((vm, Code::decode(&code).ok()?, calls)));
    let Some((vm, mut code, arguments)) = built else { return fuzz::Case::Sophia(source) };
    (0..dice.pick(&[0, 1, 1, 1, 2, 2, 4])).for_each(|_| mutate(dice, &mut code));
    let (protocol, code) = (protocol_for(dice, vm), code.encode().expect("each instruction has its operands"));
    let later = arguments.iter().map(|arguments| call(protocol, vm, &code, "f", arguments));
    let calls = [call(protocol, vm, &code, "init", &[])].into_iter().chain(later).collect();
    fuzz::Case::Fate(with_gas_and_engine(dice, Trial { engine: None, has_world: true, mirrors: false, calls }, true))
}

/// Before each of the last few calls comes the same with gas just around its need.
fn with_gas_and_engine(dice: &mut Dice, mut trial: Trial, compiles: bool) -> Trial {
    let (mut world, mut needs, count) = (World::new(&trial), Vec::new(), trial.calls.len());
    for (number, mut call) in std::mem::take(&mut trial.calls).into_iter().enumerate() {
        let (outcome, after) = world.after(&call, &Interpreter, None);
        let need = outcome.gas_used.to_u64().filter(|_| matches!(outcome.status, Status::Ok | Status::Revert));
        needs.extend(need);
        match need {
            Some(need) if number + 3 >= count => {
                let limits = tight_limits(dice, need);
                trial.calls.push(Case { gas: dice.pick(&limits), ..call.clone() });
            }
            // It may go round for ever, and need not do that at length on every engine.
            None if outcome.output == b"Out of gas" => call.gas = dice.below(AMPLE_GAS as usize / 8) as u64,
            _ => {}
        }
        trial.calls.push(call);
        if trial.has_world {
            world = after;
        }
    }
    // FATE's engines count instructions, whose gas is a small part of what a store takes.
    let heat = needs.into_iter().max().unwrap_or(0).min(3000);
    Trial { engine: compiles.then(|| Setup::draw(dice, heat)), ..trial }
}
