//! Making a failing trial small.

use aevm_abi::{U256, opcode as op};
use aevm_devkit::exec::Surroundings;

use super::{Setup, Trial, listing};

/// A failing trial, and the test that a smaller one must pass to replace it.
struct Shrinker<'a> {
    best: Trial,
    still_fails: &'a mut dyn FnMut(&Trial) -> bool,
    improvements: usize,
}

impl Trial {
    /// A trial with as little as can be found for which `still_fails` holds.
    pub(crate) fn shrink(self, still_fails: &mut dyn FnMut(&Self) -> bool) -> Self {
        let mut shrinker = Shrinker { best: self, still_fails, improvements: 0 };
        loop {
            let before = shrinker.improvements;
            shrinker.drop_calls();
            shrinker.simplify_surroundings();
            shrinker.drop_instructions();
            shrinker.lower_numbers();
            if shrinker.improvements == before {
                return shrinker.best;
            }
        }
    }
}

impl Shrinker<'_> {
    fn attempt(&mut self, change: impl FnOnce(&mut Trial)) -> bool {
        let mut trial = self.best.clone();
        change(&mut trial);
        let is_better = trial != self.best && (self.still_fails)(&trial);
        if is_better {
            (self.best, self.improvements) = (trial, self.improvements + 1);
        }
        is_better
    }

    fn attempt_code(&mut self, code: &[u8]) -> bool {
        self.attempt(|trial| *trial = trial.with_code(code))
    }

    fn drop_calls(&mut self) {
        for index in (0..self.best.calls.len()).rev() {
            if self.best.calls.len() > 1 {
                self.attempt(|trial| drop(trial.calls.remove(index)));
            }
        }
    }

    fn simplify_surroundings(&mut self) {
        self.attempt(|trial| trial.engine = None);
        for simpler in self.best.engine.iter().flat_map(Setup::simpler).collect::<Vec<_>>() {
            self.attempt(|trial| trial.engine = Some(simpler));
        }
        self.attempt(|trial| trial.calls.iter_mut().for_each(|call| call.others.clear()));
        self.attempt(|trial| trial.calls.iter_mut().for_each(|call| call.store.clear()));
        self.attempt(|trial| trial.calls.iter_mut().for_each(|call| call.env = Surroundings::default()));
    }

    /// Removes runs of instructions, or puts the least in their place that leaves the stack as high.
    fn drop_instructions(&mut self) {
        let count = listing::boundaries(self.best.code()).len();
        let halves = std::iter::successors(Some(count / 2), |length| Some(length / 2)).take_while(|&length| length > 8);
        for length in halves.chain((1..=8).rev()) {
            let mut end = usize::MAX;
            loop {
                let (code, vm) = (self.best.code().to_vec(), self.best.calls[0].vm);
                let starts = listing::boundaries(&code);
                end = end.min(starts.len() - 1);
                let Some(first) = end.checked_sub(length) else { break };
                let range = starts[first]..starts[end];
                let infos = op::instructions(&code[range.clone()]).filter_map(|it| op::info(it.byte, vm));
                let rise: isize = infos.map(|info| isize::from(info.pushes) - isize::from(info.pops)).sum();
                let filler = vec![if rise < 0 { op::POP } else { op::DUP1 }; rise.unsigned_abs()];
                let is_gone = self.attempt_code(&listing::splice(&code, range.clone(), &[]))
                    || (rise != 0
                        && filler.len() < length
                        && self.attempt_code(&listing::splice(&code, range, &filler)));
                end = if is_gone { first } else { end - (length / 4).max(1) };
            }
        }
    }

    fn lower_numbers(&mut self) {
        for pc in listing::boundaries(self.best.code()).into_iter().rev() {
            let code = self.best.code().to_vec();
            let Some(push) = op::Instruction::at(&code, pc).filter(|push| push.data.len() > 2) else { continue };
            let whole = pc..pc + 1 + push.data.len();
            let shorter = [U256::ZERO, U256::ONE, push.immediate()].map(listing::push);
            let mut shorter = shorter.iter().filter(|shorter| shorter.len() < whole.len());
            shorter.any(|shorter| self.attempt_code(&listing::splice(&code, whole.clone(), shorter)));
        }
        for call in 0..self.best.calls.len() {
            for word in 3..self.best.calls[call].calldata.0.len() / 32 {
                self.attempt(|trial| trial.calls[call].calldata.0[32 * word..][..32].fill(0));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use aevm_abi::VmVersion;

    use super::*;
    use crate::fuzz::{
        Dice,
        aevm::{generate, trace::Trace},
    };

    #[test]
    fn a_trial_shrinks_to_the_instruction_that_matters() {
        let multiplies = |trial: &Trial| trial.calls.iter().any(|call| Trace::of(call).1.has_run[usize::from(op::MUL)]);
        let trials = (0..).map(|number| generate::for_native_code(&mut Dice::new(1, number), &[VmVersion::Vm6]));
        let trial = trials.filter(|trial| trial.code().len() > 100).find(multiplies).unwrap();
        let small = trial.shrink(&mut |trial| multiplies(trial));
        assert_eq!((small.calls.len(), small.engine.is_some(), small.code()), (1, false, &[op::MUL][..]));
    }
}
