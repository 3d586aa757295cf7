//! Keeping Cranelift's time and memory in proportion. It cannot be interrupted, so each function is measured first.
//!
//! Its optimiser moves a pure computation to where it is used, and so copies a long chain into every exit. It also
//! hoists constants out of loops, where they stay alive. Its register allocator takes a record for each value and
//! each block that the value lives through. Left alone, two thousand instructions can make it ask for gigabytes.

use cranelift_codegen::{
    Context,
    control::ControlPlane,
    entity::SecondaryMap,
    flowgraph::ControlFlowGraph,
    ir::{Block, Function, Value, ValueDef},
    isa::TargetIsa,
};

/// The most IR instructions that go through the optimiser, whose output can be quadratic in them. The hot code of
/// an exchange contract has about 3,000.
const MAX_OPTIMISED_SIZE: usize = 20_000;

/// The most pairs of a value and a block that it is alive on entry to.
const MAX_LIVENESS: usize = 600_000;

/// Readies the function of `context` for register allocation, or gives `None` if that could not be done in bounded
/// time and memory. An `optimiser` is used unless the function is too large, or becomes much harder to compile.
pub(super) fn prepare(context: &mut Context, optimiser: Option<&dyn TargetIsa>) -> Option<()> {
    if let Some(isa) = optimiser
        && let size_before @ ..=MAX_OPTIMISED_SIZE = size(&context.func)
    {
        let plain = context.func.clone();
        context.optimize(isa, &mut ControlPlane::default()).ok()?;
        if size(&context.func) <= 2 * size_before && is_live_within(&context.func, MAX_LIVENESS / 4) {
            return Some(());
        }
        context.clear();
        context.func = plain;
    }
    is_live_within(&context.func, MAX_LIVENESS).then_some(())
}

fn size(function: &Function) -> usize {
    function.layout.blocks().map(|block| function.layout.block_insts(block).count()).sum()
}

/// Whether the values alive on entry to each block add up to at most `most`. It counts no further.
fn is_live_within(function: &Function, most: usize) -> bool {
    let (dfg, layout) = (&function.dfg, &function.layout);
    let home = |value: Value| match dfg.value_def(value) {
        ValueDef::Result(instruction, _) => layout.inst_block(instruction),
        ValueDef::Param(block, _) => Some(block),
        ValueDef::Union(..) => None,
    };
    let mut uses: Vec<(Value, Block)> = Vec::new();
    for block in layout.blocks() {
        let values = layout.block_insts(block).flat_map(|instruction| dfg.inst_values(instruction));
        uses.extend(
            values.map(|value| (dfg.resolve_aliases(value), block)).filter(|&(value, _)| home(value) != Some(block)),
        );
    }
    uses.sort_unstable();
    let graph = ControlFlowGraph::with_function(function);
    let (mut last_alive, mut waiting, mut count) = (SecondaryMap::<Block, Option<Value>>::new(), Vec::new(), 0);
    for (value, user) in uses {
        let home = home(value);
        waiting.push(user);
        while let Some(block) = waiting.pop() {
            if Some(block) != home && last_alive[block].replace(value) != Some(value) {
                count += 1;
                waiting.extend(graph.pred_iter(block).map(|predecessor| predecessor.block));
            }
        }
        if count > most {
            return false;
        }
    }
    true
}
