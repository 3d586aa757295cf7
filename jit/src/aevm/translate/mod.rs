//! Bytecode to Cranelift's IR: one function for all of a contract's hot blocks.
//!
//! A block is compiled once for each *version* that it is reached in: which of the top stack items are in registers,
//! which are known to be small or are unpacked into limbs, and which return address lies beneath them. So a loop
//! settles into a version that tests no tags, and a call with a known return address returns by a plain jump.
//!
//! Whatever is speculated is guarded. A failed guard goes back to the last *checkpoint*, an earlier instruction with
//! no lasting effect since, and leaves the machine exactly as it was there for the interpreter.

mod calls;
mod division;
mod flow;
mod memory;
mod plan;
mod small;
mod state;
mod value;
mod wide;

use aevm_abi::{U256, arith, opcode as op};
use aevm_vm::seam::{Code, Profile, Word, is_inline};
use cranelift_codegen::{
    ir::{
        AbiParam, Block, BlockArg, Function, InstBuilder, MemFlagsData, SigRef, Signature, SourceLoc, Value,
        condcodes::IntCC, types::I64,
    },
    isa::TargetFrontendConfig,
};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use flow::Version;
use plan::Plan;
pub(super) use plan::instructions;
use state::{Checkpoint, State};
use value::{Operand, Val};

use crate::{
    Settings,
    aevm::{
        runtime::{self, FAILED},
        widths::FirstWidths,
    },
    cache::Mode,
};

/// The offset of a field of [`runtime::Registers`].
macro_rules! register {
    ($field:ident) => {
        std::mem::offset_of!($crate::aevm::runtime::Registers<'static, 'static>, $field) as i32
    };
}
use register;

/// The most IR instructions in one function. A wide instruction takes dozens, and so does an exit.
const MAX_SIZE: usize = 120_000;

const TRUSTED: MemFlagsData = MemFlagsData::trusted();

/// Fills `function`, whose parameters are the [`runtime::Registers`] and the number of a start. Gives that number for each
/// block, or zero. With `first_widths` the arithmetic is made for those, whatever the profile has met since.
pub(crate) fn translate(
    function: &mut Function,
    target: TargetFrontendConfig,
    code: &Code,
    (profile, first_widths): (&Profile, Option<&FirstWidths>),
    mode: Mode,
    settings: &Settings,
) -> Box<[u32]> {
    function.signature.params = vec![AbiParam::new(I64); 2];
    let mut context = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(function, &mut context);
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let (registers, start) = (builder.block_params(entry)[0], builder.block_params(entry)[1]);
    let [top, gas] = [register!(top), register!(gas)].map(|field| builder.ins().load(I64, TRUSTED, registers, field));
    let plan = Plan::new(code, profile, mode);
    let (dispatch, leave) = (block_with_params(&mut builder, 3), block_with_params(&mut builder, 3));
    let stop = builder.create_block();
    let mut translator = Translator {
        builder,
        code,
        profile,
        first_widths,
        mode,
        budget: settings.max_instructions,
        owed_size: 0,
        max_versions: (settings.max_instructions / 4 / plan.size.max(1)).clamp(2, flow::MAX_VERSIONS),
        versions: vec![Vec::new(); plan.blocks.len()],
        plan,
        registers,
        dispatch,
        leave,
        stop,
        signatures: Default::default(),
        paths: Vec::new(),
        checkpoints: Vec::new(),
        state: State::new(top, gas),
    };
    translator.jump(dispatch, &[top, gas, start]);
    let starts = translator.translate_all();
    translator.builder.seal_all_blocks();
    translator.builder.finalize(target);
    starts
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
    code: &'a Code,
    profile: &'a Profile,
    first_widths: Option<&'a FirstWidths>,
    mode: Mode,
    plan: Plan,
    /// The instructions that may still be translated.
    budget: usize,
    /// About the IR that the exits and paths made so far will add when they are written.
    owed_size: usize,
    max_versions: usize,
    /// For each block of the bytecode.
    versions: Vec<Vec<Version>>,
    registers: Value,
    /// Takes the stack's top, the gas and a start's number, and goes there.
    dispatch: Block,
    /// Takes the stack's top, the gas and an offset, and returns for the interpreter to go on there.
    leave: Block,
    /// Returns after a step that has ended the frame.
    stop: Block,
    /// For helpers, by their number of arguments after the registers.
    signatures: [Option<SigRef>; 6],
    /// What is still to be translated.
    paths: Vec<flow::Path>,
    checkpoints: Vec<Checkpoint>,
    /// Where the path being translated stands.
    state: State,
}

