//! One forward pass that folds constants, reuses values that are already computed, forwards the state from where it was
//! last read or written, and decides branches whose outcome is known.

use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use crate::codegen::ir::{
    Args, BlockId, Definitions, Effect, Effects, Exit, Flow, Folded, Function, Inst, Local, Operation, Registers,
    StateAccess, Value, register_bit,
};

/// The registers of the state whose values are at hand, with those values.
type State = SmallVec<[(u32, Value); 2]>;

/// Each is looked for among all, so no more are followed.
const MAX_KNOWN_REGISTERS: usize = 256;

/// Tells whether control flow or block parameters changed, so that another round may find more.
pub(super) fn sweep<O: Operation>(function: &mut Function<O>, effects: &Effects, constants: &mut O::Constants) -> bool {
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
        final_states: vec![State::new(); blocks],
        loop_writes: loop_writes(function, &flow, effects),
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

struct Sweep<'a, O: Operation> {
    function: &'a mut Function<O>,
    flow: &'a Flow,
    effects: &'a Effects,
    constants: &'a mut O::Constants,
    /// What stands for each local.
    values: Vec<Value>,
    definitions: Definitions,
    computed: FxHashMap<(O, Args), (Local, BlockId)>,
    /// The successors of the latest branch on each local.
    tested: Vec<Option<(BlockId, BlockId)>>,
    reached: Vec<bool>,
    final_states: Vec<State>,
    loop_writes: Vec<Registers>,
    changed: bool,
}

impl<O: Operation> Sweep<'_, O> {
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

    /// The registers that have the same value on every way in.
    fn initial_state(&self, id: BlockId) -> State {
        let mut forward = self.arrivals(id).filter(|&from| self.flow.rank(from) < self.flow.rank(id));
        let mut state = forward.next().map_or_else(State::new, |from| self.final_states[from.index()].clone());
        forward.for_each(|from| state.retain(|known| self.final_states[from.index()].contains(known)));
        if self.flow.is_loop_header(id) {
            let changing = if O::HAS_VARIABLES { self.loop_writes[id.index()] } else { Registers::MAX };
            forget(&mut state, changing);
        }
        state
    }

    /// Simplifies the instruction, and gives its result if it need not run.
    fn known_result(&mut self, inst: &mut Inst<O>, block: BlockId, state: &mut State) -> Option<Value> {
        while let Some(folded) = O::fold(inst, &self.definitions.of(self.function), self.constants) {
            match folded {
                Folded::Value(value) => return Some(value),
                Folded::Inst(op, args) => (inst.op, inst.args) = (op, args),
            }
        }
        match inst.op.state_access() {
            Some(StateAccess::Read(register)) => match state.iter().find(|known| known.0 == register) {
                Some(&(_, value)) => return Some(value),
                None => learn(state, register, inst.result.into()),
            },
            Some(StateAccess::Write(register)) if state.contains(&(register, inst.args[0])) => return Some(O::UNIT),
            Some(StateAccess::Write(register)) => learn(state, register, inst.args[0]),
            None if self.effects.writes(inst.op) != 0 => forget(state, self.effects.writes(inst.op)),
            None if self.is_reusable(inst) => {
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
            None => {}
        }
        None
    }

    fn is_reusable(&self, inst: &Inst<O>) -> bool {
        let effect = self.effects.of(inst, self.function.role, self.constants);
        !matches!(effect, Effect::Reads | Effect::Ordered) && O::is_worth_reusing(inst)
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
        let known = self.definitions.of(self.function);
        while let Some(operand) = known.inst(condition).and_then(O::negated) {
            (condition, nonzero, zero) = (operand, zero, nonzero);
        }
        let truth = match condition.local().and_then(|local| self.tested[local.index()]) {
            Some((held, _)) if self.flow.dominates(held, id) => Some(true),
            Some((_, failed)) if self.flow.dominates(failed, id) => Some(false),
            _ => O::truth(condition, &known, self.constants),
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

/// By the header of each loop: the registers that the loop may write.
fn loop_writes<O: Operation>(function: &Function<O>, flow: &Flow, effects: &Effects) -> Vec<Registers> {
    let mut writes = vec![0; function.blocks.len()];
    for &id in flow.order.iter().filter(|&&id| flow.innermost_loop(id).is_some()) {
        let own = function[id].insts.iter().fold(0, |own, inst| own | effects.writes(inst.op));
        flow.loops_around(id).take_while(|_| own != 0).for_each(|header| writes[header.index()] |= own);
    }
    writes
}

fn learn(state: &mut State, register: u32, value: Value) {
    state.retain(|known| known.0 != register);
    state.extend((state.len() < MAX_KNOWN_REGISTERS).then_some((register, value)));
}

fn forget(state: &mut State, registers: Registers) {
    state.retain(|known| register_bit(known.0) & registers == 0);
}

/// The value that all items have, if there are any.
fn the_only<T: PartialEq>(mut items: impl Iterator<Item = T>) -> Option<T> {
    let first = items.next()?;
    items.all(|item| item == first).then_some(first)
}
