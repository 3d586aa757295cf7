//! Switching a frame between the interpreter and native code.

use std::{
    convert::Infallible,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use aevm_vm::seam::{Frame, Halt, Profile, Unwatched, Watch};

use super::{Attention, HotContract, Native, key, native::Function, runtime::Exit};
use crate::{
    EngineKind,
    cache::{Cache, Mode},
    pace::Pace,
};

/// The gas between two looks at the cache while a frame runs outside optimised code.
const SLICE: i64 = 200_000;

/// What leaving native code and coming back costs, in the gas that the interpreter runs in that time. Most of it is
/// stepping from a checkpoint to the end of its block.
const EXIT_HEAT: u64 = 1000;

pub(crate) fn run(cache: &Arc<Cache>, kind: EngineKind, frame: &mut Frame<'_>) -> Halt {
    let Err(halt) = run_to_halt(cache, kind, frame);
    halt
}

fn run_to_halt(cache: &Arc<Cache>, kind: EngineKind, frame: &mut Frame<'_>) -> Result<Infallible, Halt> {
    if kind == EngineKind::Jit
        && let Some(gas) = frame.outermost_gas()
    {
        cache.credit.earn(gas);
    }
    let (mut entry, mut native) = match cache.find::<HotContract>(&key(frame.code())) {
        Some(found) => found,
        None => {
            if kind == EngineKind::Tiered || !cache.credit.is_left() {
                run_cold(frame, cache.settings.warm_up_gas)?;
            }
            (cache.admit(HotContract::new(frame.code())), None)
        }
    };
    let mut generation = if native.is_some() { entry.generation() } else { 0 };
    if kind == EngineKind::Jit && entry.generation() == 0 {
        cache.compile(&entry, Mode::Baseline, false);
    }
    let background = kind == EngineKind::Tiered && cache.settings.background;
    let mut course = Course::default();
    loop {
        if generation != entry.generation() {
            generation = entry.generation();
            course = Course::default();
            if let Some(found) = cache.find::<HotContract>(&key(frame.code())) {
                (entry, native) = found;
            }
        }
        let mut heat = 0;
        let profile = entry.can_improve(&cache.settings).then_some(&entry.contract.profile);
        let going_on = course.run_slice(frame, &entry.contract.attention, profile, native.as_deref(), &mut heat);
        // A call that runs natively from end to end writes to nothing that threads share.
        if heat > 0 && entry.has_news() {
            cache.warm(&entry, heat, background);
        }
        going_on?;
    }
}

/// Interprets at full speed until the code has used `warm_up_gas`, over all its calls.
fn run_cold(frame: &mut Frame<'_>, warm_up_gas: u64) -> Result<(), Halt> {
    let (used, start) = (&frame.code().cold_gas, frame.machine.gas);
    let to_go = warm_up_gas.saturating_sub(used.load(Relaxed));
    if to_go > 0
        && let Err(halt) = frame.interpret(&Unwatched, start.saturating_sub_unsigned(to_go).max(0))
    {
        used.fetch_add(start.abs_diff(frame.machine.gas.max(0)), Relaxed);
        return Err(halt);
    }
    // After an eviction it has to earn its place again.
    used.store(0, Relaxed);
    Ok(())
}

/// What one frame has found out about the native code.
struct Course {
    pace: Pace,
    /// Whether the code for the first widths has failed it.
    is_wide: bool,
}

impl Default for Course {
    fn default() -> Self {
        Self { pace: Pace::new(EXIT_HEAT), is_wide: false }
    }
}

impl Course {
    /// Runs native code if it can take over here, and then the interpreter until it can again.
    fn run_slice(
        &mut self,
        frame: &mut Frame<'_>,
        attention: &Attention,
        profile: Option<&Profile>,
        native: Option<&Native>,
        heat: &mut u64,
    ) -> Result<(), Halt> {
        let Some(native) = native else { return interpret(frame, profile, None, SLICE, heat) };
        let (start, native_start, is_final) = (frame.machine.gas, frame.native_gas, native.mode == Mode::Optimised);
        let exit = self.function(native).run(frame, if is_final { 0 } else { (start - SLICE).max(0) });
        if !is_final {
            *heat += start.abs_diff(frame.machine.gas.max(0));
        }
        if let Some(exit) = exit? {
            self.is_wide |= exit == Exit::Surprise;
            *heat += EXIT_HEAT;
            if let rest @ 1.. = self.pace.rest_after(frame.native_gas - native_start) {
                let (before, watched) = (*heat, profile.filter(|profile| attention.is_due(profile.facts())));
                let going_on = interpret(frame, watched, None, rest as i64, heat);
                attention.note_interpreted(*heat - before);
                going_on?;
            }
        }
        interpret(frame, profile, Some(self.function(native)), SLICE, heat)
    }

    fn function<'a>(&self, native: &'a Native) -> &'a Function {
        native.narrow.as_ref().filter(|_| !self.is_wide).unwrap_or(&native.general)
    }
}

/// Interprets about `gas`, or until `function` can take over.
fn interpret(
    frame: &mut Frame<'_>,
    profile: Option<&Profile>,
    function: Option<&Function>,
    gas: i64,
    heat: &mut u64,
) -> Result<(), Halt> {
    let start = frame.machine.gas;
    let floor = (start - gas).max(0);
    let going_on = match (profile, function) {
        (None, None) => frame.interpret(&Unwatched, floor),
        _ => frame.interpret(&Watcher { profile, function }, floor),
    };
    *heat += start.abs_diff(frame.machine.gas.max(0));
    going_on
}

struct Watcher<'a> {
    profile: Option<&'a Profile>,
    function: Option<&'a Function>,
}

impl Watch for Watcher<'_> {
    #[inline(always)]
    fn profile(&self) -> Option<&Profile> {
        self.profile
    }

    #[inline(always)]
    fn pauses_at(&self, block: usize) -> bool {
        self.function.is_some_and(|function| function.starts_at(block))
    }
}
