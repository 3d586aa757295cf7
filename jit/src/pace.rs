//! Keeping a call out of native code that it would only leave again at once.

/// How the recent stays in native code have paid. The unit is the machine's own measure of work.
pub(crate) struct Pace {
    /// What entering and leaving costs.
    exit_cost: u64,
    /// By how much the stays have fallen short of that.
    debt: u64,
    /// The length of the last rest, while no stay has paid off the debt.
    rest: u64,
}

impl Pace {
    /// The vain tries that are let pass, and the shortest and longest rest, all in exit costs.
    const PATIENCE: u64 = 2;
    const RESTS: [u64; 2] = [16, 256];

    pub(crate) const fn new(exit_cost: u64) -> Self {
        Self { exit_cost, debt: 0, rest: 0 }
    }

    /// Notes a stay that did this much work. Gives the work to interpret before the next try.
    pub(crate) fn rest_after(&mut self, done: u64) -> u64 {
        let patience = Self::PATIENCE * self.exit_cost;
        self.debt = (self.debt + self.exit_cost).saturating_sub(done);
        if self.debt == 0 {
            self.rest = 0;
        }
        if self.debt <= patience {
            return 0;
        }
        let [shortest, longest] = Self::RESTS.map(|exits| exits * self.exit_cost);
        self.debt = patience;
        self.rest = (2 * self.rest).clamp(shortest, longest);
        self.rest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rests_grow_while_tries_are_in_vain_and_end_when_one_pays() {
        let mut pace = Pace::new(10);
        let rests = [1, 1, 1, 1, 1, 1, 1, 1, 30, 1, 1, 1].map(|done| pace.rest_after(done));
        assert_eq!(rests, [0, 0, 160, 320, 640, 1280, 2560, 2560, 0, 0, 0, 160]);
    }
}
