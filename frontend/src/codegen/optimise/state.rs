//! Drops each write of the state that is overwritten, or lost to a failure, before anything can read it.

use crate::codegen::ir::{
    Block, BlockId, Effects, Exit, Flow, Function, Inst, Operation, Registers, StateAccess, register_bit,
};

pub(super) fn drop_overwritten<O: Operation>(function: &mut Function<O>, effects: &Effects) {
    if function.insts().all(|inst| overwritten(inst) == 0) {
        return;
    }
    let flow = Flow::new(function);
    // By block: the registers whose values on entering it may be read.
    let mut read_from: Vec<Registers> = vec![0; function.blocks.len()];
    let mut work: Vec<BlockId> = flow.order.clone();
    while let Some(id) = work.pop() {
        let insts = function[id].insts.iter();
        let read = insts.rfold(read_after(&function[id], &read_from), |read, inst| read_before(inst, read, effects));
        if std::mem::replace(&mut read_from[id.index()], read) != read {
            work.extend(flow.predecessors(id));
        }
    }
    for block in &mut function.blocks {
        let mut read = read_after(block, &read_from);
        block.insts.reverse();
        block.insts.retain(|inst| {
            let is_needed = overwritten(inst) == 0 || overwritten(inst) & read != 0;
            read = read_before(inst, read, effects);
            is_needed
        });
        block.insts.reverse();
    }
}

/// The register that the instruction writes, unless it shares its bit with others.
fn overwritten<O: Operation>(inst: &Inst<O>) -> Registers {
    match inst.op.state_access() {
        Some(StateAccess::Write(register)) if register < Registers::BITS - 1 => register_bit(register),
        _ => 0,
    }
}

fn read_before<O: Operation>(inst: &Inst<O>, read_after: Registers, effects: &Effects) -> Registers {
    let mut will_be_read = read_after & !overwritten(inst);
    will_be_read |= effects.reads(inst.op);
    will_be_read
}

fn read_after<O: Operation>(block: &Block<O>, read_from: &[Registers]) -> Registers {
    match block.exit {
        Exit::Return(_) | Exit::Finish(_) => Registers::MAX,
        _ => block.exit.successors().fold(0, |read, next| read | read_from[next.index()]),
    }
}
