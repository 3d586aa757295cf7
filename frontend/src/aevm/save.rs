//! Saving the contract's state when a call ends.
//!
//! The machine then saves the word that word 0 of memory points to, and nothing if word 0 is zero.

use super::ir::{BlockId, Builder, Effects, Exit, Function, Op, Type, Value};

pub(super) fn save_always(entry: &mut Function) {
    add_saves(entry, |_| true);
}

/// Saves only on the paths that may have changed the state.
pub(super) fn save_if_changed(entry: &mut Function, effects: &Effects) {
    let writes = |id: &BlockId| entry[*id].insts.iter().any(|inst| effects.writes(inst.op) != 0);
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
