//! FATE code on every engine and on another implementation, with its stores audited after each call.

mod audit;
pub(super) mod generate;
mod mutation;
mod program;
mod shrink;
mod values;

use std::fmt;

use aevm_abi::{
    Address,
    fate::{Code, decode_calldata},
};
use aevm_devkit::exec::fate::{Answer, Case};
use aevm_vm::fate::{Contract, Interpreter, MachineView, Outcome, Status, Tier, Tracer, testing::PlainHost};
use serde::{Deserialize, Serialize};

pub(super) use self::generate::trivial_case;
use super::{
    rival::{Question, Rival},
    setup::Setup,
    statistics::Statistics,
};

/// Where a second copy of the code is, for remote calls.
const TWIN: Address = [0x77; 32];

/// Calls of one program, in order, on one engine. The earlier ones decide what code the later ones run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Trial {
    engine: Option<Setup>,
    /// Whether the stores last from call to call, and there is a [`TWIN`]. `aevm exec` has neither.
    has_world: bool,
    /// Whether a result that starts with [`audit::MIRROR`] shows the registers as the call left them.
    mirrors: bool,
    pub(super) calls: Vec<Case>,
}

/// Makes the machine take one instruction at a time, and notes which.
struct Stepping {
    has_run: [bool; 256],
}

impl Tracer for Stepping {
    fn step(&mut self, machine: &MachineView<'_, '_>) {
        self.has_run[machine.opcode() as usize] = true;
    }
}

/// The stores and contracts that the calls so far have left.
#[derive(Clone, Default)]
struct World(PlainHost);

impl World {
    fn new(trial: &Trial) -> Self {
        let mut world = Self::default();
        if let Some(first) = trial.calls.first().filter(|_| trial.has_world) {
            world.0.state.contracts.insert(TWIN, (Contract::new(&first.code.0, first.vm_version).into(), TWIN));
        }
        world
    }

    /// The outcome of a call, and the world after it.
    fn after(&self, case: &Case, tier: &dyn Tier, tracer: Option<&mut dyn Tracer>) -> (Outcome, Self) {
        let mut host = PlainHost::default();
        host.state.clone_from(&self.0.state);
        let outcome = case.run_on(&mut host, tier, tracer);
        let world = if outcome.status == Status::Ok { Self(host) } else { self.clone() };
        (outcome, world)
    }
}

impl Trial {
    /// What is wrong, if anything.
    pub(crate) fn check(&self, mut rival: Option<&mut Rival>, statistics: &mut Statistics) -> Vec<String> {
        let (engine, mut world) = (self.engine.as_ref().map(Setup::engine), World::new(self));
        for (number, case) in self.calls.iter().enumerate() {
            let mut stepping = Stepping { has_run: [false; 256] };
            let (stepped, after) = world.after(case, &Interpreter, Some(&mut stepping));
            statistics.note_fate_call(&stepped, &stepping.has_run);
            let mut wrong = differences("interp", (&stepped, &after), world.after(case, &Interpreter, None));
            if let Some(engine) = &engine {
                let found = world.after(case, engine, None);
                statistics.note_native_fate(&found.0);
                engine.wait_for_compiler();
                wrong.extend(differences(engine.kind().name(), (&stepped, &after), found));
                wrong.extend((engine.statistics().failures > 0).then(|| "a compilation failed".to_owned()));
            }
            let others = rival.as_mut().map(|rival| rival.answer(case)).into_iter().chain(case.expect.clone().map(Ok));
            wrong.extend(others.flat_map(|other| differences_of_rival(&stepped, other)));
            if stepped.status == Status::Ok {
                let mirror = self.mirrors.then_some(&stepped.output[..]);
                wrong.extend(audit::check(&after.0.state, case.protocol, mirror, statistics).err());
            }
            if !wrong.is_empty() {
                return [vec![format!("call {} of {}", number + 1, self.calls.len())], wrong].concat();
            }
            if self.has_world {
                world = after;
            }
        }
        statistics.compilations += engine.map_or(0, |engine| engine.statistics().compilations);
        Vec::new()
    }

    /// Notes in each call what `rival` answers, so that the saved trial fails without it too.
    pub(crate) fn record(&mut self, rival: &mut Rival) {
        for call in &mut self.calls {
            call.expect = rival.answer(call).ok();
        }
    }

    fn code(&self) -> Option<Code> {
        Code::decode(&self.calls.first()?.code.0).ok()
    }

    /// `None` if the code has no encoding.
    fn with_code(&self, code: &Code) -> Option<Self> {
        let (mut trial, bytecode) = (self.clone(), code.encode().ok()?);
        trial.calls.iter_mut().for_each(|call| bytecode.clone_into(&mut call.code.0));
        Some(trial)
    }
}

fn differences(
    engine: &str,
    (stepped, expected): (&Outcome, &World),
    (mut found, world): (Outcome, World),
) -> Vec<String> {
    found.native_gas = 0;
    // Each engine looks at its limits at moments of its own, and a refused call is charged nothing.
    if matches!(found.status, Status::PastLimit(_)) {
        found.unpriced_words = stepped.unpriced_words;
    }
    let (ours, theirs) = (&expected.0.state, &world.0.state);
    let mut wrong = Vec::new();
    if found != *stepped {
        wrong = Answer::from(stepped.clone()).differences(&found.clone().into());
        if wrong.is_empty() {
            wrong.push(format!("expected {stepped:?}, found {found:?}"));
        }
    } else if (&ours.stores, &ours.balances) != (&theirs.stores, &theirs.balances) {
        wrong.push("it leaves other stores or balances".to_owned());
    }
    wrong.into_iter().map(|what| format!("{engine} differs from stepping: {what}")).collect()
}

/// Where we decline to answer, any answer will do.
fn differences_of_rival(stepped: &Outcome, other: Result<Answer, String>) -> Vec<String> {
    let wrong = match (Answer::from(stepped.clone()), other) {
        (_, Err(why)) => vec![why],
        (Answer::Unsupported { .. }, _) => Vec::new(),
        (ours, Ok(theirs)) => ours.without_terms().differences(&theirs.without_terms()),
    };
    wrong.into_iter().map(|what| format!("the other implementation differs from stepping: {what}")).collect()
}

impl Question for Case {
    type Answer = Answer;

    fn without_answer(&self) -> Self {
        Self { expect: None, ..self.clone() }
    }
}

impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(first) = self.calls.first() else { return Ok(()) };
        write!(f, "{} in {}", first.vm_version, first.protocol)?;
        for (id, function) in self.code().iter().flat_map(|code| &code.functions) {
            let lines = function.instructions.iter().map(ToString::to_string);
            write!(f, "\nfunction {id}: {}", Vec::from_iter(lines).join("; "))?;
        }
        for (number, call) in (1..).zip(&self.calls) {
            write!(f, "\ncall {number}: gas {}", call.gas)?;
            if let Ok((id, arguments)) = decode_calldata(&call.calldata.0) {
                write!(f, ", {id}({})", Vec::from_iter(arguments.iter().map(ToString::to_string)).join(", "))?;
            }
        }
        Ok(())
    }
}
