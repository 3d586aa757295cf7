//! The search for the programs that take longest to compile.
//!
//! Cranelift's time is not linear in every function, so a short random phrase is repeated thousands of times:
//! whatever it does to the optimiser or the register allocator adds up.

use std::{collections::HashSet, time::Duration};

use aevm_abi::{U256, VmVersion};
use aevm_devkit::exec::Case;
use aevm_jit::{Engine, EngineKind, Settings};

use super::shapes::{for_ever, plain, program};
use crate::fuzz::Dice;

/// The instructions in the first tries. The optimiser sees only small functions, so the worst need not be the largest.
const SAMPLE_SIZES: [usize; 3] = [400, 1200, 3600];

/// How many of the slowest phrases are also tried at the limit.
const REPORTED: usize = 5;

/// Each leaves the stack as high as it was. `N` counts the repetitions, and `A` is an address that moves with it.
const WORDS: &[&str] = &[
    "A MLOAD XOR",
    "A MLOAD POP",
    "DUP1 A MSTORE",
    "GAS A MSTORE",
    "DUP1 MSIZE MSTORE",
    "N XOR",
    "N ADD",
    "DUP2 ADD",
    "DUP3 XOR",
    "DUP4 MUL",
    "DUP2 SWAP1 SDIV",
    "DUP2 DUP2 SLT XOR",
    "DUP1 ISZERO OR",
    "GAS XOR",
    "SWAP1",
    "SWAP7",
    "SWAP15",
    "0 0 SHA3 POP",
    "GAS 64 AND @skipN JUMPI SWAP2 skipN:",
    "GAS ISZERO @again JUMPI",
    "GAS 255 AND ISZERO @again JUMPI",
    "backN: GAS 31 AND ISZERO @backN JUMPI",
    "@nextN DUP1 POP JUMP nextN:",
    "@returnN @function JUMP returnN:",
];

/// One repeated phrase.
pub(in crate::slowest) struct Phrase {
    /// In the assembler's notation, with the two variables of [`WORDS`].
    pub(in crate::slowest) text: String,
    /// Whether the stack starts with values of 256 bits.
    pub(in crate::slowest) is_wide: bool,
}

/// One compilation.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::slowest) struct Cost {
    /// By the clock.
    pub(in crate::slowest) time: Duration,
    /// What the contract takes in the code cache afterwards.
    pub(in crate::slowest) bytes: usize,
}

impl Phrase {
    fn draw(dice: &mut Dice) -> Self {
        let mut words: Vec<&str> = (0..dice.within(1..=4)).map(|_| dice.pick(WORDS)).collect();
        words.sort_unstable();
        words.dedup();
        Self { text: words.join(" "), is_wide: dice.percent(30) }
    }

    /// VM 1 never overflows, so the loop runs until the gas is gone.
    fn program(&self, instructions: usize) -> Case {
        let repetition = |n: usize| {
            let words = self.text.split(' ').map(|word| match word {
                "A" => (32 * (n % 2000)).to_string(),
                _ if word.contains(char::is_lowercase) || word == "N" => word.replace('N', &n.to_string()),
                _ => word.to_owned(),
            });
            words.collect::<Vec<_>>().join(" ") + " "
        };
        let body: String = (0..instructions / self.text.split(' ').count()).map(repetition).collect();
        let start = format!("{}64000 MLOAD POP", "96 MLOAD ".repeat(16));
        let source = format!("{start} {} function: SWAP1 NOT SWAP1 JUMP", for_ever(&body));
        let first = if self.is_wide { U256::MAX / 3 } else { U256::new(3) };
        Case { gas: 60 * instructions as u64, ..program(VmVersion::Vm1, &source, vec![plain(first)]) }
    }

    /// Raises the costs of baseline code and of optimised code to those with `instructions` in the loop.
    fn measure(&self, instructions: usize, worst: &mut [Cost; 2]) {
        let case = self.program(instructions);
        for (kind, worst) in [EngineKind::Jit, EngineKind::Tiered].into_iter().zip(worst) {
            let mut settings = Settings::eager();
            settings.max_compilations = 1;
            let engine = Engine::with_settings(kind, settings);
            case.run(&engine);
            *worst = Cost { time: engine.statistics().compile_time, bytes: engine.statistics().bytes }.max(*worst);
        }
    }
}

/// The slowest of `rounds` random phrases, each with its worst costs.
pub(in crate::slowest) fn slowest(seed: u64, rounds: u16) -> Vec<(Phrase, [Cost; 2])> {
    let sampled = |round: u16| {
        let (phrase, mut costs) = (Phrase::draw(&mut Dice::new(seed, round.into())), [Cost::default(); 2]);
        SAMPLE_SIZES.into_iter().for_each(|size| phrase.measure(size, &mut costs));
        (phrase, costs)
    };
    let mut found: Vec<_> = (0..rounds).map(sampled).collect();
    found.sort_by_key(|(_, [baseline, optimised])| std::cmp::Reverse(*baseline.max(optimised)));
    let mut seen = HashSet::new();
    found.retain(|(phrase, _)| seen.insert(phrase.text.clone()));
    found.truncate(REPORTED);
    found.iter_mut().for_each(|(phrase, costs)| phrase.measure(Settings::default().max_instructions, costs));
    found
}
