//! Moves the test of a variant or a list back to the paths that build it. There its outcome is known, and often the value
//! need not be built at all.

use aevm_abi::fate::Opcode;
use rustc_hash::FxHashMap;

use crate::fate::ir::{ANY, Args, BlockId, Exit, Flow, Function, Inst, Local, Op, Value};

/// A block that only tests its one parameter.
struct Test {
    block: BlockId,
    /// The two ways out, each with the parameter that is to take over the value there.
    arms: [(BlockId, Local); 2],
}

/// Tells whether anything changed.
pub(super) fn test_where_built(function: &mut Function) -> bool {
    let mut candidates: FxHashMap<Local, BlockId> =
        function.block_ids().skip(1).filter_map(|id| Some((tested_param(function, id)?, id))).collect();
    if candidates.is_empty() {
        return false;
    }
    let (flow, uses) = (Flow::new(function), function.use_counts());
    let mut is_built = vec![false; function.types.len()];
    for inst in function.insts() {
        is_built[inst.result.index()] = matches!(inst.op, Op::Variant { .. } | Op::Machine(Opcode::Cons));
    }
    candidates.retain(|_, &mut id| {
        let is_known = |&from: &BlockId| function[from].exit.args()[0].local().is_none_or(|it| is_built[it.index()]);
        !flow.is_loop_header(id)
            && uses[function[id].insts[0].result.index()] == 1
            && flow.predecessors(id).iter().any(is_known)
    });
    // A use after the two ways have met again would have no parameter to read.
    for &user in &flow.order {
        for local in function[user].uses() {
            let is_out_of_reach =
                |&id: &BlockId| id != user && !function[id].exit.successors().any(|arm| flow.dominates(arm, user));
            if candidates.get(&local).is_some_and(is_out_of_reach) {
                candidates.remove(&local);
            }
        }
    }

    let mut tests: FxHashMap<Local, Test> = FxHashMap::default();
    let params: Vec<Local> = flow
        .order
        .iter()
        .filter_map(|&id| tested_param(function, id))
        .filter(|it| candidates.contains_key(it))
        .collect();
    for &param in &params {
        let block = candidates[&param];
        let Exit::Branch { nonzero, zero, .. } = function[block].exit else { continue };
        let arms = [nonzero, zero].map(|arm| (arm, function.add_local(ANY)));
        arms.iter().for_each(|&(arm, own)| function[arm].params.push(own));
        tests.insert(param, Test { block, arms });
    }
    function.replace_values(|user, value| {
        let (_, own) = tests.get(&value.local()?)?.arms.into_iter().find(|&(arm, _)| flow.dominates(arm, user))?;
        Some(own.into())
    });
    for test in params.iter().map(|param| &tests[param]) {
        flow.predecessors(test.block).iter().for_each(|&from| repeat_test(function, test, from));
    }
    !params.is_empty()
}

fn tested_param(function: &Function, id: BlockId) -> Option<Local> {
    let block = &function[id];
    let (&[param], [test], &Exit::Branch { condition, .. }) = (&block.params[..], &block.insts[..], &block.exit) else {
        return None;
    };
    let is_test = matches!(test.op, Op::IsVariant { .. } | Op::Machine(Opcode::IsNil));
    (is_test && test.args[0] == Value::Local(param) && condition == test.result.into()).then_some(param)
}

/// Makes `from` do the test itself, in place of jumping to it.
fn repeat_test(function: &mut Function, test: &Test, from: BlockId) {
    let (args, site): (Args, _) = (function[from].exit.args().into(), function[test.block].site);
    let [nonzero, zero] = test.arms.map(|(arm, _)| {
        let edge = function.add_block(&[], site);
        function[edge].exit = Exit::Jump(arm, args.clone());
        edge
    });
    let copy = Inst { result: function.add_local(ANY), args, ..function[test.block].insts[0] };
    (function[from].exit, function[from].site) = (Exit::Branch { condition: copy.result.into(), nonzero, zero }, site);
    function[from].insts.push(copy);
}
