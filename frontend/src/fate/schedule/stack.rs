//! Decides which values wait on the stack for their one use.
//!
//! Each candidate is left there at first. If it turns out to be in the way, or out of turn, the step that made it is
//! changed to write a variable, which is as if it had never been on the stack.

use aevm_abi::fate::Opcode;
use smallvec::{SmallVec, smallvec};

use super::{Action, Place, Step};
use crate::fate::ir::{Local, Site, Value, register_bit};

/// The steps of one block so far.
pub(super) struct Row {
    /// Each with the pushes that go before it, the last first.
    steps: Vec<(Vec<Step>, Step)>,
    /// From the bottom of the stack. `None` for one that has been taken out of the middle.
    waiting: Vec<Option<Waiting>>,
    /// By local: its place in `waiting`.
    depths: Vec<Option<usize>>,
    /// By local: how many steps there were once it was defined, if that was in this block.
    ready: Vec<usize>,
    defined: Vec<Local>,
}

#[derive(Clone, Copy)]
struct Waiting {
    local: Local,
    /// The step that pushes it.
    step: usize,
    /// The first step that pushed anything for it. The stack is there as it is beneath the value.
    start: usize,
}

impl Row {
    pub(super) fn new(locals: usize) -> Row {
        let (steps, waiting, defined) = Default::default();
        Row { steps, waiting, depths: vec![None; locals], ready: vec![0; locals], defined }
    }

    pub(super) fn len(&self) -> usize {
        self.steps.len()
    }

    pub(super) fn has_nothing_waiting(&self) -> bool {
        self.waiting.iter().rev().all(Option::is_none)
    }

    /// Adds the step that defines `local`. With the `start` of its operands, the result waits on the stack.
    pub(super) fn add(&mut self, mut step: Step, local: Local, start: Option<usize>) {
        if let Some(start) = start {
            step.result = Some(Place::Stack);
            self.depths[local.index()] = Some(self.waiting.len());
            self.waiting.push(Some(Waiting { local, step: self.len(), start }));
        }
        self.steps.push((Vec::new(), step));
        self.ready[local.index()] = self.len();
        self.defined.push(local);
    }

    /// Lets the last step write a register in place of `result`, if that is what it writes.
    pub(super) fn redirect_last(&mut self, result: Place, register: u32) -> bool {
        let Some((_, last)) =
            self.steps.last_mut().filter(|(_, last)| last.result == Some(result) && result != Place::Stack)
        else {
            return false;
        };
        (last.result, last.writes) = (Some(Place::Register(register)), last.writes | register_bit(register));
        true
    }

    /// Where an instruction finds these operands, and the first step that pushed anything for it. The leftmost of
    /// those on the stack must be on top.
    pub(super) fn take_sources(&mut self, sources: &[Value]) -> (SmallVec<[Place; 3]>, usize) {
        let mut taken: SmallVec<[usize; 3]> = SmallVec::new();
        let mut places: SmallVec<[Place; 3]> = sources.iter().map(|&source| Place::Value(source)).collect();
        for (place, &source) in places.iter_mut().zip(sources).rev() {
            if let Some(depth) = self.depth_above(source, taken.last()) {
                taken.push(depth);
                *place = Place::Stack;
            }
        }
        (places, self.take(&taken, sources))
    }

    /// Gets these values on top of the stack, the first lowest. Gives the first step that pushed anything for them.
    pub(super) fn push_all(&mut self, values: &[Value], site: Site) -> usize {
        let push = |value: Value| {
            let (action, sources) = (Action::Machine(Opcode::Push), smallvec![Place::Value(value)]);
            Step { action, result: None, sources, writes: 0, is_test: false, site }
        };
        // Those that must be pushed beneath the next one that is there already, and when the last of them is ready.
        let (mut taken, mut missing, mut ready) = (Vec::new(), Vec::new(), 0);
        for &value in values {
            let found = self.depth_above(value, taken.last()).and_then(|depth| Some((depth, self.waiting[depth]?)));
            match found.filter(|(_, waiting)| ready <= waiting.start) {
                Some((depth, waiting)) => {
                    self.steps[waiting.start].0.extend(missing.drain(..).rev().map(push));
                    taken.push(depth);
                }
                None => {
                    missing.push(value);
                    ready = ready.max(value.local().map_or(0, |local| self.ready[local.index()]));
                }
            }
        }
        let start = self.take(&taken, values);
        self.steps.extend(missing.into_iter().map(|value| (Vec::new(), push(value))));
        start
    }

    fn depth_above(&self, value: Value, floor: Option<&usize>) -> Option<usize> {
        self.depths[value.local()?.index()].filter(|depth| floor.is_none_or(|floor| depth > floor))
    }

    /// Pops the values at these depths. Whatever lies between and above them goes to a variable, as do the other `operands`.
    fn take(&mut self, depths: &[usize], operands: &[Value]) -> usize {
        let start = depths.first().and_then(|&lowest| self.waiting[lowest]).map_or(self.len(), |lowest| lowest.start);
        for &depth in depths {
            self.waiting[depth].take().into_iter().for_each(|taken| self.depths[taken.local.index()] = None);
        }
        for operand in operands.iter().filter_map(|operand| operand.local()) {
            self.depths[operand.index()].into_iter().for_each(|depth| self.write_to_variable(depth));
        }
        self.clear_from(depths.first().copied().unwrap_or(self.waiting.len()));
        start
    }

    fn clear_from(&mut self, depth: usize) {
        (depth..self.waiting.len()).for_each(|depth| self.write_to_variable(depth));
        while self.waiting.pop_if(|top| top.is_none()).is_some() {}
    }

    fn write_to_variable(&mut self, depth: usize) {
        if let Some(Waiting { local, step, .. }) = self.waiting[depth].take() {
            self.steps[step].1.result = Some(Place::Value(local.into()));
            self.depths[local.index()] = None;
        }
    }

    /// The block's steps. The row is then ready for the next block.
    pub(super) fn finish(&mut self) -> Vec<Step> {
        self.clear_from(0);
        self.defined.drain(..).for_each(|local| self.ready[local.index()] = 0);
        self.steps.drain(..).flat_map(|(pushes, step)| pushes.into_iter().rev().chain([step])).collect()
    }
}
