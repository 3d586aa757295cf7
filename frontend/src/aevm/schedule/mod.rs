//! Turns a function into stack code.
//!
//! A call pushes its return address, then the arguments in order, and jumps; the callee leaves the result in their
//! place. Values live on the stack. Only if some instruction could not reach one is the function scheduled again, with
//! the least busy values in a frame in memory.

mod liveness;
mod search;
mod shuffle;
mod spill;
mod steps;

use aevm_abi::opcode;

use self::liveness::Liveness;
use self::search::{Effort, Search};
use self::shuffle::{JUNK, Move, Stack, TooDeep};
use self::spill::Frame;
use self::steps::{End, Plan, Planner};
use super::ir::{
    BlobId, BlockId, Constants, Effects, Exit, Flow, FuncId, Function, Inst, Local, Op, Role, Site, Type, Value,
};
use crate::codegen::source_map::Failure;

/// How many values may stay on the stack at once, in each attempt after the first. With the last, the operands of the
/// longest call still leave the frame's address in reach.
const VALUES_ON_STACK: [usize; 3] = [11, 7, 3];

/// A function as blocks of stack code, numbered as they were in the function.
pub(super) struct Code {
    pub(super) blocks: Vec<CodeBlock>,
}

#[derive(Clone)]
pub(super) struct CodeBlock {
    pub(super) instrs: Vec<(Instr, Site)>,
    pub(super) exit: CodeExit,
    pub(super) site: Site,
    pub(super) frequency: f32,
    /// Runs often enough to be worth more bytes.
    pub(super) is_hot: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Instr {
    Op(u8),
    Push(Value),
    /// Pushes the address behind the call with this label.
    ReturnAddress(Local),
    Call(FuncId, Local),
    /// Pushes a new string.
    Blob(BlobId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CodeExit {
    Jump(BlockId),
    /// Pops the condition.
    Branch {
        nonzero: BlockId,
        zero: BlockId,
    },
    Return,
    TailCall(FuncId),
    Fail(Failure),
    /// The last instruction has ended the contract call.
    Halted,
}

pub(super) struct Context<'a> {
    pub(super) effects: &'a Effects,
    pub(super) constants: &'a mut Constants,
    pub(super) optimise: bool,
}

/// `None` only if the scheduler is at fault.
pub(super) fn schedule(function: &mut Function, is_recursive: bool, context: &mut Context) -> Option<Code> {
    expand_primops(function, context.constants);
    let flow = Flow::new(function);
    let doomed = flow.doomed(function);
    let frequencies = flow.frequencies(function, &doomed);
    let effort = |block: BlockId| {
        let in_loop = flow.innermost_loop(block).is_some();
        let is_doomed = doomed[block.index()];
        Effort {
            is_hot: context.optimise && !is_doomed && (in_loop || is_recursive),
            leaves_junk: is_doomed || (function.role == Role::Entry && !in_loop),
        }
    };
    let efforts: Vec<Effort> = function.block_ids().map(effort).collect();
    let mut attempt = |function: &Function, frame: Option<&Frame>| {
        let mut planner = Planner::new(function, frame, context.effects, context.constants);
        let plans = function.block_ids().map(|block| planner.plans(block, efforts[block.index()].is_hot)).collect();
        let (entry_stack, is_pending) = planner.finish();
        let scheduler = Scheduler::new(function, &flow, plans, &is_pending, &efforts, &frequencies, frame)?;
        scheduler.run(entry_stack, context.constants)
    };
    attempt(function, None).ok().or_else(|| {
        spill::copy_loop_arguments(function, &flow);
        let frames = VALUES_ON_STACK.into_iter().map(|limit| Frame::new(function, &flow, &frequencies, limit));
        frames.into_iter().find_map(|frame| attempt(function, Some(&frame)).ok())
    })
}

/// A primop is a call of address 0 with the tuple of its number and its operands.
fn expand_primops(function: &mut Function, constants: &mut Constants) {
    for id in function.block_ids() {
        if !function[id].insts.iter().any(|inst| matches!(inst.op, Op::Primop(_))) {
            continue;
        }
        for mut inst in std::mem::take(&mut function[id].insts) {
            if let Op::Primop(primop) = inst.op {
                let (amount, type_hash) = (inst.args.remove(0), inst.args[0]);
                inst.args[0] = constants.number(primop.number() as usize);
                let tuple = function.add_local(Type::Ref);
                let call = [Value::ZERO, amount, tuple.into(), type_hash, Value::Any, Value::Any];
                let fields = std::mem::replace(&mut inst.args, call[..].into());
                function[id].insts.push(Inst { result: tuple, op: Op::Alloc, args: fields, site: inst.site });
                inst.op = Op::CallWithAllGas;
            }
            function[id].insts.push(inst);
        }
    }
}

struct Scheduler<'a> {
    function: &'a Function,
    flow: &'a Flow,
    /// For each block, the orders of evaluation to try.
    plans: Vec<Vec<Plan>>,
    liveness: Liveness,
    is_pending: &'a [bool],
    efforts: &'a [Effort],
    frequencies: &'a [f32],
    frame: Option<&'a Frame>,
}

impl<'a> Scheduler<'a> {
    fn new(
        function: &'a Function,
        flow: &'a Flow,
        mut plans: Vec<Vec<Plan>>,
        is_pending: &'a [bool],
        efforts: &'a [Effort],
        frequencies: &'a [f32],
        frame: Option<&'a Frame>,
    ) -> Result<Self, TooDeep> {
        let liveness = Liveness::new(function, flow, &mut plans, is_pending.len())?;
        Ok(Scheduler { function, flow, plans, liveness, is_pending, efforts, frequencies, frame })
    }

