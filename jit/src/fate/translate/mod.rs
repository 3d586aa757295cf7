//! Register code to Cranelift's IR: one function for all that has run of a contract.
//!
//! A path is translated as a straight line in which registers are SSA values. It forks at a test, and ends at a label,
//! where paths meet. An op makes all its guards first; one that fails leaves for the interpreter, before that op.

mod calls;
mod data;
mod flow;
mod gas;
mod integers;
mod limbs;
mod state;
mod unboxed;
mod wide;

use std::sync::atomic::Ordering::Relaxed;

use aevm_vm::fate::seam::{self, Kind, Notes, Op, Operand, Program, Value as FateValue, WINDOW};
use cranelift_codegen::{
    ir::{
        AbiParam, Block, BlockArg, Function, InstBuilder, MemFlagsData, SigRef, Signature, SourceLoc, Value,
        condcodes::IntCC, types::I64,
    },
    isa::TargetFrontendConfig,
};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use rustc_hash::FxHashMap;

use self::{
    calls::{Context, Returns},
    flow::{Exit, Label, Path},
    state::{State, Val},
};
use super::{
    HotContract,
    liveness::{Analysis, Registers},
    record::Site,
    runtime::{self, Stretch},
};
use crate::{Settings, cache::Mode};

/// The offset of a field of [`runtime::Registers`].
macro_rules! register {
    ($field:ident) => {
        std::mem::offset_of!($crate::fate::runtime::Registers<'static, 'static>, $field) as i32
    };
}
use register;

/// The most IR instructions in one function.
const MAX_SIZE: usize = 60_000;

/// The most callers around an inlined function.
const MAX_INLINE_DEPTH: usize = 2;

/// The most words that one site saves, its number included.
pub(super) const MAX_RECORD_WORDS: usize = (MAX_INLINE_DEPTH + 1) * WINDOW + 1;

const TRUSTED: MemFlagsData = MemFlagsData::trusted();

/// What goes with the function.
#[derive(Default)]
pub(super) struct Translated {
    /// See [`Watch::starts`](seam::Watch).
    pub(super) starts: Vec<u32>,
    /// These two go by a start's or a site's number, less one.
    pub(super) live_at_start: Vec<Registers>,
    pub(super) sites: Vec<Site>,
    pub(super) stretch: Stretch,
    pub(super) allocates: bool,
}

impl Translated {
    pub(super) fn size_in_bytes(&self) -> usize {
        let site = |site: &Site| size_of::<Site>() + size_of_val(&*site.frames) + size_of_val(&*site.unpaid.charges);
        size_of_val(&*self.starts) + size_of_val(&*self.live_at_start) + self.sites.iter().map(site).sum::<usize>()
    }
}

/// Fills `function`, whose parameters are the [`runtime::Registers`] and the number of a start, and whose result is the
/// number of an exit's site.
pub(super) fn translate(
    function: &mut Function,
    target: TargetFrontendConfig,
    contract: &HotContract,
    mode: Mode,
    settings: &Settings,
) -> Translated {
    function.signature.params = vec![AbiParam::new(I64); 2];
    function.signature.returns = vec![AbiParam::new(I64)];
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(function, &mut context);
    let (entry, dispatch) = (builder.create_block(), builder.create_block());
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let (registers, start) = (builder.block_params(entry)[0], builder.block_params(entry)[1]);
    builder.ins().jump(dispatch, &[]);
    let program = contract.program();
    let mut translator = Translator {
        leave: block_with_params(&mut builder, 4),
        returns: Returns::new(&mut builder),
        builder,
        contract,
        program,
        inlines: mode == Mode::Optimised,
        is_whole: contract.is_whole.load(Relaxed),
        budget: settings.max_instructions,
        owed_size: 0,
        registers,
        signatures: Default::default(),
        analyses: FxHashMap::default(),
        contexts: Vec::new(),
        context_numbers: FxHashMap::default(),
        labels: FxHashMap::default(),
        entries: Vec::new(),
        paths: Vec::new(),
        exits: Vec::new(),
        exit: None,
        here: &[],
        state: State::new(registers),
        translated: Translated { starts: vec![0; program.instruction_count()], ..Translated::default() },
    };
    translator.translate_all(dispatch, start);
    translator.builder.seal_all_blocks();
    translator.builder.finalize(target);
    translator.translated
}

fn block_with_params(builder: &mut FunctionBuilder<'_>, count: usize) -> Block {
    let block = builder.create_block();
    for _ in 0..count {
        builder.append_block_param(block, I64);
    }
    block
}

