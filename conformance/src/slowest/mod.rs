//! `slowest`: the search for the full blocks that take longest to apply.

mod aevm;
#[doc(hidden)]
pub mod blocks;
#[doc(hidden)]
pub mod stage;

use std::io::Write;

use aevm_abi::{VmVersion, gas};
use aevm_chain::SignedTransaction;
use aevm_devkit::exec::Case;
use aevm_jit::{Engine, EngineKind, Settings};
use anyhow::{Context, Result};
use clap::builder::PossibleValuesParser;

pub use self::aevm::shapes;
use self::{
    aevm::{compiling, instructions, primops},
    blocks::families,
    shapes::SHAPES,
    stage::{Stage, Timing},
};

/// The names under which the searches among single instructions, among primops and for slow compilations are chosen.
const INSTRUCTIONS: &str = "instructions";
const PRIMOPS: &str = "primops";
const COMPILING: &str = "compiling";

/// VM 1 differs from VM 6 in its arithmetic, which the search among instructions covers.
const VMS: [VmVersion; 2] = [VmVersion::Vm6, VmVersion::Vm128];

type MakeBlock<'a> = &'a dyn Fn(&mut Stage) -> Result<Vec<SignedTransaction>>;

/// A run of the search.
#[derive(Clone, Debug, clap::Args)]
pub struct Search {
    /// The seed of the searches among instructions and for slow compilations
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// How many operands to try on each instruction, and how many programs to compile
    #[arg(long, default_value_t = 40, value_name = "N")]
    rounds: u16,
    /// Try only this family of programs; may be repeated
    #[arg(long = "shape", value_name = "NAME", value_delimiter = ',', value_parser = PossibleValuesParser::new(names()))]
    shapes: Vec<String>,
    /// Keep the state in a temporary file rather than in memory
    #[arg(long)]
    on_disk: bool,
}

fn names() -> impl Iterator<Item = &'static str> {
    let families = families().map(|family| family.name);
    [INSTRUCTIONS, PRIMOPS, COMPILING].into_iter().chain(SHAPES.iter().map(|shape| shape.name)).chain(families)
}

impl Search {
    /// Prints, for each block and engine, the milliseconds of processor time that applying and committing it takes.
    ///
    /// # Errors
    /// If `output` cannot be written.
    pub fn run(&self, mut output: impl Write) -> Result<()> {
        let is_chosen = |name: &str| self.shapes.is_empty() || self.shapes.iter().any(|chosen| chosen == name);
        writeln!(output, "ms for {} gas", gas::BLOCK_LIMIT)?;
        writeln!(output, "{:<28}{:>4}{}", "program", "VM", EngineKind::ALL.map(|kind| format!("{kind:>10}")).concat())?;
        let mut row = |name: &str, vm: String, make: MakeBlock<'_>| -> Result<()> {
            let (mut times, mut verdict) = (String::new(), "");
            for kind in EngineKind::ALL {
                let Timing { time, refusal } =
                    slowest_try(kind, self.on_disk, make).with_context(|| name.to_owned())?;
                times += &format!("{:>10}", time.as_millis());
                verdict = if refusal.is_some() { "  refused" } else { verdict };
            }
            Ok(writeln!(output, "{name:<28}{vm:>4}{times}{verdict}")?)
        };
        let mut calls: Vec<(String, Case)> = Vec::new();
        if is_chosen(INSTRUCTIONS) {
            calls.extend(instructions::slowest(self.seed, self.rounds));
        }
        if is_chosen(PRIMOPS) {
            calls.extend(primops::slowest());
        }
        for shape in SHAPES.iter().filter(|shape| is_chosen(shape.name)) {
            let variants = VMS.into_iter().flat_map(|vm| shape.sizes.iter().map(move |&size| (vm, size)));
            calls.extend(variants.map(|(vm, size)| (format!("{} {size}", shape.name), (shape.make)(vm, size))));
        }
        for (name, case) in calls {
            row(&name, case.vm.number().to_string(), &|stage| stage.one_call(&case))?;
        }
        for family in families().filter(|family| is_chosen(family.name)) {
            for &size in family.sizes {
                row(&format!("{} {size}", family.name), String::new(), &|stage| (family.make)(stage, size))?;
            }
        }
        if is_chosen(COMPILING) {
            writeln!(output, "\none compilation\n{:>20}{:>20}  repeated phrase", "baseline", "optimised")?;
            for (phrase, costs) in compiling::slowest(self.seed, self.rounds) {
                let costs = costs.map(|cost| format!("{:>8} ms{:>5} MiB", cost.time.as_millis(), cost.bytes >> 20));
                writeln!(output, "{}  {}{}", costs.concat(), phrase.text, if phrase.is_wide { ", wide" } else { "" })?;
            }
        }
        Ok(())
    }
}

/// The block runs twice, which takes in both compiling and compiled code. If it is refused, the second try has only
/// the transactions before the one to blame, so that their commit counts too.
fn slowest_try(kind: EngineKind, on_disk: bool, make: MakeBlock<'_>) -> Result<Timing> {
    let mut settings = Settings::default();
    // Until it is warm, `tiered` is `interp`.
    if kind == EngineKind::Tiered {
        settings.warm_up_gas = 0;
    }
    let mut stage = Stage::new(Engine::with_settings(kind, settings), on_disk)?;
    let block = make(&mut stage)?;
    let first = stage.time(&block)?;
    let second = stage.time(&block[..first.refusal.map_or(block.len(), |(index, _)| index)])?;
    Ok(Timing { time: first.time.max(second.time), ..first })
}
