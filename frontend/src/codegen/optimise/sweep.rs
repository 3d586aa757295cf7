//! One forward pass that folds constants, reuses values that are already computed, forwards the state from where it was
//! last read or written, and decides branches whose outcome is known.

use aevm_abi::{Primop, opcode};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::fold::{self, Definitions, Folded};
use crate::codegen::ir::{Args, BlockId, Constants, Effect, Effects, Exit, Flow, Function, Inst, Local, Op, Value};

/// Tells whether control flow or block parameters changed, so that another round may find more.
pub(super) fn sweep(function: &mut Function, effects: &Effects, constants: &mut Constants) -> bool {
    let (locals, blocks) = (function.types.len(), function.blocks.len());
    let flow = Flow::new(function);
    let mut sweep = Sweep {
        flow: &flow,
        effects,
        constants,
        values: (0..locals as u32).map(|local| Local(local).into()).collect(),
        definitions: Definitions::new(locals),
        computed: FxHashMap::with_capacity_and_hasher(function.insts().count(), FxBuildHasher),
        tested: vec![None; locals],
        reached: vec![false; blocks],
        final_states: vec![None; blocks],
        changed: false,
        function,
    };
    sweep.reached[BlockId::ENTRY.index()] = true;
    for &block in &flow.order {
        if sweep.reached[block.index()] {
            sweep.block(block);
        }
    }
    sweep.changed
}

struct Sweep<'a> {
    function: &'a mut Function,
    flow: &'a Flow,
    effects: &'a Effects,
    constants: &'a mut Constants,
    /// What stands for each local.
    values: Vec<Value>,
    definitions: Definitions,
    computed: FxHashMap<(Op, Args), (Local, BlockId)>,
    /// The successors of the latest branch on each local.
    tested: Vec<Option<(BlockId, BlockId)>>,
    reached: Vec<bool>,
    final_states: Vec<Option<Value>>,
    changed: bool,
}

impl Sweep<'_> {
    fn resolve(&self, value: Value) -> Value {
        value.local().map_or(value, |local| self.values[local.index()])
    }

    fn block(&mut self, id: BlockId) {
        self.params(id);
        let mut state = self.initial_state(id);
        let room = Vec::with_capacity(self.function[id].insts.len());
        for mut inst in std::mem::replace(&mut self.function[id].insts, room) {
            for arg in &mut inst.args {
                *arg = self.resolve(*arg);
            }
            match self.known_result(&mut inst, id, &mut state) {
                Some(value) => self.values[inst.result.index()] = value,
                None => {
                    self.definitions.record(&inst, id, self.function[id].insts.len());
                    self.function[id].insts.push(inst);
                }
            }
        }
        self.final_states[id.index()] = state;
        self.exit(id);
    }

    /// The predecessors that may still come here. Those that close a loop are not swept yet, so they count.
    fn arrivals(&self, id: BlockId) -> impl Iterator<Item = BlockId> {
        let may_arrive =
            move |&from: &BlockId| self.reached[from.index()] || self.flow.rank(from) >= self.flow.rank(id);
        self.flow.predecessors(id).iter().copied().filter(may_arrive)
    }

    /// A parameter that is always given the same value, or itself, is that value.
    fn params(&mut self, id: BlockId) {
        for index in 0..self.function[id].params.len() {
            let param = self.function[id].params[index];
            let given = self.arrivals(id).map(|from| self.resolve(self.function[from].exit.args()[index]));
            if let Some(only) = the_only(given.filter(|&value| value != param.into())) {
                self.values[param.index()] = only;
                self.changed = true;
            }
        }
    }

    fn initial_state(&self, id: BlockId) -> Option<Value> {
        the_only(self.arrivals(id).map(|from| self.final_states[from.index()])).flatten()
    }

    /// Simplifies the instruction, and gives its result if it need not run.
    fn known_result(&mut self, inst: &mut Inst, block: BlockId, state: &mut Option<Value>) -> Option<Value> {
        while let Some(folded) = fold::fold(inst, &self.definitions.of(self.function), self.constants) {
            match folded {
                Folded::Value(value) => return Some(value),
                Folded::Machine(code, args) => (inst.op, inst.args) = (Op::Machine(code), args),
            }
        }
        match inst.op {
            Op::State if state.is_some() => return *state,
            Op::State => *state = Some(inst.result.into()),
            Op::SetState if *state == Some(inst.args[0]) => return Some(Value::UNIT),
            Op::SetState => *state = Some(inst.args[0]),
            op if self.effects.may_write_state(op) => *state = None,
            _ if self.is_worth_reusing(inst) => {
                let (earlier, home) =
                    self.computed.entry((inst.op, Args::from_slice(&inst.args))).or_insert((inst.result, block));
                let types = &self.function.types;
                if *earlier != inst.result
                    && self.flow.dominates(*home, block)
                    && types[earlier.index()] == types[inst.result.index()]
                {
                    return Some((*earlier).into());
                }
                (*earlier, *home) = (inst.result, block);
            }
            _ => {}
        }
        None
    }

    /// Constant objects are mostly messages. Sharing one would build it on the path that does not fail, too.
    fn is_worth_reusing(&self, inst: &Inst) -> bool {
        match inst.op {
            Op::Alloc => inst.args.iter().any(|arg| matches!(arg, Value::Local(_) | Value::Context(_))),
            Op::Blob(_) | Op::Primop(Primop::MapEmpty) => false,
            _ => !matches!(self.effects.of(inst, self.function.role, self.constants), Effect::Reads | Effect::Ordered),
        }
    }

    fn exit(&mut self, id: BlockId) {
        let mut exit = std::mem::replace(&mut self.function[id].exit, Exit::Return(Value::Any));
        for arg in exit.args_mut() {
            *arg = self.resolve(*arg);
        }
        if let Exit::Branch { condition, nonzero, zero } = exit {
            exit = self.branch(id, condition, nonzero, zero);
        }
        for successor in exit.successors() {
            self.reached[successor.index()] = true;
        }
        self.function[id].exit = exit;
    }

    fn branch(&mut self, id: BlockId, mut condition: Value, mut nonzero: BlockId, mut zero: BlockId) -> Exit {
        while let Some(&[operand]) = self.definitions.of(self.function).machine(condition, opcode::ISZERO) {
            (condition, nonzero, zero) = (operand, zero, nonzero);
        }
        let truth =
            match (self.constants.word(condition), condition.local().and_then(|local| self.tested[local.index()])) {
                (Some(word), _) => Some(word != 0),
                (_, Some((held, _))) if self.flow.dominates(held, id) => Some(true),
                (_, Some((_, failed))) if self.flow.dominates(failed, id) => Some(false),
                _ => self.definitions.of(self.function).tests_a_cell(condition).then_some(true),
            };
        if let Some(truth) = truth {
            self.changed = true;
            return Exit::Jump(if truth { nonzero } else { zero }, Args::new());
        }
        if let Some(local) = condition.local() {
            self.tested[local.index()] = Some((nonzero, zero));
        }
        Exit::Branch { condition, nonzero, zero }
    }
}

/// The value that all items have, if there are any.
fn the_only<T: PartialEq>(mut items: impl Iterator<Item = T>) -> Option<T> {
    let first = items.next()?;
    items.all(|item| item == first).then_some(first)
}
