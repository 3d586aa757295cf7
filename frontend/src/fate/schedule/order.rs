//! The order of a block's instructions.
//!
//! One that may move is put off until it is needed. So an argument is computed when it is its turn to be pushed, and the
//! next value of a loop's variable only once the present one is done with, which lets the two share a name.

use aevm_abi::fate::Opcode;

use super::{Context, Form};
use crate::codegen::ir::Effect;
use crate::fate::ir::{BlockId, Exit, Function, Inst, Local, Op, Operation, Value};
use crate::limits::deeper;

/// Finding the best order for the values that a jump carries takes quadratic time.
const MAX_SORTED: usize = 16;

pub(super) struct Ordered {
    pub(super) insts: Vec<Inst>,
    /// The test of a variant that the block's branch does by itself.
    pub(super) switch: Option<Inst>,
}

/// By block.
pub(super) fn order(function: &Function, uses: &[u32], context: &Context) -> Vec<Ordered> {
    let mut carried_to = vec![None; function.types.len()];
    for block in &function.blocks {
        if let Exit::Jump(target, args) = &block.exit {
            for (arg, &param) in args.iter().zip(&function[*target].params) {
                arg.local().into_iter().for_each(|local| carried_to[local.index()] = Some(param));
            }
        }
    }
    let waiting = vec![None; function.types.len()];
    let mut sorter = Sorter { function, uses, carried_to, waiting, reading: Vec::new(), done: Vec::new() };
    let order = |id: BlockId| match context.optimise {
        true => sorter.block(id, context),
        false => Ordered { insts: function[id].insts.clone(), switch: None },
    };
    function.block_ids().map(order).collect()
}

struct Sorter<'a> {
    function: &'a Function,
    uses: &'a [u32],
    /// By local: a parameter that some jump gives it to.
    carried_to: Vec<Option<Local>>,
    /// By local: its instruction, while that is put off.
    waiting: Vec<Option<&'a Inst>>,
    /// The results of reads of the chain, which can be put off only until something may change it.
    reading: Vec<Local>,
    done: Vec<Inst>,
}

impl<'a> Sorter<'a> {
    fn block(&mut self, id: BlockId, context: &Context) -> Ordered {
        let block = &self.function[id];
        for inst in &block.insts {
            let effect = context.effects.of(inst, self.function.role, context.constants);
            if effect.is_movable() || effect == Effect::Reads && inst.op.state_access().is_none() {
                self.waiting[inst.result.index()] = Some(inst);
                self.reading.extend((effect == Effect::Reads).then_some(inst.result));
            } else {
                self.place(inst, effect == Effect::Ordered && inst.op.state_access().is_none());
            }
        }
        let mut switch = None;
        if let Exit::Branch { condition, .. } = block.exit {
            switch = self.take_if(condition, |op| matches!(op, Op::IsVariant { constructors: 2.., .. })).cloned();
            self.need(switch.as_ref().map_or(condition, |test| test.args[0]));
        }
        // What only another waiting instruction uses comes along with that one.
        let mut carried = Vec::new();
        for inst in block.insts.iter().rev() {
            match self.carried_to[inst.result.index()] {
                Some(_) => carried.push(inst),
                None if self.feeds_waiting(inst, &carried) => {}
                None => self.need(inst.result.into()),
            }
        }
        carried.retain(|inst| self.waiting[inst.result.index()].is_some());
        self.place_carried(carried);
        block.insts.iter().for_each(|inst| self.need(inst.result.into()));
        self.reading.clear();
        Ordered { insts: std::mem::take(&mut self.done), switch }
    }

    /// Whether the result is only pushed for one of these, and so should come just before it.
    fn feeds_waiting(&self, inst: &Inst, users: &[&Inst]) -> bool {
        let is_pushed_for =
            |user: &&Inst| matches!(user.op, Op::Tuple | Op::Variant { .. }) && user.args.contains(&inst.result.into());
        self.uses[inst.result.index()] == 1 && users.iter().take(MAX_SORTED).any(is_pushed_for)
    }

    /// Each comes, if it can, after those that read the parameter that it goes to.
    fn place_carried(&mut self, mut carried: Vec<&'a Inst>) {
        while !carried.is_empty() {
            let is_free = |inst: &&Inst| {
                let param = self.carried_to[inst.result.index()].map(Value::from);
                carried
                    .iter()
                    .all(|other| other.result == inst.result || other.args.iter().all(|&arg| Some(arg) != param))
            };
            let best = (carried.len() <= MAX_SORTED).then(|| carried.iter().rposition(is_free)).flatten();
            let inst = carried.remove(best.unwrap_or(carried.len() - 1));
            self.need(inst.result.into());
        }
    }

    /// The waiting instruction that gives a value, if it is of the wanted kind and the value has one use.
    fn take_if(&mut self, value: Value, is_wanted: impl Fn(Op) -> bool) -> Option<&'a Inst> {
        let local = value.local().filter(|local| self.uses[local.index()] == 1)?;
        self.waiting[local.index()].take_if(|inst| is_wanted(inst.op))
    }

    fn need(&mut self, value: Value) {
        if let Some(inst) = value.local().and_then(|local| self.waiting[local.index()].take()) {
            deeper(|| self.place(inst, false));
        }
    }

    fn place(&mut self, inst: &Inst, may_change_chain: bool) {
        let mut inst = inst.clone();
        if inst.op == Op::Machine(Opcode::Not)
            && let Some(test) =
                self.take_if(inst.args[0], |op| matches!(op, Op::Machine(opcode) if opposite(opcode).is_some()))
            && let Op::Machine(opcode) = test.op
        {
            (inst.op, inst.args) = (Op::Machine(opposite(opcode).unwrap_or(opcode)), test.args.clone());
        }
        let form = Form::of(&inst, false);
        form.sources.iter().chain(&form.pushed).for_each(|&operand| self.need(operand));
        if may_change_chain {
            std::mem::take(&mut self.reading).into_iter().for_each(|read| self.need(read.into()));
        }
        self.done.push(inst);
    }
}

/// The comparison that holds just when this one does not.
pub(in crate::fate) fn opposite(opcode: Opcode) -> Option<Opcode> {
    match opcode {
        Opcode::Lt => Some(Opcode::Egt),
        Opcode::Egt => Some(Opcode::Lt),
        Opcode::Eq => Some(Opcode::Neq),
        Opcode::Neq => Some(Opcode::Eq),
        _ => None,
    }
}
