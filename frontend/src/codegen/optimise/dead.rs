//! Drops what nothing uses: instructions that cannot fail, and parameters.

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::codegen::ir::{BlockId, Effects, Exit, FuncId, Function, Local, Module, Operation, Role, Value};

#[derive(Clone, Copy)]
enum Definition {
    Param(BlockId, usize),
    Inst(BlockId, usize),
}

/// Tells whether a block lost a parameter or its last instruction, so that control flow may now be straightened.
pub(super) fn drop_unused<O: Operation>(
    function: &mut Function<O>,
    effects: &Effects,
    constants: &O::Constants,
) -> bool {
    let used = used_locals(function, effects, constants);
    let mut changed = false;
    for id in function.block_ids() {
        let block = &mut function[id];
        let was_empty = block.insts.is_empty();
        block.insts.retain(|inst| used[inst.result.index()]);
        changed |= block.insts.is_empty() && !was_empty;
        if let Exit::Jump(target, args) = &mut block.exit {
            let (target, args) = (*target, std::mem::take(args));
            let kept = args.into_iter().zip(&function[target].params).filter(|(_, param)| used[param.index()]);
            function[id].exit = Exit::Jump(target, kept.map(|(arg, _)| arg).collect());
        }
    }
    for block in &mut function.blocks[1..] {
        let count = block.params.len();
        block.params.retain(|param| used[param.index()]);
        changed |= block.params.len() < count;
    }
    changed
}

fn used_locals<O: Operation>(function: &Function<O>, effects: &Effects, constants: &O::Constants) -> Vec<bool> {
    let mut definitions = vec![None; function.types.len()];
    let mut jumpers: Vec<SmallVec<[&[Value]; 2]>> = function.blocks.iter().map(|_| SmallVec::new()).collect();
    let mut work: Vec<Value> = Vec::with_capacity(function.types.len());
    for id in function.block_ids() {
        let block = &function[id];
        for (index, param) in block.params.iter().enumerate() {
            definitions[param.index()] = Some(Definition::Param(id, index));
        }
        for (index, inst) in block.insts.iter().enumerate() {
            definitions[inst.result.index()] = Some(Definition::Inst(id, index));
            if !effects.of(inst, function.role, constants).is_droppable() {
                work.push(inst.result.into());
            }
        }
        match &block.exit {
            Exit::Jump(target, args) if !args.is_empty() => jumpers[target.index()].push(&args[..]),
            exit => work.extend(exit.args()),
        }
    }
    let mut used = vec![false; function.types.len()];
    while let Some(value) = work.pop() {
        let Some(local) = value.local().filter(|local| !std::mem::replace(&mut used[local.index()], true)) else {
            continue;
        };
        match definitions[local.index()] {
            Some(Definition::Param(block, index)) => work.extend(jumpers[block.index()].iter().map(|args| args[index])),
            Some(Definition::Inst(block, index)) => work.extend(&function[block].insts[index].args),
            None => {}
        }
    }
    used
}

/// Drops the parameters that a function only hands on to itself. Tells which functions changed.
pub(super) fn drop_unused_params<O: Operation>(module: &mut Module<O>) -> Vec<bool> {
    let reachable = module.callees_first();
    let mut keep: Vec<Option<Vec<bool>>> = vec![None; module.functions.len()];
    let tables = reachable.iter().map(|id| &module.functions[id.index()]).filter(|it| it.role == Role::Table);
    let called_by_id: FxHashSet<FuncId> = tables.flat_map(Function::callees).collect();
    for &id in reachable.iter().filter(|id| !called_by_id.contains(id)) {
        let function = &mut module.functions[id.index()];
        let mut uses = function.use_counts();
        for call in function.insts().filter(|inst| inst.op == O::call(id)) {
            for (_, param) in call.args.iter().zip(function.params()).filter(|&(&arg, &param)| arg == param.into()) {
                uses[param.index()] -= 1;
            }
        }
        let is_used = |param: &Local| uses[param.index()] > 0;
        if !matches!(function.role, Role::Entry | Role::Table) && !function.params().iter().all(is_used) {
            keep[id.index()] = Some(function.params().iter().map(is_used).collect());
            function[BlockId::ENTRY].params.retain(is_used);
        }
    }
    let mut changed = vec![false; keep.len()];
    for id in reachable {
        for inst in module.functions[id.index()].blocks.iter_mut().flat_map(|block| &mut block.insts) {
            if let Some(keep) = inst.op.callee().and_then(|callee| keep[callee.index()].as_ref()) {
                let mut keep = keep.iter();
                inst.args.retain(|_| keep.next() == Some(&true));
                changed[id.index()] = true;
            }
        }
    }
    changed
}
