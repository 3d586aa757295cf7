//! The savings that only FATE has, on top of the common optimiser's.

mod constructors;
mod lookups;
mod repeat;

use aevm_abi::fate::Opcode;
use rustc_hash::FxHashMap;

use super::ir::{ANY, BlockId, Constants, Function, Inst, Module, Op, Value};
use crate::codegen::optimise::{self, Optimiser};

/// Each round takes one more test off a value that is switched on.
const MAX_ROUNDS: usize = 4;

/// Naming a constant costs 10 gas in each call, and a byte costs 20 once.
const LEAST_BYTES_SAVED: usize = 48;

pub(super) fn optimise(module: &mut Module) {
    optimise::optimise(module, &[], |_, _| {});
    let mut optimiser = Optimiser::new(module);
    for id in optimiser.module.callees_first() {
        for round in 0..MAX_ROUNDS {
            let Module { functions, constants, .. } = &mut *optimiser.module;
            let function = &mut functions[id.index()];
            if !(constructors::test_where_built(function)
                || round + 1 < MAX_ROUNDS && lookups::share(function, constants))
            {
                break;
            }
            optimiser.simplify(id);
            optimiser.sink(id);
        }
        let Module { functions, constants, .. } = &mut *optimiser.module;
        repeat::repeat_pushed_values(&mut functions[id.index()]);
        name_long_constants(&mut functions[id.index()], constants);
    }
}

/// Puts a long constant that several instructions use into a variable, so that the code holds it once.
fn name_long_constants(function: &mut Function, constants: &Constants) {
    let mut uses: Vec<Value> = function.insts().flat_map(|inst| &inst.args).copied().collect();
    uses.retain(|&value| constants.bytes(value) > size_of::<u64>());
    uses.sort_unstable();
    let repeated =
        uses.chunk_by(|a, b| a == b).filter(|uses| (uses.len() - 1) * constants.bytes(uses[0]) >= LEAST_BYTES_SAVED);
    let named: Vec<_> = repeated.map(|uses| (uses[0], function.add_local(ANY))).collect();
    let locals: FxHashMap<_, _> = named.iter().copied().collect();
    function.replace_values(|_, value| locals.get(&value).map(|&local| local.into()));
    let site = function.site;
    let store = |(constant, result): (Value, _)| Inst {
        result,
        op: Op::Machine(Opcode::Store),
        args: [constant][..].into(),
        site,
    };
    function[BlockId::ENTRY].insts.splice(0..0, named.into_iter().map(store));
}
