//! Replaces calls by the bodies of their functions.

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::codegen::ir::{
    Block, BlockId, Exit, Flow, FuncId, Function, Inst, Local, Module, Operation, Origin, Role, Site, Sites, Value,
};

/// `None` for a function that is never inlined.
pub(super) fn inlinable_size<O: Operation>(module: &Module<O>, id: FuncId) -> Option<usize> {
    let function = &module.functions[id.index()];
    (function.role == Role::Ordinary && function.callees().all(|callee| callee != id)).then(|| function.size())
}

/// `sizes` has the [`inlinable_size`] of the functions that are ready to be inlined.
pub(super) fn inline_small<O: Operation>(module: &mut Module<O>, id: FuncId, sizes: &[Option<usize>]) {
    let function = &module.functions[id.index()];
    let is_large = |callee: FuncId| sizes[callee.index()].is_none_or(|size| size > O::INLINING.in_loops);
    if function.role == Role::Table || function.callees().all(is_large) {
        return;
    }
    // Tail calls are not loops yet, so calling itself is what marks most loops.
    let is_recursive = function.callees().any(|callee| callee == id);
    let flow = (function.blocks.len() > 1 && !is_recursive).then(|| Flow::new(function));
    let mut size = function.size();
    for block in function.block_ids() {
        let is_hot = is_recursive || flow.as_ref().is_some_and(|flow| flow.innermost_loop(block).is_some());
        inline_in_block(module, id, block, |module, callee| {
            let limit = if is_hot && size < O::INLINING.caller { O::INLINING.in_loops } else { O::INLINING.everywhere };
            size += sizes[callee.index()].filter(|&size| size <= limit)?;
            Some(module.functions[callee.index()].clone())
        });
    }
}

/// Inlines the functions that have one call in all, and those that they bring along. Tells whether there were any.
/// `calls` counts the calls of each function; one that has been inlined has none.
pub(super) fn inline_single_calls<O: Operation>(module: &mut Module<O>, id: FuncId, calls: &mut [u32]) -> bool {
    let function = &module.functions[id.index()];
    if calls[id.index()] == 0 && function.role != Role::Entry || function.role == Role::Table {
        return false;
    }
    let (blocks_before, mut size) = (function.blocks.len(), function.size());
    let mut work: Vec<BlockId> = function.block_ids().collect();
    while let Some(block) = work.pop() {
        work.extend(inline_in_block(module, id, block, |module, callee| {
            if calls[callee.index()] != 1 || callee == id {
                return None;
            }
            size += inlinable_size(module, callee).filter(|&added| size + added <= O::INLINING.caller)?;
            calls[callee.index()] = 0;
            Some(module.functions[callee.index()].take())
        }));
    }
    module.functions[id.index()].blocks.len() > blocks_before
}

/// Most calls of a function that branches into itself are leaves, which do less work than calling them takes.
pub(super) fn unroll_recursion<O: Operation>(module: &mut Module<O>, id: FuncId) -> bool {
    let own_calls = |function: &Function<O>| function.callees().filter(|&callee| callee == id).count();
    let function = &module.functions[id.index()];
    let fits =
        |function: &Function<O>, body: usize| function.size() + own_calls(function) * body <= O::INLINING.unrolled;
    if own_calls(function) < 2 || !fits(function, function.size()) {
        return false;
    }
    let body = function.clone();
    while fits(&module.functions[id.index()], body.size()) {
        for block in module.functions[id.index()].block_ids() {
            inline_in_block(module, id, block, |_, callee| (callee == id).then(|| body.clone()));
        }
    }
    true
}

/// Inlines each call in the block for which `choose` gives a body. Returns the blocks of those bodies.
fn inline_in_block<O: Operation>(
    module: &mut Module<O>,
    caller: FuncId,
    mut current: BlockId,
    mut choose: impl FnMut(&mut Module<O>, FuncId) -> Option<Function<O>>,
) -> Vec<BlockId> {
    let block = &mut module.functions[caller.index()][current];
    if block.insts.iter().all(|inst| inst.op.callee().is_none()) {
        return Vec::new();
    }
    let (insts, exit, site) = (std::mem::take(&mut block.insts), block.exit.clone(), block.site);
    let mut added = Vec::new();
    for inst in insts {
        let body = inst.op.callee().and_then(|callee| choose(module, callee));
        let function = &mut module.functions[caller.index()];
        let Some(body) = body else {
            function[current].insts.push(inst);
            continue;
        };
        let after = function.add_block(&[], inst.site);
        function[after].params.push(inst.result);
        let entry = splice(function, body, &inst, after, &mut module.sites);
        added.extend((entry.0..function.blocks.len() as u32).map(BlockId));
        (function[current].exit, function[current].site) = (Exit::Jump(entry, inst.args), inst.site);
        current = after;
    }
    let last = &mut module.functions[caller.index()][current];
    (last.exit, last.site) = (exit, site);
    added
}

/// Adds the blocks of `body`, which go to `after` in place of returning. Gives the first.
fn splice<O: Operation>(
    function: &mut Function<O>,
    body: Function<O>,
    call: &Inst<O>,
    after: BlockId,
    sites: &mut Sites,
) -> BlockId {
    let first_block = function.blocks.len() as u32;
    // Numbered anew, so that locals that the body has long since lost do not pile up in its callers.
    let mut locals: Vec<Option<Local>> = vec![None; body.types.len()];
    let mut rename = |function: &mut Function<O>, local: &mut Local| {
        *local = *locals[local.index()].get_or_insert_with(|| function.add_local(body.types[local.index()]));
    };
    let mut moved = FxHashMap::with_capacity_and_hasher(body.types.len(), FxBuildHasher);
    function.blocks.reserve(body.blocks.len());
    for Block { mut params, mut insts, mut exit, site } in body.blocks {
        let operands = insts.iter_mut().flat_map(|inst| &mut inst.args).chain(exit.args_mut());
        for value in operands {
            if let Value::Local(local) = value {
                rename(function, local);
            }
        }
        params.iter_mut().for_each(|param| rename(function, param));
        for inst in &mut insts {
            rename(function, &mut inst.result);
            inst.site = move_site(inst.site, call.site, sites, &mut moved);
        }
        exit.rename_successors(|block| BlockId(block.0 + first_block));
        if let Exit::Return(value) = exit {
            exit = Exit::Jump(after, [value][..].into());
        }
        function.blocks.push(Block { params, insts, exit, site: move_site(site, call.site, sites, &mut moved) });
    }
    BlockId(first_block)
}

/// The same place, inlined once more at `call`.
fn move_site(site: Site, call: Site, sites: &mut Sites, moved: &mut FxHashMap<Site, Site>) -> Site {
    /// A long chain of functions that only call the next would otherwise take quadratic room. The innermost are kept.
    const MAX_INLINED_DEPTH: usize = 16;
    let chain = std::iter::successors(Some(site), |&site| sites[site].caller).take(MAX_INLINED_DEPTH);
    let chain: smallvec::SmallVec<[Site; 4]> = chain.collect();
    chain.into_iter().rev().fold(call, |caller, site| {
        *moved.entry(site).or_insert_with(|| sites.add(Origin { caller: Some(caller), ..sites[site] }))
    })
}
