//! Seeded choices.

use std::ops::RangeInclusive;

use rand::{RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The source of all of one case's choices.
#[derive(Clone)]
pub(crate) struct Dice(ChaCha8Rng);

impl Dice {
    /// The choices of case `number`, which depend on no other case.
    pub(crate) fn new(seed: u64, number: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(number);
        Self(random)
    }

    pub(crate) fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    pub(crate) fn below(&mut self, end: usize) -> usize {
        ((u128::from(self.bits()) * end as u128) >> 64) as usize
    }

    pub(crate) fn within(&mut self, range: RangeInclusive<usize>) -> usize {
        range.start() + self.below(range.end() - range.start() + 1)
    }

    pub(crate) fn percent(&mut self, chance: usize) -> bool {
        self.below(100) < chance
    }

    pub(crate) fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub(crate) fn pick_if_any<T: Clone>(&mut self, choices: &[T]) -> Option<T> {
        (!choices.is_empty()).then(|| self.pick(choices))
    }

    /// A choice, as likely as its weight.
    pub(crate) fn weighted<T: Clone>(&mut self, choices: &[(usize, T)]) -> T {
        let position = self.below(choices.iter().map(|(weight, _)| weight).sum());
        at_position(choices, position).clone()
    }

    /// The first choice, and each other one by chance. Programs of few features combine them in more ways.
    pub(crate) fn palette<T: Clone>(&mut self, choices: &[T], chance: usize) -> Vec<T> {
        let others = choices[1..].iter().filter(|_| self.percent(chance));
        std::iter::once(&choices[0]).chain(others).cloned().collect()
    }
}

/// The choice that covers `position` when all are laid end to end, each as long as its weight.
pub(crate) fn at_position<T>(choices: &[(usize, T)], position: usize) -> &T {
    let mut end = 0;
    let covering = choices.iter().find(|(weight, _)| {
        end += weight;
        position < end
    });
    &covering.expect("the position is below the sum of the weights").1
}
