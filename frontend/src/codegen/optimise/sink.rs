//! Moves computations down to the paths that use them: the fields that a pattern binds, the message of a `require`.

use crate::codegen::ir::{BlockId, Effects, Flow, Function, Inst, Operation, Value};

/// Uses that are further apart keep their value where it is, or long functions would take quadratic time.
const MAX_CLIMB: usize = 64;

pub(super) fn sink<O: Operation>(function: &mut Function<O>, effects: &Effects, constants: &O::Constants) {
    if function.blocks.len() == 1 {
        return;
    }
    let flow = Flow::new(function);
    // The lowest block that dominates all uses met so far. Going backwards, all are met before the definition.
    let mut needed_in: Vec<Option<BlockId>> = vec![None; function.types.len()];
    let note_uses = |needed_in: &mut [Option<BlockId>], values: &[Value], block: BlockId| {
        for local in values.iter().filter_map(|value| value.local()) {
            let common = needed_in[local.index()].get_or_insert(block);
            let above = std::iter::successors(Some(*common), |&below| Some(flow.dominator(below)));
            let mut candidates = [*common, block].into_iter().chain(above.take(MAX_CLIMB));
            let dominates_both = |&above: &BlockId| flow.dominates(above, *common) && flow.dominates(above, block);
            *common = candidates.find(dominates_both).unwrap_or(BlockId::ENTRY);
        }
    };
    // Each block's instructions, last first.
    let mut placed: Vec<Vec<Inst<O>>> =
        function.blocks.iter().map(|block| Vec::with_capacity(block.insts.len())).collect();
    for &home in flow.order.iter().rev() {
        note_uses(&mut needed_in, function[home].exit.args(), home);
        for inst in std::mem::take(&mut function[home].insts).into_iter().rev() {
            let is_movable = effects.of(&inst, function.role, constants).is_movable();
            let mut target = needed_in[inst.result.index()]
                .filter(|&needed| is_movable && flow.dominates(home, needed))
                .unwrap_or(home);
            while !flow.shares_loops_of(home, target) {
                target = flow.dominator(target);
            }
            note_uses(&mut needed_in, &inst.args, target);
            placed[target.index()].push(inst);
        }
    }
    for (block, mut insts) in function.blocks.iter_mut().zip(placed) {
        insts.reverse();
        block.insts = insts;
    }
}