    /// The first block to jump to another decides how that one finds the stack.
    fn run(&self, entry_stack: Stack, constants: &mut Constants) -> Result<Code, TooDeep> {
        let mut layouts: Vec<Option<Stack>> = self.plans.iter().map(|_| None).collect();
        layouts[BlockId::ENTRY.index()] = Some(entry_stack);
        let mut blocks: Vec<_> = self.plans.iter().map(|_| None).collect();
        let mut search = Search::new(self.is_pending, constants);
        for &id in &self.flow.order {
            let mut stack = layouts[id.index()].clone().ok_or(TooDeep)?;
            for slot in stack.iter_mut().filter(|slot| !self.liveness.is_live_at_start(id, **slot)) {
                *slot = JUNK;
            }
            let (plans, effort) = (&self.plans[id.index()], self.efforts[id.index()]);
            let end = &plans[0].end;
            let site = self.function[id].site;
            let outcome =
                search.best(plans, &stack, effort, site, |plan, stack| self.goal(&plan.end, stack, &layouts))?;
            let exit = match *end {
                End::Jump(target, _) => {
                    if layouts[target.index()].is_none() {
                        layouts[target.index()] = Some(self.layout(&plans[outcome.plan].end, &outcome.before_exit));
                    }
                    CodeExit::Jump(target)
                }
                End::Branch { nonzero, zero } => {
                    layouts[nonzero.index()] = Some(outcome.before_exit.clone());
                    layouts[zero.index()] = Some(outcome.before_exit);
                    CodeExit::Branch { nonzero, zero }
                }
                End::Leave(_, callee) => callee.map_or(CodeExit::Return, CodeExit::TailCall),
                End::Halt => match self.function[id].exit {
                    Exit::Fail(failure) => CodeExit::Fail(failure),
                    _ => CodeExit::Halted,
                },
            };
            let frequency = self.frequencies[id.index()];
            blocks[id.index()] =
                Some(CodeBlock { instrs: outcome.instrs, exit, site, frequency, is_hot: effort.is_hot });
        }
        Ok(Code { blocks: blocks.into_iter().collect::<Option<_>>().ok_or(TooDeep)? })
    }

    /// What the whole stack must be when the block is left, if that is fixed.
    fn goal(&self, end: &End, stack: &Stack, layouts: &[Option<Stack>]) -> Option<Stack> {
        match end {
            End::Jump(target, args) => {
                let mut layout = layouts[target.index()].clone().unwrap_or_else(|| self.layout(end, stack));
                for slot in &mut layout {
                    let index = self.stack_params(*target).position(|param| Value::from(param) == *slot);
                    *slot = index.map_or(*slot, |index| args[index]);
                }
                Some(layout)
            }
            End::Leave(layout, _) => Some(layout[..].into()),
            End::Branch { .. } | End::Halt => None,
        }
    }

    fn stack_params(&self, block: BlockId) -> impl Iterator<Item = Local> {
        let is_on_stack = |param: &Local| self.frame.is_none_or(|frame| frame.slot(*param).is_none());
        self.function[block].params.iter().copied().filter(is_on_stack)
    }

    /// A layout without junk for the target of a jump, as close as can be to the present stack.
    fn layout(&self, end: &End, stack: &Stack) -> Stack {
        let End::Jump(target, args) = end else { return stack.clone() };
        let is_param = |value: Value| self.stack_params(*target).any(|param| Value::from(param) == value);
        let stays = |value: Value| self.liveness.is_live_at_start(*target, value) && !is_param(value);
        let mut layout: Stack = stack.iter().map(|&slot| if stays(slot) { slot } else { JUNK }).collect();
        let mut homeless = Vec::new();
        for (param, arg) in self.stack_params(*target).zip(args) {
            match (0..stack.len()).find(|&index| stack[index] == *arg && layout[index] == JUNK) {
                Some(index) => layout[index] = param.into(),
                None => homeless.push(param),
            }
        }
        for param in homeless {
            match layout.iter().position(|&slot| slot == JUNK) {
                Some(hole) => layout[hole] = param.into(),
                None => layout.push(param.into()),
            }
        }
        shuffle::without_junk(&layout, layout.len())
    }
}

impl From<Move> for Instr {
    fn from(step: Move) -> Instr {
        match step {
            Move::Pop => Instr::Op(opcode::POP),
            Move::Dup(depth) => Instr::Op(opcode::DUP1 + depth),
            Move::Swap(depth) => Instr::Op(opcode::SWAP1 + depth - 1),
            Move::Push(value) => Instr::Push(value),
        }
    }
}
