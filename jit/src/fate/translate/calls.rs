//! Calls and returns. A small callee is inlined; any other call saves a record and jumps.

use std::collections::BTreeMap;

use aevm_vm::fate::seam::{self, Kind, Op, Value as FateValue, WINDOW, can_start, layout};
use cranelift_codegen::ir::{
    Block, InstBuilder, Value,
    condcodes::IntCC,
    types::{I32, I64},
};
use cranelift_frontend::{FunctionBuilder, Switch, Variable};

use super::{
    MAX_INLINE_DEPTH, MAX_SIZE, Next, TRUSTED, Translator,
    flow::{Path, Task},
    register,
    state::{State, Val},
};
use crate::fate::record::{FrameShape, Unpaid};

/// The most instructions of a callee that is inlined.
const MAX_INLINED: usize = 48;

/// The most callees that one call by value is translated for.
const MAX_CANDIDATES: usize = 32;

/// A caller that waits for a callee.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    /// The inlined call that the caller itself runs in.
    pub(super) outer: Option<usize>,
    pub(super) frame: FrameShape,
    /// What follows the call, unless that has not been reached.
    rest: Next<'a>,
    /// The values that it and the callers around it will need.
    saved_words: usize,
    /// The number of those callers, with itself.
    depth: usize,
    /// Whether other callees come back to the same place, and whether several paths of this one do if it is inlined.
    has_rivals: bool,
    is_meeting: bool,
}

/// Functions that reach each other by tail calls return to the same sites, and so share a block that chooses one.
pub(super) struct Returns {
    /// The result, the site's number as a small integer, the top of the records, the gas and the place of the cells.
    variables: [Variable; 5],
    /// For each function that returns, the block that it jumps to.
    blocks: BTreeMap<usize, Block>,
    /// Each site's number, its block, and its callee.
    sites: Vec<(usize, Block, usize)>,
    /// A forest in which the functions of one group have one root.
    parents: BTreeMap<usize, usize>,
}

impl Returns {
    pub(super) fn new(builder: &mut FunctionBuilder<'_>) -> Self {
        let variables = std::array::from_fn(|_| builder.declare_var(I64));
        Self { variables, blocks: BTreeMap::new(), sites: Vec::new(), parents: BTreeMap::new() }
    }

    fn group(&mut self, function: usize) -> usize {
        let root = std::iter::successors(Some(function), |member| self.parents.get(member).copied())
            .last()
            .unwrap_or(function);
        if root != function {
            self.parents.insert(function, root);
        }
        root
    }

    fn join(&mut self, caller: usize, callee: usize) {
        let (caller, callee) = (self.group(caller), self.group(callee));
        if caller != callee {
            self.parents.insert(caller, callee);
        }
    }
}

impl<'a> Translator<'a> {
    pub(super) fn saved_words(&self, context: Option<usize>) -> usize {
        context.map_or(0, |context| self.contexts[context].saved_words)
    }

