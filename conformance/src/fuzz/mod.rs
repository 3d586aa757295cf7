//! `fuzz`: seeded generators of cases, each with the check that it must pass.

mod aevm;
mod blocks;
mod campaign;
mod dice;
mod fate;
mod peer;
mod rival;
mod setup;
mod sophia;
mod statistics;
mod worker;

use std::{
    fmt,
    panic::{AssertUnwindSafe, catch_unwind},
};

use aevm_abi::VmVersion;
use aevm_jit::Engine;
use anyhow::{Result, bail, ensure};
use clap::ValueEnum;
use serde::{Deserialize, Serialize};

pub(crate) use self::{
    aevm::{
        generate::{blank_case, calldata},
        model, words,
    },
    dice::Dice,
};
pub use self::{
    campaign::{Campaign, WORKER_COMMAND},
    worker::serve,
};
use self::{rival::Rival, statistics::Statistics};

/// A kind of case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ValueEnum)]
enum Generator {
    /// Structured programs: stepping against the model, interp, and jit or tiered
    Bytecode,
    /// Structured programs: stepping against the model and interp, with no compilation
    Model,
    /// Structured FATE programs: stepping against interp and jit or tiered, and each store against its own records
    Fate,
    /// Compiled contracts of either machine with a few instructions changed, on the same engines
    Mutation,
    /// Well-typed Sophia: -O0 against optimised code against direct evaluation
    Sophia,
    /// Blocks of transactions: in turn against in parallel, memory against disk, coins conserved
    Blocks,
}

impl Generator {
    /// Its share of a campaign.
    fn weight(self) -> usize {
        match self {
            Self::Bytecode => 400,
            Self::Model => 259,
            Self::Fate => 300,
            Self::Mutation => 20,
            Self::Sophia => 20,
            Self::Blocks => 1,
        }
    }

    /// Whether its cases are calls in the format of `aevm exec`.
    fn makes_calls(self) -> bool {
        matches!(self, Self::Bytecode | Self::Model | Self::Fate | Self::Mutation)
    }
}

impl fmt::Display for Generator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.pad(value.get_name()))
    }
}

/// All that decides which case has which number.
#[derive(Serialize, Deserialize)]
struct Plan {
    seed: u64,
    shares: Vec<(usize, Generator)>,
    against: Option<String>,
}

impl Plan {
    fn new(seed: u64, chosen: &[Generator], against: Option<String>) -> Result<Self> {
        let is_possible = |generator: &Generator| against.is_none() || generator.makes_calls();
        if let Some(generator) = chosen.iter().find(|generator| !is_possible(generator)) {
            bail!("the {generator} generator makes no cases for `aevm exec`, so it cannot run with --against");
        }
        // Few other implementations have both machines, so FATE has to be asked for.
        let is_default =
            |generator: &Generator| against.is_none() || is_possible(generator) && *generator != Generator::Fate;
        let is_chosen =
            |generator: &&Generator| if chosen.is_empty() { is_default(generator) } else { chosen.contains(generator) };
        let shares = Generator::value_variants().iter().filter(is_chosen).map(|&it| (it.weight(), it)).collect();
        Ok(Self { seed, shares, against })
    }

    /// Makes sure that the other implementation, if there is one, knows each machine that it will be asked about.
    fn greet_rival(&self) -> Result<()> {
        let Some(command) = &self.against else { return Ok(()) };
        let is_asked = |is_fate| self.shares.iter().any(|&(_, generator)| (generator == Generator::Fate) == is_fate);
        if is_asked(false) {
            Rival::greet(command, &aevm::trivial_case())?;
        }
        if is_asked(true) { Rival::greet(command, &fate::trivial_case()) } else { Ok(()) }
    }

    /// A stride that is prime to the sum of the weights gives each generator exactly its share of any stretch that long.
    fn generator(&self, number: u64) -> Generator {
        const STRIDE: u64 = 7919;
        let total = self.shares.iter().map(|&(weight, _)| weight as u64).sum::<u64>();
        *dice::at_position(&self.shares, (number % total * STRIDE % total) as usize)
    }