struct Translator<'a> {
    builder: FunctionBuilder<'a>,
    contract: &'a HotContract,
    program: &'a Program<'a>,
    inlines: bool,
    /// Whether blocks that the profile has not seen are translated too.
    is_whole: bool,
    /// The ops that may still be translated.
    budget: usize,
    /// About the IR that the exits, paths and starts made so far will add when they are written.
    owed_size: usize,
    registers: Value,
    /// Takes the top of the records, the gas, the place of the cells and a site's number, and returns.
    leave: Block,
    /// For helpers, by their number of arguments after the registers.
    signatures: [Option<SigRef>; 4],
    analyses: FxHashMap<usize, Analysis>,
    /// The callers that wait for a callee, and their places in that list by their own context, their op and the callee.
    contexts: Vec<Context<'a>>,
    context_numbers: FxHashMap<(Option<usize>, *const Op, usize), usize>,
    labels: FxHashMap<Label, Block>,
    /// The label of each start.
    entries: Vec<Block>,
    returns: Returns,
    /// What is still to be translated.
    paths: Vec<Path<'a>>,
    exits: Vec<Exit>,
    /// Where the guards of the op being translated go, once one has asked.
    exit: Option<Block>,
    /// That op, with the loads of its constants before it and the rest of its translation after it.
    here: &'a [Op],
    /// Where the path being translated stands.
    state: State,
    translated: Translated,
}

/// The ops that a path goes on with, unless it has ended.
type Next<'a> = Option<&'a [Op]>;

impl<'a> Translator<'a> {
    /// Whether the function is as large as it may get, so that the rest is left to the interpreter.
    fn is_full(&self) -> bool {
        self.budget == 0 || self.size() > MAX_SIZE
    }

    fn size(&self) -> usize {
        self.builder.func.dfg.num_insts() + self.owed_size
    }

    fn function(&self) -> &'a seam::Function<'a> {
        &self.program.functions()[self.state.function]
    }

    fn analysis(&mut self, function: &seam::Function<'_>) -> &Analysis {
        self.analyses.entry(function.index).or_insert_with(|| Analysis::new(function))
    }

    fn notes(&self, op: &Op) -> Notes {
        self.contract.profile.notes(self.function(), op.pc as usize)
    }