impl Translator<'_> {
    /// Whether the function is as large as it may get, so that the rest is left to the interpreter.
    fn is_full(&self) -> bool {
        self.budget == 0 || self.builder.func.dfg.num_insts() + self.owed_size > MAX_SIZE
    }

    /// Translates the instructions of `block`, and gives the block to go on with if the path has not ended.
    fn block(&mut self, block: usize) -> Option<usize> {
        let (code, start) = (self.code, self.code.block_start(block));
        self.builder.set_srcloc(SourceLoc::new(start as u32));
        self.keep_checkpoint(start);
        self.dig(self.plan.blocks[block].needs);
        for instruction in plan::instructions(code, block) {
            self.budget = self.budget.saturating_sub(1);
            self.keep_checkpoint(instruction.pc);
            let is_jump = matches!(instruction.byte, op::JUMP | op::JUMPI);
            let is_native = is_jump || is_inline(instruction.byte) || instruction.byte == op::MSTORE8;
            let Some(info) = op::info(instruction.byte, code.vm()).filter(|_| is_native) else {
                return self.host_instruction(instruction.pc, instruction.byte).then_some(block + 1);
            };
            self.state.unpaid += i64::from(info.gas);
            if is_jump {
                return self.jump_instruction(instruction.byte, block);
            }
            self.instruction(instruction);
        }
        if start == code.bytes().len() {
            self.step(start, op::STOP);
            return None;
        }
        Some(block + 1)
    }

    fn instruction(&mut self, instruction: op::Instruction<'_>) {
        let (byte, pc) = (instruction.byte, instruction.pc);
        let result = match byte {
            op::JUMPDEST => return,
            op::POP => return self.state.slots.truncate(self.state.slots.len() - 1),
            op::SWAP1..=op::SWAP16 => return self.swap(usize::from(byte - op::SWAP1) + 1),
            op::DUP1..=op::DUP16 => self.peek((byte - op::DUP1).into()),
            op::PUSH1..=op::PUSH32 => Val::Constant(instruction.immediate()),
            op::PC => Val::Constant(U256::from(pc as u64)),
            op::GAS => self.gas_left(),
            op::MSIZE => self.memory_size(),
            op::MLOAD => {
                let address = self.pop();
                self.load(pc, address)
            }
            op::MSTORE => {
                let (address, value) = (self.pop(), self.pop());
                return self.store(pc, address, value);
            }
            op::MSTORE8 => {
                let (address, value) = (self.pop(), self.pop());
                return self.store_byte(pc, address, value);
            }
            op::ISZERO => {
                let value = self.pop();
                self.is_zero(value)
            }
            op::NOT => {
                let value = self.pop();
                self.binary(pc, op::XOR, value, Val::Constant(U256::MAX))
            }
            op::ADD..=op::SAR => {
                let (a, b) = (self.pop(), self.pop());
                self.binary(pc, byte, a, b)
            }
            _ => {
                let byte = self.constant(byte.into());
                Val::Word(self.call(runtime::environment as _, &[byte]))
            }
        };
        self.push(result);
    }

    /// A two-operand instruction, in the cheapest form that covers what it has met.
    fn binary(&mut self, pc: usize, byte: u8, a: Val, b: Val) -> Val {
        if let (Val::Constant(a), Val::Constant(b), true) = (a, b, byte != op::EXP)
            && let Some(result) = arith::binary(byte, a, b, self.code.vm().is_checked())
            // Baseline code must note what it meets, since a later version may not know these constants.
            && (self.mode == Mode::Optimised || [a, b, result].iter().all(|&value| value < 256))
        {
            return Val::Constant(result);
        }
        if let Some(result) = self.without_speculation(byte, a, b) {
            return result;
        }
        let seen = self.first_widths.and_then(|widths| widths.at(pc)).unwrap_or_else(|| self.profile.seen(pc));
        let inline = match self.mode {
            Mode::Baseline => None,
            Mode::Optimised if seen.is_irregular() => self.wide_binary(byte, a, b, seen.widths()),
            Mode::Optimised => self.small_binary(pc, byte, a, b),
        };
        inline.unwrap_or_else(|| self.helper_binary(pc, byte, a, b, seen.is_irregular() && seen.widths()[2].is_small()))
    }

    fn helper_binary(&mut self, pc: usize, byte: u8, a: Val, b: Val, expects_small: bool) -> Val {
        let helper =
            runtime::binary_helper(byte, self.mode == Mode::Baseline).expect("the instruction has two operands");
        let arguments = [self.word(a), self.word(b), self.constant(pc as i64)];
        let result = self.call(helper as _, &arguments);
        self.guard(IntCC::NotEqual, result, Operand::Constant(FAILED.0));
        if byte == op::EXP {
            let price = self.call(runtime::exponent_price as _, &arguments[1..2]);
            self.state.gas = self.builder.ins().isub(self.state.gas, price);
        }
        match byte {
            op::LT..=op::EQ => Val::small(result, 0, Word::small(1).0),
            op::BYTE => Val::small(result, 0, Word::small(255).0),
            _ if expects_small && self.mode == Mode::Optimised => Val::Small(self.small(Val::Word(result))),
            _ => Val::Word(result),
        }
    }

    fn set_position(&mut self, top: Value, gas: Value, pc: Value) {
        for (value, field) in [(top, register!(top)), (gas, register!(gas)), (pc, register!(pc))] {
            self.builder.ins().store(TRUSTED, value, self.registers, field);
        }
    }

    /// Calls a function of [`runtime`] with the registers and `arguments`.
    fn call(&mut self, helper: *const (), arguments: &[Value]) -> Value {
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

    fn constant(&mut self, value: i64) -> Value {
        self.builder.ins().iconst(I64, value)
    }

    fn add_constant(&mut self, value: Value, amount: i64) -> Value {
        if amount == 0 { value } else { self.builder.ins().iadd_imm_s(value, amount) }
    }

    fn jump(&mut self, block: Block, arguments: &[Value]) {
        self.builder.ins().jump(block, &arguments.iter().copied().map(BlockArg::from).collect::<Vec<_>>());
    }
}