    fn generate(&self, number: u64) -> Case {
        let dice = &mut Dice::new(self.seed, number);
        // No other implementation knows VM 128.
        let is_known = |vm: &VmVersion| vm.is_stock() || self.against.is_none();
        let vms: Vec<VmVersion> = VmVersion::ALL.iter().copied().filter(is_known).collect();
        match self.generator(number) {
            Generator::Bytecode => Case::Bytecode(aevm::generate::for_native_code(dice, &vms)),
            Generator::Model => Case::Bytecode(aevm::generate::for_the_model(dice, &vms)),
            Generator::Fate => Case::Fate(fate::generate::structured(dice, self.against.is_some())),
            Generator::Mutation if self.against.is_none() && dice.percent(50) => fate::generate::compiled(dice),
            Generator::Mutation => aevm::compiled::generate(dice, &vms),
            Generator::Sophia => Case::Sophia(sophia::Case::generate(dice)),
            Generator::Blocks => Case::Blocks(blocks::Case::generate(dice.bits())),
        }
    }
}

/// One case. Its JSON is what a campaign saves and `check` replays.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "fuzz", content = "case", rename_all = "lowercase")]
enum Case {
    Bytecode(aevm::Trial),
    Fate(fate::Trial),
    Sophia(sophia::Case),
    Blocks(blocks::Case),
}

impl Case {
    /// What is wrong, if anything.
    fn check(&self, rival: Option<&mut Rival>, statistics: &mut Statistics, explains: bool) -> Vec<String> {
        surviving_panics(|| match self {
            Self::Bytecode(trial) => trial.check(rival, statistics, explains),
            Self::Fate(trial) => trial.check(rival, statistics),
            Self::Sophia(case) => {
                case.check(statistics).err().iter().flat_map(|it| it.lines()).map(str::to_owned).collect()
            }
            Self::Blocks(blocks) => {
                let mut coverage = blocks::Coverage::default();
                let checked = blocks.check(&Engine::default(), &mut coverage);
                statistics.transactions += coverage.applied.values().sum::<usize>() as u64;
                checked.err().iter().map(|error| format!("{error:#}")).collect()
            }
        })
    }

    fn shrink(self, still_fails: &mut dyn FnMut(&Self) -> bool) -> Self {
        match self {
            Self::Bytecode(trial) => Self::Bytecode(trial.shrink(&mut |it| still_fails(&Self::Bytecode(it.clone())))),
            Self::Fate(trial) => Self::Fate(trial.shrink(&mut |it| still_fails(&Self::Fate(it.clone())))),
            Self::Sophia(case) => Self::Sophia(case.shrink(&mut |it| still_fails(&Self::Sophia(it.clone())))),
            Self::Blocks(blocks) => Self::Blocks(blocks.shrink(|it| still_fails(&Self::Blocks(it.clone())))),
        }
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bytecode(trial) => trial.fmt(f),
            Self::Fate(trial) => trial.fmt(f),
            Self::Sophia(case) => case.fmt(f),
            Self::Blocks(_) => Ok(()),
        }
    }
}

/// Runs a saved case, and says what is wrong with it.
pub(crate) fn replay(json: &str) -> Result<Vec<String>> {
    let case: Case = serde_json::from_str(json)?;
    let is_empty = match &case {
        Case::Bytecode(trial) => trial.calls.is_empty(),
        Case::Fate(trial) => trial.calls.is_empty(),
        Case::Sophia(sophia) => sophia.is_empty(),
        Case::Blocks(_) => false,
    };
    ensure!(!is_empty, "the case has nothing to run");
    Ok(case.check(None, &mut Statistics::default(), true))
}

fn surviving_panics(check: impl FnOnce() -> Vec<String>) -> Vec<String> {
    catch_unwind(AssertUnwindSafe(check)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref().copied());
        vec![format!("panic: {}", message.unwrap_or("no message"))]
    })
}
