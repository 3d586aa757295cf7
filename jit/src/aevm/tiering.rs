//! Switching a frame between the interpreter and native code.

use std::{
    convert::Infallible,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use aevm_vm::seam::{Frame, Halt, Profile, Unwatched, Watch};

use super::{HotContract, Native, key};
use crate::{
    EngineKind,
    cache::{Cache, Entry, Mode},
};

/// The gas between two looks at the cache while a frame runs outside optimised code.
const SLICE: i64 = 200_000;

/// What leaving native code and coming back costs, in the gas that the interpreter runs in that time.
const EXIT_HEAT: u64 = 200;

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
    loop {
        if generation != entry.generation() {
            generation = entry.generation();
            if let Some(found) = cache.find::<HotContract>(&key(frame.code())) {
                (entry, native) = found;
            }
        }
        let mut heat = 0;
        let going_on = run_slice(frame, &entry, native.as_deref(), &mut heat);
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

/// Runs native code if it can take over here, and then the interpreter until it can again.
fn run_slice(
    frame: &mut Frame<'_>,
    entry: &Entry<HotContract>,
    native: Option<&Native>,
    heat: &mut u64,
) -> Result<(), Halt> {
    if let Some(native) = native {
        let (start, is_final) = (frame.machine.gas, native.mode() == Mode::Optimised);
        let going_on = native.run(frame, if is_final { 0 } else { (start - SLICE).max(0) });
        if !is_final {
            *heat += start.abs_diff(frame.machine.gas.max(0));
        }
        going_on?;
        *heat += EXIT_HEAT;
    }
    let start = frame.machine.gas;
    let going_on = frame.interpret(&Watcher { profile: &entry.contract.profile, native }, (start - SLICE).max(0));
    *heat += start.abs_diff(frame.machine.gas.max(0));
    going_on
}

struct Watcher<'a> {
    profile: &'a Profile,
    native: Option<&'a Native>,
}

impl Watch for Watcher<'_> {
    #[inline(always)]
    fn profile(&self) -> Option<&Profile> {
        Some(self.profile)
    }

    #[inline(always)]
    fn pauses_at(&self, block: usize) -> bool {
        self.native.is_some_and(|native| native.starts_at(block))
    }
}