    /// Translates one op. `is_general` takes the way for whatever operands the profile has seen, without trying the one
    /// for small integers.
    fn op(&mut self, ops: &'a [Op], is_general: bool) -> Next<'a> {
        (self.here, self.exit) = (ops, None);
        let first = ops.first()?;
        if self.is_full() {
            return self.give_up();
        }
        self.budget -= 1;
        let function = self.function();
        self.builder.set_srcloc(SourceLoc::new((function.first_instruction + first.pc as usize) as u32));
        self.pay_if_long();
        let (loads, [op, rest @ ..]) = ops.split_at(ops.iter().position(|op| op.kind != Kind::Load)?) else {
            return None;
        };
        if self.stores_values(op) {
            self.box_live_values(first);
        }
        let instruction = function.instructions[op.pc as usize];
        for load in loads {
            self.set(load.to, Val::of(instruction.immediate(load.extra as usize)?));
        }
        let result = match op.kind {
            // Register code ends early where the stack outgrows its window.
            Kind::Step if rest.is_empty() => return self.give_up(),
            Kind::Step | Kind::Load => return self.step().then_some(rest),
            Kind::Continue => return self.go_to_block(op.extra as usize, op.top),
            Kind::Move => self.any(op.a),
            Kind::MoveK => Val::of(op.constant),
            Kind::Add
            | Kind::AddK
            | Kind::Sub
            | Kind::SubK
            | Kind::Mul
            | Kind::MulK
            | Kind::Div
            | Kind::DivK
            | Kind::Mod
            | Kind::ModK
            | Kind::Increment
            | Kind::Compare
            | Kind::CompareK
            | Kind::JumpCompare
            | Kind::JumpCompareK => {
                return self.on_integers(op, rest, is_general);
            }
            Kind::And | Kind::Or | Kind::Not => self.logic(op),
            Kind::Jump => {
                self.charge(op);
                return self.go_to_block(op.extra as usize, op.to);
            }
            Kind::JumpIf => {
                let truth = self.boolean(op.a);
                self.charge(op);
                return self.branch(truth, op.extra, op.to, rest);
            }
            Kind::JumpIfNil => return self.jump_if_nil(op, rest),
            Kind::Switch => return self.switch(op, instruction.prepared),
            Kind::Call | Kind::TailCall => return self.call(op, rest),
            Kind::CallValue | Kind::TailCallValue => return self.call_value(op),
            Kind::Return => return self.return_op(op),
            Kind::SetElement => {
                self.set_element(op);
                return Some(rest);
            }
            Kind::Map => return self.map(op, rest),
            Kind::Tuple => self.tuple(op),
            Kind::Element => self.element(op),
            Kind::IsNil => self.is_nil(op),
            Kind::Head | Kind::Tail => self.head_or_tail(op),
            Kind::Cons => self.cons(op),
            Kind::Variant => self.variant(op, instruction.prepared),
            Kind::VariantTest => self.variant_test(op),
            Kind::VariantElement => self.variant_element(op),
        };
        self.charge(op);
        self.set(op.to, result);
        Some(rest)
    }

    /// Has the instruction's definition run it. False if the path has ended instead.
    fn step(&mut self) -> bool {
        let (function, op) = (self.function(), self.here[0]);
        let (instruction, bottom, top) =
            (function.instructions[op.pc as usize], function.slot_count(), usize::from(op.top));
        let Some(effect) = instruction.stack_effect().filter(|effect| bottom + effect.pops <= top && top + 1 < WINDOW)
        else {
            return self.give_up().is_some();
        };
        self.pay();
        let (destination, sources) = instruction.destination_and_sources();
        let slot = |operand: &Operand<'_>| if let Operand::Slot(slot) = *operand { Some(slot as usize) } else { None };
        let (frame, lowest) = (self.register(register!(frame)), top - effect.pops);
        for (from, to) in sources.iter().filter_map(slot).map(|slot| (slot, slot)).chain((lowest..top).zip(bottom..)) {
            let word = self.word(self.get(from as u8));
            self.builder.ins().store(TRUSTED, word, frame, 8 * to as i32);
        }
        self.store_meter();
        let arguments = [function.index, op.pc as usize, effect.pops].map(|number| self.constant(number as i64));
        let has_run = self.call_helper(runtime::step as _, &arguments);
        self.load_meter();
        self.exit = None;
        self.guard(has_run);
        if let Some((from, to)) =
            effect.pushes.then_some((bottom, lowest)).or(destination.as_ref().and_then(slot).map(|slot| (slot, slot)))
        {
            let frame = self.register(register!(frame));
            let result = self.builder.ins().load(I64, TRUSTED, frame, 8 * from as i32);
            self.set(to as u8, Val::Word(result));
        }
        self.test_gas(op.pc as usize + 1, lowest + usize::from(effect.pushes));
        true
    }

    fn call_helper(&mut self, helper: *const u8, arguments: &[Value]) -> Value {
        let builder = &mut self.builder;
        let signature = *self.signatures[arguments.len()].get_or_insert_with(|| {
            let mut signature = Signature::new(builder.func.signature.call_conv);
            signature.params = vec![AbiParam::new(I64); 1 + arguments.len()];
            signature.returns = vec![AbiParam::new(I64)];
            builder.import_signature(signature)
        });
        let address = self.constant(helper.expose_provenance() as i64);
        let call = self.builder.ins().call_indirect(signature, address, &[&[self.registers], arguments].concat());
        self.builder.inst_results(call)[0]
    }

    fn register(&mut self, field: i32) -> Value {
        self.builder.ins().load(I64, TRUSTED, self.registers, field)
    }

    fn set_register(&mut self, field: i32, value: Value) {
        self.builder.ins().store(TRUSTED, value, self.registers, field);
    }

    fn constant(&mut self, value: i64) -> Value {
        self.builder.ins().iconst(I64, value)
    }

    fn add_constant(&mut self, value: Value, amount: i64) -> Value {
        if amount == 0 { value } else { self.builder.ins().iadd_imm_s(value, amount) }
    }

    fn compare(&mut self, condition: IntCC, value: Value, constant: i64) -> Value {
        self.builder.ins().icmp_imm_s(condition, value, constant)
    }

    fn is(&mut self, word: Value, constant: FateValue<'_>) -> Value {
        self.compare(IntCC::Equal, word, constant.to_bits() as i64)
    }

    fn jump(&mut self, block: Block, arguments: &[Value]) {
        self.builder.ins().jump(block, &block_arguments(arguments));
    }
}

fn block_arguments(values: &[Value]) -> Vec<BlockArg> {
    values.iter().copied().map(BlockArg::from).collect()
}
