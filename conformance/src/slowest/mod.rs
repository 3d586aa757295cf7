//! `slowest`: the search for the programs that take longest to spend a block's gas.

mod instructions;
pub mod shapes;

use std::{io::Write, time::Duration};

use aevm_abi::{VmVersion, gas};
use aevm_devkit::exec::Case;
use aevm_jit::{Engine, EngineKind, Settings};
use anyhow::Result;
use clap::builder::PossibleValuesParser;
use cpu_time::ProcessTime;

use self::shapes::SHAPES;

/// The name under which the search among single instructions is chosen.
const INSTRUCTIONS: &str = "instructions";

/// VM 1 differs from VM 6 in its arithmetic, which the search among instructions covers.
const VMS: [VmVersion; 2] = [VmVersion::Vm6, VmVersion::Vm128];

/// A program that takes this long is not run a second time.
const LONG_ENOUGH: Duration = Duration::from_millis(150);

/// A run of the search.
#[derive(Clone, Debug, clap::Args)]
pub struct Search {
    /// The seed of the search among single instructions
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// How many operands to try on each instruction
    #[arg(long, default_value_t = 40, value_name = "N")]
    rounds: u16,
    /// Try only this family of programs; may be repeated
    #[arg(long = "shape", value_name = "NAME", value_delimiter = ',',
        value_parser = PossibleValuesParser::new(SHAPES.iter().map(|shape| shape.name).chain([INSTRUCTIONS])))]
    shapes: Vec<String>,
}

impl Search {
    /// Prints, for each program and engine, the milliseconds of processor time that a block's gas lasts.
    ///
    /// # Errors
    /// If `output` cannot be written.
    pub fn run(&self, mut output: impl Write) -> Result<()> {
        let is_chosen = |name: &str| self.shapes.is_empty() || self.shapes.iter().any(|chosen| chosen == name);
        writeln!(output, "ms for {} gas", gas::BLOCK_LIMIT)?;
        writeln!(output, "{:<28}{:>4}{}", "program", "VM", EngineKind::ALL.map(|kind| format!("{kind:>10}")).concat())?;
        let mut row = |name: &str, case: &Case| {
            let times = EngineKind::ALL.map(|kind| format!("{:>10}", block_time(case, kind)));
            writeln!(output, "{name:<28}{:>4}{}", case.vm.number(), times.concat())
        };
        if is_chosen(INSTRUCTIONS) {
            instructions::slowest(self.seed, self.rounds).iter().try_for_each(|(name, case)| row(name, case))?;
        }
        for shape in SHAPES.iter().filter(|shape| is_chosen(shape.name)) {
            for (vm, &size) in VMS.into_iter().flat_map(|vm| shape.sizes.iter().map(move |size| (vm, size))) {
                row(&format!("{} {size}", shape.name), &(shape.make)(vm, size))?;
            }
        }
        Ok(())
    }
}

/// The processor time of all threads, so compiling in the background counts.
fn time(case: &Case, engine: &Engine) -> Duration {
    let started = ProcessTime::now();
    case.run(engine);
    engine.wait_for_compiler();
    started.elapsed()
}

fn block_time(case: &Case, kind: EngineKind) -> u128 {
    // Until it is warm, `tiered` is `interp`.
    let mut settings = Settings::default();
    settings.warm_up_gas = 0;
    let engine = Engine::with_settings(kind, settings);
    // The worse of two blocks takes in both compiling and compiled code.
    let first = time(case, &engine);
    let second = if kind == EngineKind::Interp || first > LONG_ENOUGH { first } else { time(case, &engine) };
    first.max(second).as_millis()
}
