//! Gives each local a place: an argument, a variable, or the register of the state that it comes from or goes to.
//!
//! FATE has any number of variables, so nothing is ever spilled. Locals share a name to save the copies at jumps, and
//! names are used again to keep them one byte long.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use aevm_abi::fate::Opcode;

use super::ir::{BlockId, Flow, Function, Local, Registers, Value, register_bit};
use super::schedule::{Action, End, Place, Scheduled};

/// Following each value through each block can take quadratic time. Past this much work for each step, every local gets
/// a name of its own.
const WORK_PER_STEP: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Slot {
    Argument(u32),
    Variable(u32),
    /// Counted from 0.
    Register(u32),
}

/// The variable that holds no local, for breaking a cycle of copies.
pub(super) const SCRATCH: Slot = Slot::Variable(0);

/// By local.
pub(super) fn allocate(
    function: &Function,
    blocks: &[Scheduled],
    flow: &Flow,
    frequencies: &[f32],
    optimise: bool,
) -> Vec<Slot> {
    let mut slots: Vec<Slot> = (1..=function.types.len() as u32).map(Slot::Variable).collect();
    function.params().iter().zip(0..).for_each(|(param, index)| slots[param.index()] = Slot::Argument(index));
    let Some(Lifetimes { spans, writes }) = optimise.then(|| lifetimes(function, blocks, flow)).flatten() else {
        return slots;
    };

    let steps = || flow.order.iter().flat_map(|&id| &blocks[id.index()].steps);
    for step in steps() {
        if let (Some(Place::Value(Value::Local(local))), &[Place::Register(register)]) =
            (step.result, &step.sources[..])
            && overwrites(&spans[local.index()], &writes, register) == 0
        {
            slots[local.index()] = Slot::Register(register);
        }
    }
    for [made, written] in flow.order.iter().flat_map(|&id| blocks[id.index()].steps.array_windows()) {
        if let (Some(Place::Register(register)), &[source @ Place::Value(Value::Local(local))]) =
            (written.result, &written.sources[..])
            && written.action == Action::Machine(Opcode::Store)
            && made.result == Some(source)
            && matches!(slots[local.index()], Slot::Variable(_))
            // The one write that may fall in its life is this one, which does unless it is the value's last use.
            && overwrites(&spans[local.index()], &writes, register) <= 1
        {
            slots[local.index()] = Slot::Register(register);
        }
    }

    let mut groups = Groups { leaders: (0..slots.len() as u32).map(Local).collect(), spans, slots };
    let mut by_frequency = flow.order.clone();
    by_frequency.sort_by(|a, b| frequencies[b.index()].total_cmp(&frequencies[a.index()]));
    for id in by_frequency {
        if let End::Jump(target, args) = &blocks[id.index()].end {
            args.iter().zip(&function[*target].params).for_each(|(&arg, &param)| groups.try_join(arg, param));
        }
    }
    for step in steps() {
        if let (Action::Increment(_), &[Place::Value(source)])
        | (Action::Machine(Opcode::Add), &[Place::Value(source), Place::Value(Value::Small(-1 | 1))]) =
            (step.action, &step.sources[..])
            && let Some(Place::Value(Value::Local(result))) = step.result
        {
            groups.try_join(source, result);
        }
    }
    groups.name()
}

/// Stretches of time that do not touch: each start with its end, which counts too.
type Spans = BTreeMap<u32, u32>;

/// Time runs through the blocks in their order. Each step reads at an even moment, and writes at the next.
struct Lifetimes {
    /// By local.
    spans: Vec<Spans>,
    /// When registers may be written, in order.
    writes: Vec<(u32, Registers)>,
}

fn overlaps(spans: &Spans, start: u32, end: u32) -> bool {
    spans.range(..=end).next_back().is_some_and(|(_, &last)| last >= start)
}

/// How often the register may be written during these spans.
fn overwrites(spans: &Spans, writes: &[(u32, Registers)], register: u32) -> usize {
    /// Past this many writes in a span, each is taken to be of this register.
    const MAX_LOOKED_AT: usize = 64;
    let count = |(&start, &end): (&u32, &u32)| {
        let during = &writes[writes.partition_point(|it| it.0 < start)..writes.partition_point(|it| it.0 <= end)];
        match during.len() > MAX_LOOKED_AT {
            true => during.len(),
            false => during.iter().filter(|(_, written)| written & register_bit(register) != 0).count(),
        }
    };
    spans.iter().map(count).sum()
}

