//! Well-typed random Sophia: `-O0` against optimised code, and both against the meaning of the tree.

mod evaluate;
mod expression;
mod generate;
mod order;
mod print;
mod shrink;
mod tree;

use std::fmt;

use aevm_abi::{TypeRep, Value, VmVersion};
use aevm_devkit::exec::{self, Answer};
use aevm_frontend::{Colour, NoFiles, Options};
use aevm_vm::Interpreter;
use serde::{Deserialize, Serialize};

use self::{
    evaluate::{Evaluator, Stop, Val},
    tree::{Contract, Expr},
};
use super::{
    aevm::generate::{blank_case, calldata},
    dice::Dice,
    statistics::Statistics,
};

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

/// A compiled contract with its store. It lacks only calldata to be a call.
pub(crate) struct Deployed(exec::Case);

impl Case {
    pub(crate) fn generate(dice: &mut Dice, vms: &[VmVersion]) -> Self {
        let (contract, calls) = generate::generate(dice, |language| vms.contains(&language.vm()), 5);
        Self { contract, calls }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.contract.functions.is_empty()
    }

    /// Compiles the contract and runs its `init`.
    pub(crate) fn deploy(&self, optimise: bool) -> Result<Deployed, String> {
        let (language, mut options) = (self.contract.language, Options::default());
        (options.dialect, options.target) = (language.dialect().to_string().parse().ok(), Some(language.vm()));
        options.optimise = optimise;
        let compiled =
            aevm_frontend::compile("generated.aes", self.contract.to_string().as_bytes(), &NoFiles, &options);
        let container = compiled.map_err(|rejection| rejection.render(Colour::Off))?.artifact.container;
        let case = |name: &str| {
            let function = container.function(name).ok_or(format!("the container lacks `{name}`"))?;
            let decode = |encoded| TypeRep::decode(encoded, language.vm()).map_err(|error| error.to_string());
            let (arguments, result) = (decode(&function.arg_type)?, decode(&function.out_type)?);
            let blank = blank_case(container.bytecode.clone(), language.vm(), arguments, result);
            Ok::<_, String>(exec::Case { gas: GAS, init: name == "init", ..blank })
        };
        match Deployed(case("init")?).call(Vec::new()).run(&Interpreter) {
            Answer::Ok { store: Some(store), .. } => Ok(Deployed(exec::Case { store, ..case("f")? })),
            other => Err(format!("`init` gave {other:?}")),
        }
    }

    /// The entrypoint's arguments in each call.
    pub(crate) fn arguments(&self) -> impl Iterator<Item = Vec<Value>> {
        self.calls.iter().map(|call| entry_arguments(false, &self.constants(call)))
    }

    fn constants(&self, literals: &[Expr]) -> Vec<Val> {
        let value = |literal| Evaluator::new(&self.contract, Val::Bool(false)).constant(literal);
        literals.iter().map(value).collect()
    }

    pub(crate) fn check(&self, statistics: &mut Statistics) -> Result<(), String> {
        let mut builds = [self.deploy(false)?, self.deploy(true)?];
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
            let kept = state.as_ref().map(|state| Sight::returning(1, state, Vec::new()));
            statistics.note_evaluation(state.is_some(), result.is_ok());
            for (peeks, meant) in [(false, self.meaning(result, evaluator.events)), (true, kept)] {
                let [plain, optimised] = builds.each_mut().map(|build| build.run(entry_arguments(peeks, &arguments)));
                if plain != optimised || meant.as_ref().is_some_and(|meant| *meant != plain) {
                    let show = |sight: &Sight| sight.show(&builds[0].0.ret_type.0);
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

    fn meaning(&self, result: Result<Val, Stop>, events: Vec<String>) -> Option<Sight> {
        let language = self.contract.language;
        let revert = |message: &str| Sight::Reverts(Value::String(message.into()).encode());
        Some(match result {
            Ok(value) => Sight::returning(0, &value, events),
            Err(Stop::Abort(message)) => revert(&message),
            Err(Stop::NoMatch) if language.is_fate() => revert("Incomplete patterns"),
            Err(Stop::NoKey) if !language.vm().is_stock() => Sight::Fails("runtime_error".to_owned()),
            Err(Stop::NoMatch | Stop::NoKey) => Sight::Fails("out_of_gas".to_owned()),
            Err(Stop::Arithmetic) => Sight::Fails("arithmetic_error".to_owned()),
            Err(Stop::Open | Stop::TooLarge) => return None,
        })
    }
}

/// The entrypoint gives the state if it is to peek, and else calls the main function.
fn entry_arguments(peeks: bool, arguments: &[Val]) -> Vec<Value> {
    [&Val::Bool(peeks)].into_iter().chain(arguments).map(Val::to_abi).collect()
}

impl Deployed {
    pub(crate) fn call(&self, arguments: Vec<Value>) -> exec::Case {
        exec::Case { calldata: calldata(&self.0, arguments), ..self.0.clone() }
    }

    /// Takes over the store that a call has left.
    pub(crate) fn keep(&mut self, answer: &Answer) {
        if let Answer::Ok { store: Some(store), .. } = answer {
            self.0.store.clone_from(store);
        }
    }

    fn run(&mut self, arguments: Vec<Value>) -> Sight {
        let answer = self.call(arguments).run(&Interpreter);
        self.keep(&answer);
        match answer {
            Answer::Ok { return_value, logs, .. } => {
                let events = logs.iter().map(|log| String::from_utf8_lossy(&log.data.0).into_owned()).collect();
                Sight::Returns { binary: return_value.0, events }
            }
            Answer::Revert { return_value, .. } => Sight::Reverts(return_value.0),
            Answer::Error { error, .. } => Sight::Fails(error),
            Answer::Abort => Sight::Fails("an abort".to_owned()),
        }
    }
}

impl Sight {
    fn returning(tag: usize, value: &Val, events: Vec<String>) -> Self {
        Self::Returns { binary: Value::Variant(tag, vec![value.to_abi()]).encode(), events }
    }

    fn show(&self, result: &TypeRep) -> String {
        let decode =
            |ty, binary| Value::decode(ty, binary).map_or_else(|_| hex::encode(binary), |it| format!("{it:?}"));
        match self {
            Self::Returns { binary, events } => format!("returns {} with events {events:?}", decode(result, binary)),
            Self::Reverts(binary) => format!("reverts with {}", decode(&TypeRep::string(), binary)),
            Self::Fails(error) => format!("fails with {error}"),
        }
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let language = self.contract.language;
        write!(f, "// Sophia {} for {}\n{}", language.dialect(), language.vm(), self.contract)?;
        self.calls.iter().enumerate().try_for_each(|(index, call)| {
            let arguments: Vec<String> = call.iter().map(|argument| self.contract.inline(argument)).collect();
            writeln!(f, "// call {}: f(false, {})", index + 1, arguments.join(", "))
        })
    }
}
