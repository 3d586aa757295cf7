//! Well-typed random Sophia: `-O0` against optimised code, and both against the meaning of the tree.

mod aevm;
mod evaluate;
mod expression;
mod fate;
mod generate;
mod order;
mod print;
mod shrink;
mod tree;

use std::fmt;

use aevm_abi::{Container, VmVersion};
use aevm_devkit::Vm;
use aevm_frontend::{Colour, NoFiles, Options};
use serde::{Deserialize, Serialize};

use self::{
    evaluate::{Evaluator, Stop, Val},
    tree::{Contract, Expr, Language},
};
use super::{dice::Dice, statistics::Statistics};

/// Far more than a call needs that the evaluator follows to its end.
const GAS: u64 = 50_000_000;

/// A contract, and the arguments of calls that follow one another.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Case {
    contract: Contract,
    calls: Vec<Vec<Expr>>,
}

/// What a caller sees of a call, gas aside.
#[derive(PartialEq)]
enum Sight {
    Returns { binary: Vec<u8>, events: Vec<String> },
    Reverts(Vec<u8>),
    Fails(String),
}

/// A contract on its machine, with its store.
trait Build {
    /// Calls the entrypoint, which gives the state if it is to peek, and else calls the main function.
    fn run(&mut self, peeks: bool, arguments: &[Val]) -> Sight;

    /// The entrypoint's result, when that is this value.
    fn answer(&self, peeks: bool, value: &Val) -> Vec<u8>;

    /// How a call ends that stops for this reason.
    fn failure(&self, stop: &Stop) -> Sight;

    fn show(&self, binary: &[u8], is_revert: bool) -> Option<String>;
}

impl Case {
    /// For any VM of either machine.
    pub(crate) fn generate(dice: &mut Dice) -> Self {
        Self::among(dice, |_| true)
    }

    pub(crate) fn for_aevm(dice: &mut Dice, vms: &[VmVersion]) -> Self {
        Self::among(dice, |language| matches!(language.vm(), Vm::Aevm(vm) if vms.contains(&vm)))
    }

    pub(crate) fn for_fate(dice: &mut Dice) -> Self {
        Self::among(dice, |language| matches!(language.vm(), Vm::Fate(_)))
    }

    fn among(dice: &mut Dice, is_known: impl Fn(Language) -> bool) -> Self {
        let (contract, calls) = generate::generate(dice, is_known, 5);
        Self { contract, calls }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.contract.functions.is_empty()
    }

    fn compile(&self, optimise: bool) -> Result<Container, String> {
        let (language, mut options) = (self.contract.language, Options::default());
        (options.dialect, options.optimise) = (language.dialect().to_string().parse().ok(), optimise);
        language.vm().set(&mut options);
        let compiled =
            aevm_frontend::compile("generated.aes", self.contract.to_string().as_bytes(), &NoFiles, &options);
        Ok(compiled.map_err(|rejection| rejection.render(Colour::Off))?.artifact.container)
    }

    /// Compiles the contract and runs its `init`.
    fn build(&self, optimise: bool) -> Result<Box<dyn Build + '_>, String> {
        Ok(match self.contract.language.vm() {
            Vm::Aevm(_) => Box::new(self.deploy(optimise)?),
            Vm::Fate(vm) => Box::new(fate::Deployed::new(&self.contract, &self.compile(optimise)?, vm)?),
        })
    }

    fn constants(&self, literals: &[Expr]) -> Vec<Val> {
        let value = |literal| Evaluator::new(&self.contract, Val::Bool(false)).constant(literal);
        literals.iter().map(value).collect()
    }

    pub(crate) fn check(&self, statistics: &mut Statistics) -> Result<(), String> {
        let mut builds = [self.build(false)?, self.build(true)?];
        let mut state = self.constants(std::slice::from_ref(&self.contract.initial_state)).pop();
        for (number, call) in self.calls.iter().enumerate() {
            // After a call whose outcome the evaluator leaves open, the state is unknown to it.
            let (Some(before), arguments) = (state.take(), self.constants(call)) else { break };
            let mut evaluator = Evaluator::new(&self.contract, before.clone());
            let result = evaluator.call(&Val::Function(self.contract.functions.len() - 1), arguments.clone());
            if result == Err(Stop::TooLarge) {
                state = Some(before);
                continue;
            }
            state = (result != Err(Stop::Open)).then(|| if result.is_ok() { evaluator.state } else { before });
            statistics.note_evaluation(state.is_some(), result.is_ok());
            let returning = |peeks, value, events| Sight::Returns { binary: builds[0].answer(peeks, value), events };
            let kept = state.as_ref().map(|state| returning(true, state, Vec::new()));
            let meant = match &result {
                Ok(value) => Some(returning(false, value, evaluator.events)),
                Err(Stop::Open) => None,
                Err(Stop::NoMatch) if self.contract.language.is_fate() => {
                    Some(builds[0].failure(&Stop::Abort("Incomplete patterns".to_owned())))
                }
                Err(stop) => Some(builds[0].failure(stop)),
            };
            for (peeks, meant) in [(false, meant), (true, kept)] {
                let [plain, optimised] = builds.each_mut().map(|build| build.run(peeks, &arguments));
                if plain != optimised || meant.as_ref().is_some_and(|meant| *meant != plain) {
                    let show = |sight: &Sight| sight.show(&*builds[0]);
                    return Err(format!(
                        "call {}{}\nthe tree:  {}\n-O0:       {}\noptimised: {}",
                        number + 1,
                        if peeks { ", the state after it" } else { "" },
                        meant.as_ref().map_or("is open".to_owned(), show),
                        show(&plain),
                        show(&optimised),
                    ));
                }
            }
        }
        Ok(())
    }
}

impl Sight {
    fn show(&self, build: &dyn Build) -> String {
        let show = |binary, is_revert| build.show(binary, is_revert).unwrap_or_else(|| hex::encode(binary));
        match self {
            Self::Returns { binary, events } => format!("returns {} with events {events:?}", show(binary, false)),
            Self::Reverts(binary) => format!("reverts with {}", show(binary, true)),
            Self::Fails(error) => format!("fails with {error}"),
        }
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let language = self.contract.language;
        write!(f, "// Sophia {} for VM {}\n{}", language.dialect(), language.vm().number(), self.contract)?;
        self.calls.iter().enumerate().try_for_each(|(index, call)| {
            let arguments: Vec<String> = call.iter().map(|argument| self.contract.inline(argument)).collect();
            writeln!(f, "// call {}: f(false, {})", index + 1, arguments.join(", "))
        })
    }
}
