//! Compiled contracts, as they are and mutated: they have a state, maps, and the shapes of code that users run.

use aevm_abi::VmVersion;
use aevm_devkit::exec::Case;

use super::{Setup, Trial, mutation::mutate, trace::Trace};
use crate::fuzz::{self, dice::Dice, setup::tight_limits, sophia};

/// A mutated contract may well loop without end, so its gas stays near what the original needs.
const MOST_GAS: u64 = 400_000;

pub(in crate::fuzz) fn generate(dice: &mut Dice, vms: &[VmVersion]) -> fuzz::Case {
    let source = sophia::Case::for_aevm(dice, vms);
    // A contract that does not compile is a finding of its own.
    let Ok(mut deployed) = source.deploy(dice.percent(70)) else { return fuzz::Case::Sophia(source) };
    let (mut calls, mut hot, mut first_need) = (Vec::new(), Vec::new(), None);
    for arguments in source.arguments() {
        let call = Case { gas: MOST_GAS, ..deployed.call(arguments) };
        let (answer, trace) = Trace::of(&call);
        let need = trace.need(&call, &answer);
        deployed.keep(&answer);
        hot.extend(trace.first_visits.iter().map(|visit| visit.pc));
        first_need.get_or_insert(need);
        let tight = tight_limits(dice, need);
        let limits = [MOST_GAS.min(2 * need + 20_000), dice.pick(&tight)];
        calls.extend(limits.map(|gas| Case { gas, ..call.clone() }));
    }
    let mut trial = Trial { engine: Some(Setup::draw(dice, first_need.unwrap_or(0))), calls };
    for _ in 0..dice.pick(&[0, 1, 1, 1, 2, 2, 4]) {
        trial = trial.with_code(&mutate(dice, trial.code(), &hot));
    }
    if dice.percent(15) {
        let words = dice.pick(&trial.calls).calldata.0.len() / 32;
        let (word, flip) = (dice.below(words), dice.pick(&[1, 32, 64]));
        trial
            .calls
            .iter_mut()
            .step_by(3)
            .filter_map(|call| call.calldata.0.get_mut(32 * word + 31))
            .for_each(|it| *it ^= flip);
    }
    fuzz::Case::Bytecode(trial)
}
