//! What `tiered` costs while a contract's values change width, and what is left of its speed afterwards.

use std::time::{Duration, Instant};

use aevm_chain::{Chain, Engine, EngineKind};
use aevm_frontend::Options;
use anyhow::Result;
use serde_json::Value;

use crate::{
    builtin::WIDTHS,
    machine::Machine,
    measure::{Runner, best_times, json_row, warm_up, whole},
    table::{Table, duration, or_dash, ratio},
    workload::Workload,
};

/// The arguments in turn: how tables and JSON name them, and which call of the workload has them.
const STAGES: [(&str, &str, usize); 4] = [
    ("cents", "width_cents", 0),
    ("then 18 decimals", "width_18_decimals", 1),
    ("then 45 digits", "width_45_digits", 2),
    ("then cents again", "width_cents_again", 0),
];

/// The most calls that are timed while `tiered` has no code for the new width.
const MEANWHILE_CALLS: usize = 200;

/// One contract's stages on one machine.
pub struct Widths {
    machine: Machine,
    stages: Vec<Stage>,
}

/// Times are in nanoseconds.
struct Stage {
    gas: u64,
    /// The best times once the engine has settled.
    interp: f64,
    tiered: f64,
    /// How long a call took before that, as a multiple of the interpreter's.
    meanwhile: Option<f64>,
    /// For the first arguments, the best time on an engine that has met no others.
    undisturbed: Option<f64>,
}

impl Widths {
    /// Times each stage for about `time`. `None` if the contract cannot be built as `options` ask.
    ///
    /// # Errors
    /// If any run gives a wrong answer.
    pub fn measure(options: &Options, time: Duration) -> Result<Option<Self>> {
        if !WIDTHS.suits(options) {
            return Ok(None);
        }
        let all = WIDTHS.workload(options)?;
        let chain = |kind| all.prepare(Engine::new(kind));
        let (mut interp, mut tiered) = (chain(EngineKind::Interp)?, chain(EngineKind::Tiered)?);
        let mut stages = Vec::new();
        for (_, _, call) in STAGES {
            let (workload, is_change) = (&all.only(call), !stages.is_empty());
            let meanwhile = is_change.then(|| meanwhile(workload, &mut tiered, &mut interp)).transpose()?;
            warm_up(workload, &mut tiered)?;
            let mut runners: Vec<(_, _, Runner<'_>)> = vec![
                ("interp", 1.0, Box::new(|| workload.run(&mut interp))),
                ("tiered", 1.0, Box::new(|| workload.run(&mut tiered))),
            ];
            if is_change && call == 0 {
                let mut fresh = chain(EngineKind::Tiered)?;
                warm_up(workload, &mut fresh)?;
                runners.push(("undisturbed", 1.0, Box::new(move || workload.run(&mut fresh))));
            }
            let times = best_times(&mut runners, time)?;
            let undisturbed = times.get(2).map(|&(_, nanos)| nanos);
            stages.push(Stage { gas: workload.gas(), interp: times[0].1, tiered: times[1].1, meanwhile, undisturbed });
        }
        Ok(Some(Self { machine: all.machine(), stages }))
    }

    /// One object for each stage and engine.
    pub fn json_rows(&self) -> impl Iterator<Item = Value> {
        self.stages.iter().zip(STAGES).flat_map(|(stage, (_, name, _))| {
            let row = |engine, nanos| json_row(name, self.machine, engine, stage.gas, whole(nanos));
            let mut tiered = row("tiered", stage.tiered);
            for (field, value) in [("meanwhile_vs_interp", stage.meanwhile), ("vs_first", stage.vs_first())] {
                value.inspect(|&value| tiered[field] = value.into());
            }
            [row("interp", stage.interp), tiered]
        })
    }
}

impl Stage {
    fn vs_first(&self) -> Option<f64> {
        Some(self.tiered / self.undisturbed?)
    }
}

/// The median time of the calls until `tiered` has compiled again, over that of the interpreter's between them.
fn meanwhile(workload: &Workload, tiered: &mut Chain, interp: &mut Chain) -> Result<f64> {
    let compilations = tiered.engine().statistics().compilations;
    let mut times = [Vec::new(), Vec::new()];
    while times[0].len() < MEANWHILE_CALLS && tiered.engine().statistics().compilations == compilations {
        for (chain, times) in [&mut *tiered, &mut *interp].into_iter().zip(&mut times) {
            let started = Instant::now();
            workload.run(chain)?;
            times.push(started.elapsed());
        }
    }
    let [tiered, interp] = times.map(|mut times| {
        times.sort_unstable();
        times[times.len() / 2]
    });
    Ok(tiered.div_duration_f64(interp))
}

/// The table of all machines' stages, if there are any.
pub fn table(all: &[Widths]) -> Option<Table> {
    let rows = all.iter().flat_map(|widths| {
        widths.stages.iter().zip(STAGES).map(|(stage, (name, ..))| {
            vec![
                widths.machine.title().to_owned(),
                name.to_owned(),
                duration(stage.interp),
                or_dash(stage.meanwhile, ratio),
                duration(stage.tiered),
                or_dash(stage.vs_first(), ratio),
            ]
        })
    });
    let head = ["machine", "arguments", "interp", "tiered meanwhile vs interp", "tiered settled", "vs first speed"];
    let notes = [
        "One loans contract is called with each in turn. Meanwhile is the median call until tiered has new code.",
        "The first speed is that of an engine that has only met cents. Left out: the compiling, on another thread.",
    ];
    (!all.is_empty()).then(|| Table::new("When values change width", &head, 2, rows.collect(), &notes))
}