/// `None` if it takes too long.
fn lifetimes(function: &Function, blocks: &[Scheduled], flow: &Flow) -> Option<Lifetimes> {
    let locals = function.types.len();
    let (mut born, mut extents) = (vec![(BlockId::ENTRY, 0); locals], vec![(0, 0); blocks.len()]);
    let (mut pieces, mut reads, mut writes) = (Vec::new(), Vec::new(), Vec::new());
    let local_at = |place: &Place| if let Place::Value(value) = place { value.local() } else { None };
    let mut now = 0;
    for &id in &flow.order {
        let (Scheduled { steps, end, .. }, start) = (&blocks[id.index()], now);
        let mut define = |local: Local, time: u32| {
            born[local.index()] = (id, time);
            pieces.push((local, time, time));
        };
        function[id].params.iter().for_each(|&param| define(param, start));
        for step in steps {
            now += 2;
            reads.extend(step.sources.iter().filter_map(local_at).map(|local| (local, id, now)));
            step.result.iter().filter_map(local_at).for_each(|local| define(local, now + 1));
            writes.extend((step.writes != 0).then_some((now + 1, step.writes)));
        }
        now += 2;
        match end {
            End::Jump(target, args) => {
                reads.extend(args.iter().filter_map(|arg| arg.local()).map(|local| (local, id, now)));
                pieces.extend(function[*target].params.iter().map(|&param| (param, now + 1, now + 1)));
            }
            End::Branch(place, _)
            | End::Switch { variant: place, .. }
            | End::TailCallById(place)
            | End::Return(place)
            | End::Revert(place) => {
                reads.extend(local_at(place).map(|local| (local, id, now)));
            }
            End::TailCall(_) | End::Fail(_) => {}
        }
        extents[id.index()] = (start, now + 1);
        now += 2;
    }

    // Each value is followed back from its uses to where it is born.
    reads.sort_unstable();
    let (mut entered_by, mut work) = (vec![None; blocks.len()], Vec::new());
    let most_pieces = WORK_PER_STEP * now as usize / 2;
    for (local, id, time) in reads {
        work.push((id, time));
        while let Some((id, time)) = work.pop() {
            let (home, birth) = born[local.index()];
            pieces.push((local, if id == home { birth } else { extents[id.index()].0 }, time));
            if id != home && entered_by[id.index()].replace(local) != Some(local) {
                work.extend(flow.predecessors(id).iter().map(|&from| (from, extents[from.index()].1)));
            }
        }
        if pieces.len() > most_pieces {
            return None;
        }
    }
    pieces.sort_unstable();
    let mut spans = vec![Spans::new(); locals];
    for (local, start, end) in pieces {
        match spans[local.index()].values_mut().next_back().filter(|last| start <= **last + 1) {
            Some(last) => *last = end.max(*last),
            None => _ = spans[local.index()].insert(start, end),
        }
    }
    Some(Lifetimes { spans, writes })
}

/// Sets of locals that are never needed at the same time, and share a slot.
struct Groups {
    leaders: Vec<Local>,
    /// These two are a group's at its leader.
    spans: Vec<Spans>,
    slots: Vec<Slot>,
}

impl Groups {
    fn leader(&self, mut local: Local) -> usize {
        while self.leaders[local.index()] != local {
            local = self.leaders[local.index()];
        }
        local.index()
    }

    fn try_join(&mut self, value: Value, local: Local) {
        let Some(other) = value.local() else { return };
        let mut pair = [self.leader(other), self.leader(local)];
        pair.sort_by_key(|&leader| self.spans[leader].len());
        let [small, large] = pair;
        let is_register = pair.iter().any(|&leader| matches!(self.slots[leader], Slot::Register(_)));
        if is_register || self.spans[small].iter().any(|(&start, &end)| overlaps(&self.spans[large], start, end)) {
            return;
        }
        let moved = std::mem::take(&mut self.spans[small]);
        self.spans[large].extend(moved);
        self.leaders[small] = Local(large as u32);
        if let Slot::Argument(_) = self.slots[small] {
            self.slots[large] = self.slots[small];
        }
    }

    /// Gives each group of variables the lowest name that is free from its first moment to its last.
    fn name(mut self) -> Vec<Slot> {
        let extent =
            |(leader, spans): (usize, &Spans)| Some((*spans.first_key_value()?.0, *spans.last_key_value()?.1, leader));
        let mut extents: Vec<_> = self.spans.iter().enumerate().filter_map(extent).collect();
        extents.retain(|&(.., leader)| matches!(self.slots[leader], Slot::Variable(_)));
        extents.sort_unstable();
        let (mut free, mut taken, mut highest) = (BinaryHeap::new(), BinaryHeap::new(), 0);
        for (start, end, leader) in extents {
            while let Some(&Reverse((until, name))) = taken.peek()
                && until < start
            {
                taken.pop();
                free.push(Reverse(name));
            }
            let name = free.pop().map_or(highest + 1, |Reverse(name)| name);
            highest = highest.max(name);
            taken.push(Reverse((end, name)));
            self.slots[leader] = Slot::Variable(name);
        }
        (0..self.slots.len() as u32).map(|local| self.slots[self.leader(Local(local))]).collect()
    }
}
