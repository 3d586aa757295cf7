//! Switching a call between the interpreter and native code.
//!
//! Gas says little about time on FATE, so contracts earn their compilations by the instructions that they run.

use std::{
    convert::Infallible,
    ptr,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use aevm_vm::fate::seam::{Ended, INSTRUCTION_HEAT, Machine, Watch};

use super::{HotContract, Native, key, native::Space};
use crate::{
    EngineKind,
    cache::{Cache, Key, Mode},
    pace::Pace,
};

/// The heat between two looks at the cache while a call runs outside optimised code.
const SLICE: u64 = 200_000;

/// What starting native code and leaving it costs, in the heat that the interpreter runs in that time.
const EXIT_HEAT: u64 = 25 * INSTRUCTION_HEAT;

/// What it costs to find a contract's native code and set it up. A call that is over sooner earns no compilation.
const ENTRY_HEAT: u64 = 64 * INSTRUCTION_HEAT;

pub(crate) fn run(cache: &Arc<Cache>, kind: EngineKind, machine: &mut Machine<'_>) -> Result<Infallible, Ended> {
    if kind == EngineKind::Jit {
        cache.credit.earn(machine.gas_and_cells().0);
    }
    let mut space = Space::default();
    loop {
        match key(machine.contract(), machine.is_lima()) {
            Some(key) => run_contract(cache, kind, key, machine, &mut space)?,
            None => machine.interpret(None, u64::MAX)?,
        }
    }
}

/// Returns when another contract runs, or this one has just become warm.
fn run_contract<'a>(
    cache: &Arc<Cache>,
    kind: EngineKind,
    key: Key,
    machine: &mut Machine<'a>,
    space: &mut Space<'a>,
) -> Result<(), Ended> {
    let code = machine.contract();
    let (mut entry, mut native) = match cache.find::<HotContract>(&key) {
        Some(found) => found,
        None => {
            let to_go = cache.settings.warm_up_gas.saturating_sub(code.cold_heat().load(Relaxed));
            if to_go > 0 && (kind == EngineKind::Tiered || !cache.credit.is_left()) {
                let start = machine.heat();
                let going_on = machine.interpret(None, to_go);
                let heat = machine.heat() - start;
                if heat > ENTRY_HEAT || heat >= to_go {
                    code.cold_heat().fetch_add(heat, Relaxed);
                }
                return going_on;
            }
            // After an eviction it has to earn its place again.
            code.cold_heat().store(0, Relaxed);
            let Some(hot) = HotContract::new(key, code, machine.is_lima()) else {
                return machine.interpret(None, u64::MAX);
            };
            (cache.admit(hot), None)
        }
    };
    let mut generation = if native.is_some() { entry.generation() } else { 0 };
    if kind == EngineKind::Jit && entry.generation() == 0 {
        cache.compile(&entry, Mode::Baseline, false);
    }
    let (background, mut pace) = (kind == EngineKind::Tiered && cache.settings.background, Pace::new(EXIT_HEAT));
    while ptr::eq(code, machine.contract()) {
        if generation != entry.generation() {
            (generation, pace) = (entry.generation(), Pace::new(EXIT_HEAT));
            if let Some(found) = cache.find(&key) {
                (entry, native) = found;
            }
        }
        let mut heat = 0;
        let going_on = match native.as_deref() {
            // Nothing can come of watching it.
            None if !entry.can_improve(&cache.settings) => machine.interpret(None, SLICE),
            native => run_slice(machine, &entry.contract, native, (space, &mut pace), &mut heat),
        };
        // A call that runs natively from end to end writes to nothing that threads share.
        if heat > 0 && entry.has_news() {
            cache.warm(&entry, heat, background);
        }
        going_on?;
    }
    Ok(())
}

/// Runs native code if it can take over here, and then the interpreter until it can again.
fn run_slice<'a>(
    machine: &mut Machine<'a>,
    contract: &HotContract,
    native: Option<&Native>,
    (space, pace): (&mut Space<'a>, &mut Pace),
    heat: &mut u64,
) -> Result<(), Ended> {
    let (code, mut rest) = (machine.contract(), 0);
    let watch = |machine: &Machine<'_>| Watch {
        profile: &contract.profile,
        starts: native.map_or(&[], |native| native.starts(machine)),
    };
    if let Some((native, start)) = native.zip(machine.start(watch(machine))) {
        let before = machine.heat();
        let going_on = native.run(machine, space, start);
        let done = machine.heat() - before;
        *heat += if native.mode() == Mode::Optimised { 0 } else { done };
        rest = pace.rest_after(done);
        going_on?;
        // A failure may have been caught by a caller.
        if !ptr::eq(code, machine.contract()) {
            return Ok(());
        }
    }
    let (before, watch) = (machine.heat(), watch(machine));
    let going_on = match rest {
        0 => machine.interpret(Some(watch), SLICE),
        _ => machine.interpret(Some(Watch { starts: &[], ..watch }), rest),
    };
    *heat += machine.heat() - before;
    going_on
}
