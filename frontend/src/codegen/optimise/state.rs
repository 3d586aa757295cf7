//! The contract's state: saving it when a call ends, and dropping writes that nobody reads.
//!
//! When a call ends, the machine saves the word that word 0 of memory points to, and nothing if word 0 is zero.

use crate::codegen::ir::{BlockId, Builder, Effects, Exit, Flow, Function, Op, Type, Value};

pub(super) fn save_always(entry: &mut Function) {
    add_saves(entry, |_| true);
}

/// Saves only on the paths that may have changed the state.
pub(super) fn save_if_changed(entry: &mut Function, effects: &Effects) {
    let writes = |id: &BlockId| entry[*id].insts.iter().any(|inst| effects.may_write_state(inst.op));
    let mut work: Vec<BlockId> = entry.block_ids().filter(writes).collect();
    let mut changed = vec![false; entry.blocks.len()];
    while let Some(block) = work.pop() {
        if !std::mem::replace(&mut changed[block.index()], true) {
            work.extend(entry[block].exit.successors());
        }
    }
    add_saves(entry, |block| changed[block.index()]);
}

fn add_saves(entry: &mut Function, must_save: impl Fn(BlockId) -> bool) {
    let mut builder = Builder::new(entry.take());
    for block in builder.function.block_ids() {
        if matches!(builder.function[block].exit, Exit::Finish(_)) {
            builder.enter(block);
            let mut cell = Value::ZERO;
            if must_save(block) {
                let state = builder.inst(Op::State, &[], Type::Word);
                cell = builder.alloc(&[state]);
            }
            builder.inst(Op::SetState, &[cell], Type::Word);
        }
    }
    *entry = builder.function;
}

/// Drops each write of the state that is overwritten, or lost to a failure, before anything can read it.
pub(super) fn drop_overwritten(function: &mut Function, effects: &Effects) {
    if function.insts().all(|inst| inst.op != Op::SetState) {
        return;
    }
    // Whether the block reads the state that it is entered with; `None` if it only hands it on.
    let verdict = |id: BlockId| {
        let first = function[id].insts.iter().find(|inst| inst.op == Op::SetState || effects.may_read_state(inst.op));
        first.map(|inst| inst.op != Op::SetState).or(hands_state_out(&function[id].exit).then_some(true))
    };
    let flow = Flow::new(function);
    let verdicts: Vec<Option<bool>> = function.block_ids().map(verdict).collect();
    let mut work: Vec<BlockId> = function.block_ids().filter(|id| verdicts[id.index()] == Some(true)).collect();
    let mut is_read = vec![false; verdicts.len()];
    while let Some(block) = work.pop() {
        if !std::mem::replace(&mut is_read[block.index()], true) {
            work.extend(flow.predecessors(block).iter().filter(|from| verdicts[from.index()].is_none()));
        }
    }
    for block in &mut function.blocks {
        let mut will_be_read =
            hands_state_out(&block.exit) || block.exit.successors().any(|next| is_read[next.index()]);
        block.insts.reverse();
        block.insts.retain(|inst| match inst.op {
            Op::SetState => std::mem::take(&mut will_be_read),
            op => {
                will_be_read |= effects.may_read_state(op);
                true
            }
        });
        block.insts.reverse();
    }
}

fn hands_state_out(exit: &Exit) -> bool {
    matches!(exit, Exit::Return(_) | Exit::Finish(_))
}
