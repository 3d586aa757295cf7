//! Chooses the values that live in memory when a function has too many for the stack.
//!
//! Each call of the function allocates its own frame, so recursion needs no care.

use std::cmp::Reverse;
use std::collections::binary_heap::{BinaryHeap, PeekMut};

use crate::aevm::ir::{Exit, Flow, Function, Inst, Local, Op};

pub(super) struct Frame {
    /// By local.
    slots: Vec<Option<u32>>,
    words: u32,
}

/// From a definition to past its last use, counted in instructions along the order of the blocks.
#[derive(Clone, Copy, Default)]
struct Lifetime {
    start: usize,
    end: usize,
    /// How often it is expected to be used.
    uses: f32,
    is_param: bool,
}

impl Frame {
    /// Leaves at most `limit` values on the stack at any point: those with the most uses for the time they take.
    pub(super) fn new(function: &Function, flow: &Flow, frequencies: &[f32], limit: usize) -> Frame {
        let lifetimes = lifetimes(function, flow, frequencies);
        let mut locals: Vec<usize> = (0..lifetimes.len()).filter(|&local| lifetimes[local].end > 0).collect();
        locals.sort_by_key(|&local| lifetimes[local].start);
        let density = |local: usize| lifetimes[local].uses / (lifetimes[local].end - lifetimes[local].start) as f32;
        let mut is_spilled = vec![false; lifetimes.len()];
        let mut on_stack: Vec<usize> = Vec::new();
        for &local in &locals {
            on_stack.retain(|&other| lifetimes[other].end > lifetimes[local].start);
            on_stack.push(local);
            if on_stack.len() > limit {
                on_stack.sort_by(|&a, &b| density(b).total_cmp(&density(a)));
                on_stack.drain(limit..).for_each(|idle| is_spilled[idle] = true);
            }
        }
        locals.retain(|&local| is_spilled[local]);
        Frame::with_slots_for(&locals, &lifetimes)
    }

    /// Values take over each other's slots, except parameters, which are stored before their block starts.
    fn with_slots_for(spilled: &[usize], lifetimes: &[Lifetime]) -> Frame {
        let mut frame = Frame { slots: vec![None; lifetimes.len()], words: 0 };
        let mut free_from: BinaryHeap<Reverse<(usize, u32)>> = BinaryHeap::new();
        for &local in spilled {
            let Lifetime { start, end, is_param, .. } = lifetimes[local];
            let free = free_from.peek_mut().filter(|soonest| !is_param && soonest.0.0 <= start).map(PeekMut::pop);
            let slot = free.map_or(frame.words, |Reverse((_, slot))| slot);
            (frame.slots[local], frame.words) = (Some(slot), frame.words.max(slot + 1));
            if !is_param {
                free_from.push(Reverse((end, slot)));
            }
        }
        frame
    }

    pub(super) fn slot(&self, local: Local) -> Option<u32> {
        *self.slots.get(local.index())?
    }

    pub(super) fn words(&self) -> u32 {
        self.words
    }
}

fn lifetimes(function: &Function, flow: &Flow, frequencies: &[f32]) -> Vec<Lifetime> {
    let mut loop_ends = vec![0; function.blocks.len()];
    let mut now = 0;
    for &id in &flow.order {
        now += function[id].insts.len() + 2;
        flow.loops_around(id).for_each(|header| loop_ends[header.index()] = now);
    }
    let mut lifetimes = vec![Lifetime::default(); function.types.len()];
    let mut homes = vec![None; function.types.len()];
    now = 0;
    for &id in &flow.order {
        let block = &function[id];
        for param in &block.params {
            // Even an unused parameter is passed.
            (lifetimes[param.index()], homes[param.index()]) =
                (Lifetime { start: now, end: now + 1, uses: 0.0, is_param: true }, Some(id));
        }
        let insts = block.insts.iter().map(|inst| (&inst.args[..], Some(inst.result)));
        for (args, result) in insts.chain([(block.exit.args(), None)]) {
            now += 1;
            for local in args.iter().filter_map(|arg| arg.local()) {
                // A value from outside a loop is needed all through it.
                let is_inner =
                    |header: &_| homes[local.index()].is_some_and(|home| !flow.shares_loops_of(home, *header));
                let end =
                    flow.loops_around(id).take_while(is_inner).last().map_or(now, |header| loop_ends[header.index()]);
                let lifetime = &mut lifetimes[local.index()];
                lifetime.end = lifetime.end.max(end);
                lifetime.uses += frequencies[id.index()];
            }
            if let Some(result) = result {
                (lifetimes[result.index()].start, homes[result.index()]) = (now, Some(id));
            }
        }
        now += 1;
    }
    lifetimes
}

/// Arguments are stored in the frame one by one. So where a loop passes one of its parameters as another, the value is
/// first copied to a slot of its own.
pub(super) fn copy_loop_arguments(function: &mut Function, flow: &Flow) {
    for &id in &flow.order {
        let Exit::Jump(header, mut args) = function[id].exit.clone() else { continue };
        if !flow.is_loop_header(header) {
            continue;
        }
        for (index, arg) in args.iter_mut().enumerate() {
            let params = &function[header].params;
            if let Some(local) = arg.local().filter(|local| *local != params[index] && params.contains(local)) {
                let (result, site) = (function.add_local(function.types[local.index()]), function[id].site);
                function[id].insts.push(Inst { result, op: Op::Copy, args: [*arg][..].into(), site });
                *arg = result.into();
            }
        }
        function[id].exit = Exit::Jump(header, args);
    }
}
