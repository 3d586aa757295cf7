//! Straightens control flow.

use smallvec::{SmallVec, smallvec};

use crate::codegen::ir::{Args, Block, BlockId, Exit, Flow, FuncId, Function, Operation, Value};

/// Skips blocks that only pass control on, and joins those that always run one after the other.
pub(super) fn tidy<O: Operation>(function: &mut Function<O>) {
    drop_unreachable(function);
    if thread_jumps(function) {
        drop_unreachable(function);
    }
    if join_blocks(function) {
        drop_unreachable(function);
    }
}

pub(super) fn drop_unreachable<O: Operation>(function: &mut Function<O>) {
    if function.blocks.len() == 1 {
        return;
    }
    let mut reached = vec![false; function.blocks.len()];
    let mut work: SmallVec<[BlockId; 16]> = smallvec![BlockId::ENTRY];
    while let Some(block) = work.pop() {
        if !std::mem::replace(&mut reached[block.index()], true) {
            work.extend(function[block].exit.successors());
        }
    }
    if reached.iter().all(|&reached| reached) {
        return;
    }
    let mut next = 0;
    let renamed: Vec<u32> = reached.iter().map(|&reached| (next, next += u32::from(reached)).0).collect();
    let mut reached = reached.into_iter();
    function.blocks.retain(|_| reached.next() == Some(true));
    for block in &mut function.blocks {
        block.exit.rename_successors(|old| BlockId(renamed[old.index()]));
    }
}

/// A jump to a block without instructions takes that block's exit itself. So a tail call stays one when its caller is
/// inlined, and a condition that is computed on several paths is tested on each.
/// Tells whether there was such a jump.
fn thread_jumps<O: Operation>(function: &mut Function<O>) -> bool {
    let may_be_skipped = |block: &Block<O>| {
        block.insts.is_empty() && !(block.params.is_empty() && matches!(block.exit, Exit::Branch { .. }))
    };
    if !function
        .blocks
        .iter()
        .any(|block| matches!(block.exit, Exit::Jump(target, _) if may_be_skipped(&function[target])))
    {
        return false;
    }
    let flow = Flow::new(function);
    let mut uses = function.use_counts();
    for &id in flow.order.iter().rev() {
        let block = &function[id];
        if !may_be_skipped(block) || flow.is_loop_header(id) || !has_private_params(block, &uses) {
            continue;
        }
        let mut jumpers: SmallVec<[BlockId; 4]> = flow.predecessors(id).into();
        jumpers.retain(|&mut from| matches!(function[from].exit, Exit::Jump(target, _) if target == id));
        let is_branch = matches!(block.exit, Exit::Branch { .. });
        if jumpers.len() < if is_branch { 2 } else { 1 } {
            continue;
        }
        let Block { params, exit, site, .. } = block.clone();
        if jumpers.len() == flow.predecessors(id).len() && id != BlockId::ENTRY {
            locals(&exit).for_each(|local| uses[local] -= 1);
        }
        for from in jumpers {
            let mut exit = exit.clone();
            for value in exit.args_mut() {
                if let Some(index) = params.iter().position(|&param| Value::from(param) == *value) {
                    *value = function[from].exit.args()[index];
                }
            }
            if let Exit::Branch { nonzero, zero, .. } = &mut exit {
                for successor in [nonzero, zero] {
                    let edge = function.add_block(&[], site);
                    function[edge].exit = Exit::Jump(std::mem::replace(successor, edge), Args::new());
                }
            }
            locals(&exit).for_each(|local| uses[local] += 1);
            locals(&function[from].exit).for_each(|local| uses[local] -= 1);
            (function[from].exit, function[from].site) = (exit, site);
        }
    }
    true
}

fn locals(exit: &Exit) -> impl Iterator<Item = usize> {
    exit.args().iter().filter_map(|value| Some(value.local()?.index()))
}

/// Whether only the block's own exit uses its parameters, and they are few enough to look up one by one.
fn has_private_params<O: Operation>(block: &Block<O>, uses: &[u32]) -> bool {
    let own_uses = |param| block.exit.args().iter().filter(|&&arg| arg == Value::Local(param)).count();
    block.params.len().max(block.exit.args().len()) <= 16
        && block.params.iter().all(|&param| own_uses(param) == uses[param.index()] as usize)
}

/// Tells whether there were any to join.
fn join_blocks<O: Operation>(function: &mut Function<O>) -> bool {
    if function.blocks.len() == 1 {
        return false;
    }
    let mut predecessors = vec![0u32; function.blocks.len()];
    for successor in function.blocks.iter().flat_map(|block| block.exit.successors()) {
        predecessors[successor.index()] += 1;
    }
    let mut is_tail = vec![false; function.blocks.len()];
    for block in &function.blocks {
        if let Exit::Jump(target, _) = block.exit {
            is_tail[target.index()] = predecessors[target.index()] == 1;
        }
    }
    if !is_tail.contains(&true) {
        return false;
    }
    let mut bound: Vec<Option<Value>> = vec![None; function.types.len()];
    for head in function.block_ids().filter(|head| !is_tail[head.index()]) {
        while let Exit::Jump(tail, _) = function[head].exit
            && is_tail[tail.index()]
        {
            for (param, &arg) in function[tail].params.iter().zip(function[head].exit.args()) {
                bound[param.index()] = Some(arg);
            }
            let Block { insts, exit, site, .. } = &mut function[tail];
            let (mut insts, exit, site) =
                (std::mem::take(insts), std::mem::replace(exit, Exit::Return(Value::Any)), *site);
            let head = &mut function[head];
            head.insts.append(&mut insts);
            (head.exit, head.site) = (exit, site);
        }
    }
    for block in &mut function.blocks {
        for value in block.insts.iter_mut().flat_map(|inst| &mut inst.args).chain(block.exit.args_mut()) {
            *value = resolve(&mut bound, *value);
        }
    }
    true
}

/// Follows parameters to the value that they stand for, and shortens the way for next time.
fn resolve(bound: &mut [Option<Value>], start: Value) -> Value {
    let mut end = start;
    while let Some(next) = end.local().and_then(|local| bound[local.index()]) {
        end = next;
    }
    let mut step = start;
    while let Some(local) = step.local().filter(|_| step != end) {
        step = bound[local.index()].replace(end).unwrap_or(end);
    }
    end
}

/// Turns a function's tail calls of itself into a loop.
pub(super) fn loop_on_tail_calls<O: Operation>(function: &mut Function<O>, id: FuncId) {
    let calls_itself = |block: &Block<O>| block.tail_call().is_some_and(|(callee, _)| callee == id);
    if !function.blocks.iter().any(calls_itself) {
        return;
    }
    let types: Vec<_> = function.params().iter().map(|param| function.types[param.index()]).collect();
    let header = function.add_block(&types, function.site);
    function.blocks.swap(BlockId::ENTRY.index(), header.index());
    function[BlockId::ENTRY].exit = Exit::Jump(header, function.params().iter().map(|&param| param.into()).collect());
    for block in function.blocks.iter_mut().filter(|block| calls_itself(block)) {
        if let Some(call) = block.insts.pop() {
            (block.exit, block.site) = (Exit::Jump(header, call.args), call.site);
        }
    }
}