    pub(super) fn call(&mut self, op: &'a Op, rest: &'a [Op]) -> Next<'a> {
        self.enter(op, &self.program.functions()[op.extra as usize], Some(rest), true)
    }

    /// Compares the id with those of the callees that the profile has seen.
    pub(super) fn call_value(&mut self, op: &'a Op) -> Next<'a> {
        let (notes, functions, profile) = (self.notes(op), self.program.functions(), &self.contract.profile);
        let mut candidates = Vec::from_iter(notes.callees());
        let seen = candidates.len();
        if notes.has_many_callees() {
            let arity = functions[candidates.first().copied().unwrap_or(0)].arity;
            let others = functions.iter().filter(|other| {
                other.arity == arity && can_start(other) && profile.notes(other, 0).is_called_by_value()
            });
            candidates.extend(
                others
                    .map(|other| other.index)
                    .filter(|&other| notes.callees().all(|seen| seen != other))
                    .take(MAX_CANDIDATES),
            );
        }
        if candidates.is_empty() {
            return self.give_up();
        }
        let id = self.word(self.get(op.a));
        self.guard_tag(id, layout::BOXED);
        let header = self.field(id, layout::BOXED, 0);
        self.guard_compare(IntCC::Equal, header, 4 << layout::KIND_BITS | i64::from(layout::STRING));
        let bytes = self.builder.ins().load(I32, TRUSTED, id, 8 - layout::BOXED as i32);
        for (place, callee) in candidates.into_iter().enumerate() {
            let is_callee = self.compare(IntCC::Equal, bytes, i32::from_le_bytes(functions[callee].id.0).into());
            let found = self.defer(Task::Call { op, callee, may_inline: place < seen });
            self.go_on_unless(is_callee, false, found);
        }
        self.give_up()
    }

    pub(super) fn call_candidate(&mut self, op: &'a Op, callee: usize, may_inline: bool) -> Next<'a> {
        let (function, callee) = (self.function(), &self.program.functions()[callee]);
        let left = (usize::from(op.to) - function.slot_count()).checked_sub(callee.arity);
        let Some(left) = left.filter(|&left| left == 0 || op.kind == Kind::CallValue) else {
            return self.leave_at(op.pc as usize, op.top.into());
        };
        self.here = std::slice::from_ref(op);
        let (block, top) = (function.instructions[op.pc as usize].block as usize + 1, function.slot_count() + left + 1);
        let rest =
            (op.kind == Kind::CallValue && top < WINDOW).then(|| self.ops_at(function, block, top as u8)).flatten();
        self.enter(op, callee, rest, may_inline)
    }

    fn enter(&mut self, op: &'a Op, callee: &'a seam::Function<'a>, rest: Next<'a>, may_inline: bool) -> Next<'a> {
        let entry = self.can_translate(callee).then(|| self.ops_at(callee, 0, callee.slot_count() as u8)).flatten();
        let Some(entry) = entry else { return self.give_up() };
        let first = usize::from(op.to) - callee.arity;
        let is_tail = matches!(op.kind, Kind::TailCall | Kind::TailCallValue);
        let is_inlined = !is_tail && may_inline && self.is_worth_inlining(callee);
        if !is_tail && !is_inlined {
            let limit = self.register(register!(records_limit));
            let is_full = self.builder.ins().icmp(IntCC::UnsignedGreaterThan, self.state.records, limit);
            self.guard_not(is_full);
            self.box_live_values(op);
        }
        let arguments = (first..op.to.into()).map(|register| self.get(register as u8)).collect();
        self.charge(op);
        self.state.unpaid.net_cells -= callee.arity as i64;
        if !is_tail {
            let (context, values) =
                (self.context(op, first, rest, callee), self.live_values(op.pc as usize + 1, first));
            if is_inlined {
                (self.state.context, self.state.saved) = (Some(context), values);
            } else {
                self.save_caller(context, values, callee);
            }
        } else if self.state.context.is_none() {
            self.returns.join(self.state.function, callee.index);
        }
        (self.state.function, self.state.registers) = (callee.index, arguments);
        if is_inlined && !self.analysis(callee).is_loop[0] { Some(entry) } else { self.go_to_label(entry, false) }
    }

    fn is_worth_inlining(&mut self, callee: &seam::Function<'_>) -> bool {
        let depth = self.state.context.map_or(0, |context| self.contexts[context].depth);
        let has_room = self.size() < MAX_SIZE / 6;
        self.inlines
            && has_room
            && depth < MAX_INLINE_DEPTH
            && callee.instructions.len() <= MAX_INLINED
            && !self.analysis(callee).has_tail_calls
    }

    /// The caller of `op`, whose stack ends at `top` once the arguments are gone.
    fn context(&mut self, op: &'a Op, top: usize, rest: Next<'a>, callee: &seam::Function<'_>) -> usize {
        let (outer, pc) = (self.state.context, op.pc as usize + 1);
        let frame = FrameShape { function: self.state.function, pc, top, live: self.live(pc, top) };
        let (saved_words, depth) =
            (self.saved_words(outer) + frame.live.len(), 1 + outer.map_or(0, |outer| self.contexts[outer].depth));
        let has_rivals = op.kind == Kind::CallValue && self.notes(op).callees().count() > 1;
        let is_meeting = has_rivals || self.analysis(callee).returns > 1;
        let number = *self.context_numbers.entry((outer, op, callee.index)).or_insert(self.contexts.len());
        if number == self.contexts.len() {
            self.contexts.push(Context { outer, frame, rest, saved_words, depth, has_rivals, is_meeting });
        }
        number
    }

    fn save_caller(&mut self, caller: usize, mut values: Vec<Val>, callee: &seam::Function<'_>) {
        let Context { outer, frame, .. } = self.contexts[caller];
        let (site, at) = (self.new_site(outer, frame, Unpaid::default()), self.builder.create_block());
        self.returns.sites.push((site, at, callee.index));
        self.paths.push(Path { at, state: State::new(self.registers), task: Task::Resume { caller } });
        self.owed_size += 16 + 3 * values.len();
        values.push(Val::of(FateValue::small(site as i64)));
        self.state.records = self.save(self.state.records, &values);
        (self.state.context, self.state.saved) = (None, Vec::new());
    }

    pub(super) fn return_op(&mut self, op: &Op) -> Next<'a> {
        let result = self.any(op.a);
        if let Some(caller) = self.state.context {
            self.charge_return(op);
            let is_meeting = self.contexts[caller].is_meeting;
            return self
                .restore(caller, result)
                .and_then(|rest| if is_meeting { self.go_to_label(rest, false) } else { Some(rest) });
        }
        // Below the first record are the interpreter's frames.
        let site = self.builder.ins().load(I64, TRUSTED, self.state.records, -8);
        self.guard(site);
        self.charge_return(op);
        self.pay();
        let values = [self.word(result), site, self.state.records, self.state.gas, self.state.place];
        for (variable, value) in self.returns.variables.into_iter().zip(values) {
            self.builder.def_var(variable, value);
        }
        let block = *self.returns.blocks.entry(self.state.function).or_insert_with(|| self.builder.create_block());
        self.jump(block, &[]);
        None
    }

    fn charge_return(&mut self, op: &Op) {
        self.charge_before_cells(op);
        self.state.unpaid.make_cells(op.cells.into());
    }

    pub(super) fn resume(&mut self, caller: usize) -> Next<'a> {
        let [result, _, records, gas, place] = self.returns.variables.map(|variable| self.builder.use_var(variable));
        let Context { saved_words, frame, .. } = self.contexts[caller];
        let offset = |index: usize| 8 * (index as i32 - saved_words as i32 - 1);
        let load = |index| Val::Word(self.builder.ins().load(I64, TRUSTED, records, offset(index)));
        self.state.saved = (0..saved_words).map(load).collect();
        (self.state.records, self.state.gas, self.state.place) =
            (self.add_constant(records, offset(0).into()), gas, place);
        let rest = self.restore(caller, Val::Word(result))?;
        self.test_gas(frame.pc, frame.top + 1);
        if self.contexts[caller].has_rivals { self.go_to_label(rest, false) } else { Some(rest) }
    }

    /// Makes `caller` the running function again, with `result` on its stack.
    fn restore(&mut self, caller: usize, result: Val) -> Next<'a> {
        let Context { outer, frame, rest, .. } = self.contexts[caller];
        let own = self.state.saved.split_off(self.saved_words(outer));
        (self.state.context, self.state.function, self.state.registers) = (outer, frame.function, Vec::new());
        for (register, value) in frame.live.iter().zip(own).chain([(frame.top, result)]) {
            self.set(register as u8, value);
        }
        rest.or_else(|| self.leave_at(frame.pc, frame.top + 1))
    }

    pub(super) fn write_returns(&mut self) {
        let mut groups = BTreeMap::<usize, (Block, Vec<(usize, Block)>)>::new();
        let (sites, blocks) = (std::mem::take(&mut self.returns.sites), std::mem::take(&mut self.returns.blocks));
        for (site, at, callee) in sites {
            groups
                .entry(self.returns.group(callee))
                .or_insert_with(|| (self.builder.create_block(), Vec::new()))
                .1
                .push((site, at));
        }
        for (function, block) in blocks {
            let (choice, _) = *groups
                .entry(self.returns.group(function))
                .or_insert_with(|| (self.builder.create_block(), Vec::new()));
            self.builder.switch_to_block(block);
            self.jump(choice, &[]);
        }
        for (choice, mut sites) in groups.into_values() {
            self.builder.switch_to_block(choice);
            // A function that no site calls returns only to the interpreter.
            let Some((_, last)) = sites.pop() else {
                self.builder.ins().trap(cranelift_codegen::ir::TrapCode::unwrap_user(2));
                continue;
            };
            let (site, mut switch): (Value, _) = (self.builder.use_var(self.returns.variables[1]), Switch::new());
            sites
                .into_iter()
                .for_each(|(site, at)| switch.set_entry(FateValue::small(site as i64).to_bits().into(), at));
            switch.emit(&mut self.builder, site, last);
        }
    }
}
