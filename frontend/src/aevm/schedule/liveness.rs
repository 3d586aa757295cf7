//! Which values are still needed, at the start of each block and after each step.

use smallvec::SmallVec;

use super::shuffle::TooDeep;
use super::steps::Plan;
use crate::aevm::ir::{BlockId, Flow, Function, Local, Value};

/// More values than this are hardly ever all used within reach, and finding out would take quadratic time.
const MAX_LIVE: usize = 48;

pub(super) struct Liveness {
    /// By block. Parameters count.
    at_start: Vec<SmallVec<[Local; 8]>>,
}

impl Liveness {
    /// Also marks in each step the operands that die there, and forgets results that nobody uses.
    pub(super) fn new(
        function: &Function,
        flow: &Flow,
        plans: &mut [Vec<Plan>],
        locals: usize,
    ) -> Result<Self, TooDeep> {
        let mut liveness = Liveness { at_start: plans.iter().map(|_| SmallVec::new()).collect() };
        liveness.spread(function, flow, plans, locals)?;
        // A local is needed if it bears the number of the plan that is being marked.
        let mut needed = vec![0; locals];
        let mut mark = 0;
        for id in function.block_ids() {
            for plan in &mut plans[id.index()] {
                mark += 1;
                for next in function[id].exit.successors() {
                    let carried =
                        liveness.at_start[next.index()].iter().filter(|local| !function[next].params.contains(local));
                    carried.for_each(|local| needed[local.index()] = mark);
                }
                locals_of(plan.end.operands()).for_each(|local| needed[local.index()] = mark);
                for step in plan.steps.iter_mut().rev() {
                    step.result = step.result.filter(|result| needed[result.index()] == mark);
                    for (index, operand) in step.operands.iter().enumerate() {
                        if operand
                            .local()
                            .is_some_and(|local| std::mem::replace(&mut needed[local.index()], mark) != mark)
                        {
                            step.dying |= 1 << index;
                        }
                    }
                }
            }
        }
        Ok(liveness)
    }

    /// Walks back from each use to the definition.
    fn spread(&mut self, function: &Function, flow: &Flow, plans: &[Vec<Plan>], locals: usize) -> Result<(), TooDeep> {
        // The return address has none: it is there from the start.
        let mut homes = vec![None; locals];
        let mut work = Vec::new();
        for &id in &flow.order {
            let plan = &plans[id.index()][0];
            plan.steps.iter().filter_map(|step| step.result).for_each(|result| homes[result.index()] = Some(id));
            let operands = plan.steps.iter().map(|step| &step.operands[..]).chain([plan.end.operands()]);
            for local in operands.flat_map(locals_of) {
                work.push(id);
                while let Some(block) = work.pop() {
                    let live = &mut self.at_start[block.index()];
                    if homes[local.index()] == Some(block) || live.contains(&local) {
                        continue;
                    }
                    live.push(local);
                    if live.len() > MAX_LIVE {
                        return Err(TooDeep);
                    }
                    if !function[block].params.contains(&local) {
                        work.extend(flow.predecessors(block));
                    }
                }
            }
        }
        Ok(())
    }

    pub(super) fn is_live_at_start(&self, block: BlockId, value: Value) -> bool {
        value.local().is_some_and(|local| self.at_start[block.index()].contains(&local))
    }
}

fn locals_of(values: &[Value]) -> impl Iterator<Item = Local> {
    values.iter().filter_map(|value| value.local())
}
