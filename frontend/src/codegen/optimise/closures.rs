//! Specialises higher-order functions to the lambdas that they are given, so that those are called directly.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::codegen::ir::{FuncId, Function, Local, Module, Operation, Value};

/// The copies may add this much to a module's size, and as much again as it had.
const GROWTH_ALLOWANCE: usize = 500;

/// A function and one of its parameters.
type Param = (FuncId, usize);

pub(super) fn specialise<O: Operation>(module: &mut Module<O>) {
    if module.dispatchers.values().all(|lambdas| lambdas.len() < 2) {
        return;
    }
    let called = called_params(module);
    let mut allowance = GROWTH_ALLOWANCE + module.functions.iter().map(Function::size).sum::<usize>();
    let mut copies: FxHashMap<(Param, usize), FuncId> = FxHashMap::default();
    // Each with the parameter whose tag it knows.
    let mut work: Vec<(FuncId, Option<(Local, usize)>)> = module.function_ids().map(|id| (id, None)).collect();
    let higher_order: FxHashSet<FuncId> = called.iter().map(|&(id, _)| id).collect();
    let originals: FxHashMap<_, _> =
        higher_order.into_iter().map(|id| (id, module.functions[id.index()].clone())).collect();
    while let Some((id, given)) = work.pop() {
        let mut blocks = std::mem::take(&mut module.functions[id.index()].blocks);
        let packs = blocks.iter().flat_map(|block| &block.insts).filter(|inst| inst.op == O::PACK);
        let built =
            packs.filter_map(|inst| Some((inst.result, O::closure_tag(*inst.args.first()?, &module.constants)?)));
        let tags: FxHashMap<Local, usize> = built.chain(given).collect();
        for inst in blocks.iter_mut().flat_map(|block| &mut block.insts) {
            let Some(callee) = inst.op.callee() else { continue };
            let known = |(index, arg): (usize, &Value)| {
                Some((index, *tags.get(&arg.local()?).filter(|_| called.contains(&(callee, index)))?))
            };
            let Some((index, tag)) = inst.args.iter().enumerate().find_map(known) else { continue };
            let direct = module.dispatchers.get(&callee).map(|lambdas| lambdas[tag]);
            let target = direct.or_else(|| copies.get(&((callee, index), tag)).copied()).or_else(|| {
                let original = &originals[&callee];
                allowance = allowance.checked_sub(original.size())?;
                let copy = module.add(original.clone());
                copies.insert(((callee, index), tag), copy);
                work.push((copy, Some((original.params()[index], tag))));
                Some(copy)
            });
            inst.op = target.map_or(inst.op, O::call);
        }
        module.functions[id.index()].blocks = blocks;
    }
}

/// The parameters that are called as closures, at once or further down, where there is more than one lambda to choose from.
fn called_params<O: Operation>(module: &Module<O>) -> FxHashSet<Param> {
    let mut givers: FxHashMap<Param, Vec<Param>> = FxHashMap::default();
    for (id, function) in module.function_ids().zip(&module.functions) {
        for (callee, args) in function.insts().filter_map(|inst| Some((inst.op.callee()?, &inst.args))) {
            for (index, arg) in args.iter().enumerate() {
                if let Some(own) = function.params().iter().position(|&param| *arg == param.into()) {
                    givers.entry((callee, index)).or_default().push((id, own));
                }
            }
        }
    }
    let choosing = module.dispatchers.iter().filter(|(_, lambdas)| lambdas.len() > 1);
    let mut work: Vec<Param> = choosing.map(|(&dispatcher, _)| (dispatcher, 0)).collect();
    let mut called = FxHashSet::default();
    while let Some(param) = work.pop() {
        if called.insert(param) {
            work.extend(givers.get(&param).into_iter().flatten());
        }
    }
    called
}
