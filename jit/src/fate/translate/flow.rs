//! Starts, labels, forks and exits.

use aevm_abi::fate::Opcode;
use aevm_vm::fate::seam::{self, Op, Start, WINDOW, ops_at};
use cranelift_codegen::ir::{Block, InstBuilder, TrapCode, Value, types::I64};
use cranelift_frontend::Switch;

use super::{
    Next, TRUSTED, Translator, block_with_params, register,
    state::{State, Val},
    unboxed::distinct_unboxed,
};
use crate::fate::{
    liveness::Registers,
    record::{FrameShape, Site, Unpaid},
};

/// A block with no more instructions than this is repeated on each path to it, which spares that path a payment.
const MAX_REPEATED: usize = 2;

/// The most instructions of a function that is translated at all.
const MAX_FUNCTION: usize = 10_000;

/// A place where paths meet. It takes the top of the records, the gas, the place of the cells, and all live values.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Label {
    context: Option<usize>,
    op: *const Op,
    /// Whether it is for the wide or odd operands of that op.
    is_general: bool,
}

/// A path that waits to be translated.
pub(super) struct Path<'a> {
    pub(super) at: Block,
    pub(super) state: State,
    pub(super) task: Task<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum Task<'a> {
    /// The start of a label. The state has only its context and function.
    Label {
        ops: &'a [Op],
        is_general: bool,
    },
    Block {
        block: usize,
        top: u8,
    },
    /// Joins the label for these ops' wide or odd operands.
    Widen(&'a [Op]),
    /// Goes on with these ops, whose operands are not small, [unboxed](super::unboxed).
    Unbox(&'a [Op]),
    Call {
        op: &'a Op,
        callee: usize,
        may_inline: bool,
    },
    /// A caller that a record has been returned to.
    Resume {
        caller: usize,
    },
}

/// A block that saves the values of a site and leaves.
pub(super) struct Exit {
    at: Block,
    values: Vec<Val>,
    meter: [Value; 3],
    site: usize,
}

impl<'a> Translator<'a> {
    pub(super) fn translate_all(&mut self, dispatch: Block, start: Value) {
        for function in
            self.program.functions().iter().filter(|function| self.can_translate(function)).collect::<Vec<_>>()
        {
            // A call may be in the middle of a loop when its function is compiled.
            for block in 0..function.blocks.len() {
                let reached = self.contract.profile.notes(function, function.blocks[block].start).reached();
                let top = if block == 0 && self.is_whole { Some(function.slot_count() as u8) } else { reached };
                if let Some(top) = top.filter(|_| !self.is_full())
                    && (block == 0 || self.analysis(function).is_loop[block])
                    && let Some(ops) = self.ops_at(function, block, top)
                {
                    (self.state.context, self.state.function) = (None, function.index);
                    self.label(ops, false);
                    self.translate_paths();
                }
            }
        }
        self.write_returns();
        self.write_exits();
        self.write_starts(dispatch, start);
    }

    /// Whether its registers fit, and it is not so long that looking at it would take more than a compilation.
    pub(super) fn can_translate(&self, function: &seam::Function<'_>) -> bool {
        function.slot_count() < WINDOW && (1..=MAX_FUNCTION).contains(&function.instructions.len())
    }

    fn translate_paths(&mut self) {
        while let Some(Path { at, state, task }) = self.paths.pop() {
            self.builder.switch_to_block(at);
            (self.state, self.exit) = (state, None);
            let mut next = match task {
                Task::Label { ops, is_general } => self.start_label(at, ops, is_general),
                Task::Block { block, top } => self.go_to_block(block, top),
                Task::Widen(ops) => self.go_to_label(ops, true),
                Task::Unbox(ops) => {
                    self.start_unboxed();
                    Some(ops)
                }
                Task::Call { op, callee, may_inline } => self.call_candidate(op, callee, may_inline),
                Task::Resume { caller } => self.resume(caller),
            };
            while let Some(ops) = next {
                next = self.op(ops, false);
            }
        }
    }

    pub(super) fn ops_at(&self, function: &'a seam::Function<'a>, block: usize, top: u8) -> Next<'a> {
        let is_wanted =
            self.is_whole || self.contract.profile.notes(function, function.blocks[block].start).reached().is_some();
        ops_at(self.program, function, block, Start { top, is_lima: self.contract.is_lima }).filter(|_| is_wanted)
    }

    /// Leaves the path to be translated later, from a new block.
    pub(super) fn defer(&mut self, task: Task<'a>) -> Block {
        let at = self.builder.create_block();
        self.owed_size += 8 + self.state.saved.len() + self.state.registers.len();
        self.paths.push(Path { at, state: self.state.clone(), task });
        at
    }

    /// Goes to `block` if `truth` holds, and otherwise on.
    pub(super) fn branch(&mut self, truth: Value, block: u32, top: u8, rest: &'a [Op]) -> Next<'a> {
        let taken = self.defer(Task::Block { block: block as usize, top });
        self.go_on_unless(truth, false, taken);
        Some(rest)
    }

    pub(super) fn go_to_block(&mut self, block: usize, top: u8) -> Next<'a> {
        let function = self.function();
        let start = function.blocks[block].start;
        let Some(ops) = self.ops_at(function, block, top).filter(|_| !self.is_full()) else {
            return self.leave_at(start, top.into());
        };
        let last = function.instructions[start..]
            .iter()
            .take(MAX_REPEATED)
            .find(|instruction| instruction.opcode.ends_block());
        let is_short = last.is_some_and(|last| matches!(last.opcode, Opcode::Jump | Opcode::Return | Opcode::ReturnR));
        let analysis = self.analysis(function);
        if block > 0 && !analysis.is_loop[block] && (analysis.ways_in[block] == 1 || is_short) {
            Some(ops)
        } else {
            self.go_to_label(ops, false)
        }
    }

    pub(super) fn go_to_label(&mut self, ops: &'a [Op], is_general: bool) -> Next<'a> {
        (self.here, self.exit) = (ops, None);
        self.box_live_values(&ops[0]);
        self.pay();
        let label = self.label(ops, is_general);
        let values = self.live_values(ops[0].pc as usize, ops[0].top.into());
        let mut arguments = vec![self.state.records, self.state.gas, self.state.place];
        arguments.extend(values.into_iter().map(|value| self.word(value)));
        self.owed_size += arguments.len();
        self.jump(label, &arguments);
        None
    }

    fn label(&mut self, ops: &'a [Op], is_general: bool) -> Block {
        let (context, function) = (self.state.context, self.function());
        let key = Label { context, op: ops.as_ptr(), is_general };
        if let Some(&known) = self.labels.get(&key) {
            return known;
        }
        let (pc, top) = (ops[0].pc as usize, ops[0].top);
        let live = self.live(pc, top.into());
        let params = 3 + self.saved_words(context) + live.len();
        let at = block_with_params(&mut self.builder, params);
        self.labels.insert(key, at);
        self.owed_size += 8 + 2 * params;
        let state = State { context, function: function.index, is_wide: is_general, ..State::new(self.registers) };
        self.paths.push(Path { at, state, task: Task::Label { ops, is_general } });

        let block = function.instructions[pc].block as usize;
        let is_start = function.blocks[block].start == pc && (block == 0 || self.analysis(function).is_loop[block]);
        let start = &mut self.translated.starts[function.first_instruction + pc];
        if is_start && context.is_none() && !is_general && *start == 0 {
            self.entries.push(at);
            self.translated.live_at_start.push(live);
            *start = (self.entries.len() as u32) << 8 | u32::from(top);
        }
        at
    }

    fn start_label(&mut self, at: Block, ops: &'a [Op], is_general: bool) -> Next<'a> {
        let params = self.builder.block_params(at).to_vec();
        (self.state.records, self.state.gas, self.state.place) = (params[0], params[1], params[2]);
        let (pc, top) = (ops[0].pc as usize, usize::from(ops[0].top));
        let (saved, own) = params[3..].split_at(self.saved_words(self.state.context));
        self.state.saved = saved.iter().copied().map(Val::Word).collect();
        for (register, &word) in self.live(pc, top).iter().zip(own) {
            self.set(register as u8, Val::Word(word));
        }
        self.test_gas(pc, top);
        self.op(ops, is_general)
    }

    pub(super) fn live(&mut self, pc: usize, top: usize) -> Registers {
        let function = self.function();
        self.analysis(function).live(function, pc, top)
    }

    /// The values that inlined callers will need, and then the function's own.
    pub(super) fn live_values(&mut self, pc: usize, top: usize) -> Vec<Val> {
        let live = self.live(pc, top);
        self.state.saved.iter().copied().chain(live.iter().map(|register| self.get(register as u8))).collect()
    }

    /// The number of a new site, whose innermost frame is `frame`.
    pub(super) fn new_site(&mut self, context: Option<usize>, frame: FrameShape, unpaid: Unpaid) -> usize {
        let callers = std::iter::successors(context, |&inner| self.contexts[inner].outer)
            .map(|context| self.contexts[context].frame);
        let mut frames: Box<[_]> = [frame].into_iter().chain(callers).collect();
        frames.reverse();
        let words = frames.iter().map(|frame| frame.live.len()).sum();
        self.translated.sites.push(Site { frames, words, unpaid, unboxed: Box::new([]) });
        self.translated.sites.len()
    }

    /// A block that leaves with things as they are now, before instruction `pc`.
    pub(super) fn new_exit(&mut self, pc: usize, top: usize) -> Block {
        self.note_stretch();
        let (at, values) = (self.builder.create_block(), self.live_values(pc, top));
        let frame = FrameShape { function: self.state.function, pc, top, live: self.live(pc, top) };
        let site = self.new_site(self.state.context, frame, self.state.unpaid.clone());
        self.owed_size += 4 + 2 * values.len();
        self.exits.push(Exit { at, values, meter: [self.state.records, self.state.gas, self.state.place], site });
        at
    }

    /// Where the guards of the present op go.
    pub(super) fn exit_block(&mut self) -> Block {
        let exit = self.exit.unwrap_or_else(|| self.new_exit(self.here[0].pc as usize, self.here[0].top.into()));
        *self.exit.insert(exit)
    }

    pub(super) fn leave_at(&mut self, pc: usize, top: usize) -> Next<'a> {
        let exit = self.new_exit(pc, top);
        self.jump(exit, &[]);
        None
    }

    /// Leaves the present op to the interpreter.
    pub(super) fn give_up(&mut self) -> Next<'a> {
        let exit = self.exit_block();
        self.jump(exit, &[]);
        None
    }

    /// Writes `values` from the address `records` on, and gives the address above them.
    pub(super) fn save(&mut self, records: Value, values: &[Val]) -> Value {
        for (index, &value) in values.iter().enumerate() {
            let word = self.word(value);
            self.builder.ins().store(TRUSTED, word, records, 8 * index as i32);
        }
        self.add_constant(records, 8 * values.len() as i64)
    }

    fn write_exits(&mut self) {
        for Exit { at, mut values, meter: [records, gas, place], site } in std::mem::take(&mut self.exits) {
            self.builder.set_cold_block(at);
            self.builder.switch_to_block(at);
            let distinct = distinct_unboxed(&values);
            distinct.iter().enumerate().for_each(|(number, &limbs)| self.store_limbs(number, limbs));
            let number = |value: &Val| distinct.iter().position(|&limbs| *value == Val::Unboxed(limbs));
            let unboxed = Box::from_iter((0..).zip(&values).filter_map(|(place, value)| Some((place, number(value)?))));
            unboxed.iter().for_each(|&(place, _)| values[place] = Val::Constant(0));
            self.translated.sites[site - 1].unboxed = unboxed;
            let (records, site) = (self.save(records, &values), self.constant(site as i64));
            self.jump(self.leave, &[records, gas, place, site]);
        }
        self.builder.set_cold_block(self.leave);
        self.builder.switch_to_block(self.leave);
        let params = self.builder.block_params(self.leave).to_vec();
        for (field, &value) in [register!(records_top), register!(gas), register!(place)].into_iter().zip(&params) {
            self.set_register(field, value);
        }
        self.builder.ins().return_(&params[3..]);
    }

    fn write_starts(&mut self, dispatch: Block, start: Value) {
        self.builder.switch_to_block(dispatch);
        let meter = [register!(records_top), register!(gas), register!(place)].map(|field| self.register(field));
        let (mut switch, never) = (Switch::new(), self.builder.create_block());
        let stubs = Vec::from_iter(self.entries.iter().map(|_| self.builder.create_block()));
        (1..).zip(&stubs).for_each(|(number, &stub)| switch.set_entry(number, stub));
        switch.emit(&mut self.builder, start, never);
        self.builder.switch_to_block(never);
        self.builder.ins().trap(TrapCode::unwrap_user(1));
        for (index, stub) in stubs.into_iter().enumerate() {
            self.builder.set_cold_block(stub);
            self.builder.switch_to_block(stub);
            let offsets = (0..self.translated.live_at_start[index].len()).map(|index| 8 * index as i32);
            let values = offsets.map(|offset| self.builder.ins().load(I64, TRUSTED, meter[0], offset));
            let arguments = Vec::from_iter(meter.into_iter().chain(values));
            self.jump(self.entries[index], &arguments);
        }
    }
}
