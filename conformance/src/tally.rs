//! Counting cases.

use std::{fmt, iter::Sum, ops::Add};

use aevm_devkit::text::printable;

/// How many cases passed, and what was wrong with the others.
#[derive(Debug, Default)]
pub struct Tally {
    /// The cases that passed.
    pub passed: usize,
    /// One message for each case that failed.
    pub failures: Vec<String>,
}

impl Tally {
    /// One case, which failed if there is anything wrong.
    pub fn case(name: impl fmt::Display, wrong: &[String]) -> Self {
        match wrong {
            [] => Self { passed: 1, failures: Vec::new() },
            _ => Self { passed: 0, failures: vec![format!("FAILED {name}\n  {}", wrong.join("\n  "))] },
        }
    }

    /// One case, which failed if it ended in an error.
    pub(crate) fn outcome(name: impl fmt::Display, outcome: anyhow::Result<()>) -> Self {
        Self::case(name, &Vec::from_iter(outcome.err().map(|error| format!("{error:#}"))))
    }

    /// All cases.
    pub fn total(&self) -> usize {
        self.passed + self.failures.len()
    }
}

impl Add for Tally {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        self.passed += other.passed;
        self.failures.extend(other.failures);
        self
    }
}

impl Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), Add::add)
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = self.failures.iter().flat_map(|failure| failure.lines());
        lines.try_for_each(|line| writeln!(f, "{}", printable(line)))?;
        write!(f, "{} passed, {} failed", self.passed, self.failures.len())
    }
}
