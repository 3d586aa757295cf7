//! Computes a value again where that is cheaper than keeping it.
//!
//! A push costs what most instructions cost, and an instruction can push its own result. So for a value that is only
//! ever pushed, computing it once and pushing it twice is one instruction more than computing it twice.

use aevm_abi::fate::Opcode;

use crate::fate::ir::{ANY, Function, Inst, Op, Value};

/// Each copy makes the code a little longer than a push does.
const MAX_COPIES: u32 = 3;

pub(super) fn repeat_pushed_values(function: &mut Function) {
    let uses = function.use_counts();
    let is_candidate = |inst: &Inst| is_cheap(inst.op) && (2..=MAX_COPIES).contains(&uses[inst.result.index()]);
    if !function.insts().any(is_candidate) {
        return;
    }
    // By local: its instruction and block, and how many uses there would cost an instruction.
    let mut cheap = vec![None; uses.len()];
    let mut costly_uses = vec![0; uses.len()];
    for (id, inst) in function.block_ids().flat_map(|id| function[id].insts.iter().map(move |inst| (id, inst))) {
        for (index, local) in inst.args.iter().enumerate().filter_map(|(index, arg)| Some((index, arg.local()?))) {
            let is_costly = |(source, home): (&Inst, _)| home == id && takes_an_instruction(inst.op, index, source.op);
            costly_uses[local.index()] += u32::from(cheap[local.index()].is_some_and(is_costly));
        }
        cheap[inst.result.index()] = is_candidate(inst).then_some((inst, id));
    }
    let is_repeated = |inst: &&Inst| costly_uses[inst.result.index()] == uses[inst.result.index()];
    let repeated: Vec<Option<Inst>> =
        cheap.iter().map(|it| it.map(|(inst, _)| inst).filter(is_repeated).cloned()).collect();

    for id in function.block_ids() {
        for mut inst in std::mem::take(&mut function[id].insts) {
            for arg in &mut inst.args {
                if let Some(original) = arg.local().and_then(|local| repeated[local.index()].as_ref()) {
                    let copy = Inst { result: function.add_local(ANY), ..original.clone() };
                    *arg = Value::Local(copy.result);
                    function[id].insts.push(copy);
                }
            }
            if repeated[inst.result.index()].is_none() {
                function[id].insts.push(inst);
            }
        }
    }
}

/// Whether it makes no cell, and cannot fail.
fn is_cheap(op: Op) -> bool {
    use Opcode::*;
    matches!(op, Op::Element(_) | Op::VariantElement(_) | Op::Machine(Lt | Hd | Tl | Caller | Origin | Address))
}

/// Whether this operand of `user` takes an instruction that a copy of `source` would save: a push, or the `NOT` of a
/// comparison.
fn takes_an_instruction(user: Op, operand: usize, source: Op) -> bool {
    match user {
        Op::Tuple | Op::Variant { .. } | Op::Call(_) => true,
        Op::CallById(_) => operand > 0,
        _ => (user, source) == (Op::Machine(Opcode::Not), Op::Machine(Opcode::Lt)),
    }
}
